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

// `Leaves` lie between the legs of a butterfly, or 0 if only the pass knows. A fixed stride needs
// no register for each leg's address.
template <size_t Radix, size_t Leaves>
struct PassOf {
    static constexpr size_t twiddle_floats = (Radix - 1) * split_floats;

    static HWY_INLINE size_t stride_of(const Pass& pass) {
        return Leaves ? Leaves * leaf_stride : pass.stride * split_floats;
    }

    static HWY_INLINE void forward_into(Split (&v)[Radix], const float* twiddles, float* to,
                                        size_t stride) {
        if constexpr (Leaves == 1 && leaves_are_paired) {
            forward_butterfly(v, twiddles);
            // Each leg lies in a leaf of its own.
            TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; leg += 2) {
                store_crossed(v[leg], v[leg + 1], to + leg * leaf_stride);
            }
        } else {
            dft(v);
            TIMEREV_UNROLL for (size_t turn = 0; turn < Radix; ++turn) {
                const size_t leg = finishing<Radix>(turn);
                if (leg) v[leg] = mul(v[leg], load_split(twiddles + (leg - 1) * split_floats));
                store_split(v[leg], to + leg * stride);
            }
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
            forward_into(v, twiddles, work + at, stride);
        }
    }

    // Drops the first `skip` floats, which the circular convolution has wrapped into. They are at
    // most half of the frame: `Dropped` whole legs, and the start of the next.
    template <size_t Dropped = 0>
    static HWY_NOINLINE void to_samples(const Pass& pass, const float* work, size_t skip,
                                        float* samples, Prefetcher ahead) {
        const size_t stride = stride_of(pass);
        if constexpr (Dropped < Radix / 2) {
            if (skip >= (Dropped + 1) * stride) {
                return to_samples<Dropped + 1>(pass, work, skip, samples, ahead);
            }
        }
        const float* twiddles = pass.twiddles.get();
        for (size_t at = 0; at < stride; at += split_floats, twiddles += twiddle_floats) {
            ahead.advance<Radix * prefetch_bytes>();
            Split v[Radix];
            load_legs(v, work + at, stride);
            inverse_butterfly(v, twiddles);
            TIMEREV_UNROLL for (size_t turn = 0; turn < Radix; ++turn) {
                const size_t leg = finishing<Radix>(turn);
                if (leg > Dropped) store_points(v[leg], samples + (at + leg * stride - skip));
            }
            const size_t to = at + Dropped * stride;
            if (to >= skip) store_points(v[Dropped], samples + (to - skip));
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
                    forward_into(v, twiddles, group + at, stride);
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
constexpr PassCode code_of = {Code::from_samples, Code::template to_samples<0>,
                              Code::template in_place<true>, Code::template in_place<false>};

template <size_t Leaves>
PassCode code_for(size_t radix) {
    return radix == 8 ? code_of<PassOf<8, Leaves>> : code_of<PassOf<4, Leaves>>;
}

inline PassCode code_for(const Pass& pass) {
    switch (pass.stride * split_floats / leaf_stride) {
        case 1:
            return code_for<1>(pass.radix);
        case 4:
            return code_for<4>(pass.radix);
        default:
            return code_for<0>(pass.radix);
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
