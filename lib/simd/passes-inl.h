// The FFT's passes over memory. The outermost one reads or writes interleaved samples.
#if defined(TIMEREV_SIMD_PASSES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TIMEREV_SIMD_PASSES_INL_H
#undef TIMEREV_SIMD_PASSES_INL_H
#else
#define TIMEREV_SIMD_PASSES_INL_H
#endif

#include "prefetch.h"
#include "simd/leaves-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

using Pass = FftPlan::Pass;

// A transform prefetches a frame of samples: half in its outermost pass and half in its leaves.
constexpr size_t prefetch_bytes = split_floats * sizeof(float) / 2;  // for each vector computed

// Between interleaved samples and the order of FftPlan::point_in.
HWY_INLINE Split load_points(const float* from) {
#if HWY_TARGET == HWY_AVX2
    const Floats first = hn::LoadU(df, from), second = hn::LoadU(df, from + lanes);
    return {Floats{_mm256_shuffle_ps(first.raw, second.raw, _MM_SHUFFLE(2, 0, 2, 0))},
            Floats{_mm256_shuffle_ps(first.raw, second.raw, _MM_SHUFFLE(3, 1, 3, 1))}};
#else
    return load_interleaved(from);
#endif
}

HWY_INLINE void store_points(Split v, float* to) {
#if HWY_TARGET == HWY_AVX2
    hn::StoreU(hn::InterleaveLower(df, v.re, v.im), df, to);
    hn::StoreU(hn::InterleaveUpper(df, v.re, v.im), df, to + lanes);
#else
    store_interleaved(v, to);
#endif
}

// The `Innermost` pass is the one next to the leaves.
template <size_t Radix, bool Innermost>
struct PassOf {
    static constexpr size_t twiddle_floats = (Radix - 1) * split_floats;

    static HWY_INLINE size_t stride_of(const Pass& pass) {
        return Innermost ? leaf_stride : pass.stride * split_floats;
    }

    static HWY_INLINE void store_forward(const Split (&v)[Radix], float* to, size_t stride) {
        if constexpr (Innermost) {
            store_for_leaves(v, to);
        } else {
            store_legs(v, to, stride);
        }
    }

    static void from_samples(const Pass& pass, const float* samples, float* work,
                             Prefetcher ahead) {
        const size_t stride = stride_of(pass);
        const float* twiddles = pass.twiddles.get();
        for (size_t at = 0; at < stride; at += split_floats, twiddles += twiddle_floats) {
            ahead.advance<Radix * prefetch_bytes>();
            Split v[Radix];
            TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) {
                v[leg] = load_points(samples + at + leg * stride);
            }
            forward_butterfly(v, twiddles);
            store_forward(v, work + at, stride);
        }
    }

    // Drops the first `skip` floats, which the circular convolution has wrapped into.
    static void to_samples(const Pass& pass, const float* work, size_t skip, float* samples,
                           Prefetcher ahead) {
        const size_t stride = stride_of(pass);
        const float* twiddles = pass.twiddles.get();
        for (size_t at = 0; at < stride; at += split_floats, twiddles += twiddle_floats) {
            ahead.advance<Radix * prefetch_bytes>();
            Split v[Radix];
            load_legs(v, work + at, stride);
            inverse_butterfly(v, twiddles);
            TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) {
                // The overlap is at most half of the frame.
                const size_t to = at + leg * stride;
                if (leg >= Radix / 2 || to >= skip) store_points(v[leg], samples + (to - skip));
            }
        }
    }

    template <bool Forward>
    static void in_place(const Pass& pass, float* work, size_t floats) {
        const size_t stride = stride_of(pass);
        const float* const table = pass.twiddles.get();
        for (float* group = work; group < work + floats; group += Radix * stride) {
            const float* twiddles = table;
            for (size_t at = 0; at < stride; at += split_floats, twiddles += twiddle_floats) {
                Split v[Radix];
                load_legs(v, group + at, stride);
                if constexpr (Forward) {
                    forward_butterfly(v, twiddles);
                    store_forward(v, group + at, stride);
                } else {
                    inverse_butterfly(v, twiddles);
                    store_legs(v, group + at, stride);
                }
            }
        }
    }
};

struct PassCode {
    void (*from_samples)(const Pass&, const float*, float*, Prefetcher);
    void (*to_samples)(const Pass&, const float*, size_t, float*, Prefetcher);
    void (*forward)(const Pass&, float*, size_t);
    void (*inverse)(const Pass&, float*, size_t);
};

template <class Code>
constexpr PassCode code_of = {Code::from_samples, Code::to_samples, Code::template in_place<true>,
                              Code::template in_place<false>};

inline PassCode code_for(const Pass& pass) {
    if (pass.stride * split_floats == leaf_stride) {
        return pass.radix == 8 ? code_of<PassOf<8, true>> : code_of<PassOf<4, true>>;
    }
    return pass.radix == 8 ? code_of<PassOf<8, false>> : code_of<PassOf<4, false>>;
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
