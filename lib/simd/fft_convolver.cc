// Overlap-save convolution that shares one transform among the antennas. The outermost pass reads
// or writes the caller's samples, and the product with the taps' spectrum is part of the leaves,
// so no step only copies, reorders or multiplies.
#include "convolver.h"
#include "fft_plan.h"
#include "prefetch.h"

#include <algorithm>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/fft_convolver.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/butterflies-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

using Pass = FftPlan::Pass;
constexpr size_t leaf_vectors = 4 * leaves_at_once;
constexpr size_t leaf_floats = leaf_vectors * split_floats;

// A transform prefetches a frame of samples: half in its outermost pass and half in its leaves.
constexpr size_t prefetch_bytes = split_floats * sizeof(float) / 2;  // for each vector computed

template <size_t Radix>
HWY_INLINE void load_legs(Split (&v)[Radix], const float* from, size_t stride = split_floats) {
    TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) v[leg] =
        load_split(from + leg * stride);
}

template <size_t Radix>
HWY_INLINE void store_legs(const Split (&v)[Radix], float* to, size_t stride = split_floats) {
    TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) store_split(v[leg], to + leg * stride);
}

HWY_INLINE void load_leaves(Leaves& v, const float* from) {
    TIMEREV_UNROLL for (size_t i = 0; i < leaves_at_once; ++i) {
        load_legs(v[i], from + 4 * i * split_floats);
    }
}

HWY_INLINE void store_leaves(const Leaves& v, float* to) {
    TIMEREV_UNROLL for (size_t i = 0; i < leaves_at_once; ++i) {
        store_legs(v[i], to + 4 * i * split_floats);
    }
}

template <size_t Radix>
HWY_NOINLINE void first_pass(const Pass& pass, const float* samples, float* work,
                             Prefetcher ahead) {
    const size_t stride = pass.stride * split_floats;
    const float* twiddles = pass.twiddles.get();
    for (size_t at = 0; at < stride; at += split_floats, twiddles += (Radix - 1) * split_floats) {
        ahead.advance<Radix * prefetch_bytes>();
        Split v[Radix];
        TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) {
            v[leg] = load_interleaved(samples + at + leg * stride);
        }
        butterfly<true>(v, twiddles);
        store_legs(v, work + at, stride);
    }
}

// Drops the first `skip` floats, which the circular convolution has wrapped into.
template <size_t Radix>
HWY_NOINLINE void last_pass(const Pass& pass, const float* work, size_t skip, float* samples,
                            Prefetcher ahead) {
    const size_t stride = pass.stride * split_floats;
    const float* twiddles = pass.twiddles.get();
    for (size_t at = 0; at < stride; at += split_floats, twiddles += (Radix - 1) * split_floats) {
        ahead.advance<Radix * prefetch_bytes>();
        Split v[Radix];
        load_legs(v, work + at, stride);
        butterfly<false>(v, twiddles);
        TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) {
            // The overlap is at most half of the frame.
            const size_t to = at + leg * stride;
            if (leg >= Radix / 2 || to >= skip) store_interleaved(v[leg], samples + (to - skip));
        }
    }
}

template <bool Forward, size_t Radix>
HWY_NOINLINE void inner_pass(const Pass& pass, float* work, size_t floats) {
    const size_t stride = pass.stride * split_floats;
    const float* const table = pass.twiddles.get();
    for (float* group = work; group < work + floats; group += Radix * stride) {
        for (size_t at = 0; at < stride; at += split_floats) {
            Split v[Radix];
            load_legs(v, group + at, stride);
            butterfly<Forward>(v, table + at * (Radix - 1));
            store_legs(v, group + at, stride);
        }
    }
}

class FftConvolver final : public Convolver {
public:
    explicit FftConvolver(const FilterShape& shape)
        : shape_(shape),
          plan_(shape, lanes),
          floats_(2 * plan_.size),
          responses_(allocate_floats(shape.antennas * floats_)),
          spectrum_(allocate_floats(floats_)),
          work_(allocate_floats(floats_)) {}

    size_t overlap() const override { return plan_.overlap; }
    size_t step() const override { return plan_.size - plan_.overlap; }

    void set_taps(const Tap* taps) override {
        const double inverse_gain = 1.0 / double(plan_.size);
        const size_t count = 2 * shape_.length;
        float* padded = work_.get();
        std::fill(padded + count, padded + floats_, 0.0f);
        for (size_t m = 0; m < shape_.antennas; ++m) {
            const double* parts = reinterpret_cast<const double*>(taps + m * shape_.length);
            for (size_t i = 0; i < count; ++i) padded[i] = float(parts[i] * inverse_gain);
            forward_passes(padded, response(m), Prefetcher(padded));
            forward_leaves(response(m), Prefetcher(padded));
        }
    }

    void run(const Sample* const* inputs, Sample* const* outputs, size_t count) override {
        for (size_t at = 0; at < count; at += step()) {
            if (shape_.topology == Topology::bank) {
                bank_frame(inputs[0], outputs, at);
            } else {
                sum_frame(inputs, outputs[0], at);
            }
        }
    }

private:
    float* response(size_t antenna) { return responses_.get() + antenna * floats_; }

    // The halves of the new samples in the frame after the one at `frame`.
    struct NextFrame {
        Prefetcher early, late;
    };

    NextFrame after(const Sample* frame, size_t history) const {
        const size_t start = history + step();
        return {Prefetcher(frame, start * sizeof(Sample)),
                Prefetcher(frame, (start + plan_.size / 2) * sizeof(Sample))};
    }

    void bank_frame(const Sample* input, Sample* const* outputs, size_t at) {
        const NextFrame next_input = after(input + at, overlap());
        forward_passes(as_floats(input + at), spectrum_.get(), next_input.early);
        forward_leaves(spectrum_.get(), next_input.late);
        for (size_t m = 0; m < shape_.antennas; ++m) {
            const NextFrame next = after(outputs[m] + at, 0);
            multiply_and_inverse_leaves(spectrum_.get(), response(m), work_.get(), next.early);
            inverse_passes(work_.get(), as_floats(outputs[m] + at), next.late);
        }
    }

    void sum_frame(const Sample* const* inputs, Sample* output, size_t at) {
        for (size_t m = 0; m < shape_.antennas; ++m) {
            const NextFrame next = after(inputs[m] + at, overlap());
            forward_passes(as_floats(inputs[m] + at), work_.get(), next.early);
            if (m == 0) {
                forward_leaves_and_multiply<false>(work_.get(), response(m), spectrum_.get(),
                                                   next.late);
            } else {
                forward_leaves_and_multiply<true>(work_.get(), response(m), spectrum_.get(),
                                                  next.late);
            }
        }
        const NextFrame next_output = after(output + at, 0);
        inverse_leaves(spectrum_.get(), next_output.early);
        inverse_passes(spectrum_.get(), as_floats(output + at), next_output.late);
    }

    void forward_passes(const float* samples, float* work, Prefetcher ahead) const {
        const Pass& outer = plan_.passes.front();
        (outer.radix == 8 ? first_pass<8> : first_pass<4>)(outer, samples, work, ahead);
        for (size_t i = 1; i < plan_.passes.size(); ++i) {
            const Pass& pass = plan_.passes[i];
            (pass.radix == 8 ? inner_pass<true, 8> : inner_pass<true, 4>)(pass, work, floats_);
        }
    }

    void inverse_passes(float* work, float* samples, Prefetcher ahead) const {
        for (size_t i = plan_.passes.size() - 1; i > 0; --i) {
            const Pass& pass = plan_.passes[i];
            (pass.radix == 8 ? inner_pass<false, 8> : inner_pass<false, 4>)(pass, work, floats_);
        }
        const Pass& outer = plan_.passes.front();
        (outer.radix == 8 ? last_pass<8> : last_pass<4>)(outer, work, 2 * plan_.overlap, samples,
                                                         ahead);
    }

    HWY_NOINLINE void forward_leaves(float* work, Prefetcher ahead) const {
        const LeafTransform leaf(plan_);
        for (size_t at = 0, end = floats_; at < end; at += leaf_floats) {
            ahead.advance<leaf_vectors * prefetch_bytes>();
            Leaves v;
            load_leaves(v, work + at);
            leaf.forward(v);
            store_leaves(v, work + at);
        }
    }

    HWY_NOINLINE void inverse_leaves(float* work, Prefetcher ahead) const {
        const LeafTransform leaf(plan_);
        for (size_t at = 0, end = floats_; at < end; at += leaf_floats) {
            ahead.advance<leaf_vectors * prefetch_bytes>();
            Leaves v;
            load_leaves(v, work + at);
            leaf.inverse(v);
            store_leaves(v, work + at);
        }
    }

    HWY_NOINLINE void multiply_and_inverse_leaves(const float* spectrum, const float* gains,
                                                  float* work, Prefetcher ahead) const {
        const LeafTransform leaf(plan_);
        for (size_t at = 0, end = floats_; at < end; at += leaf_floats) {
            ahead.advance<leaf_vectors * prefetch_bytes>();
            Leaves v;
            TIMEREV_UNROLL for (size_t i = 0; i < leaf_vectors; ++i) {
                const size_t bin = at + i * split_floats;
                v[i / 4][i % 4] = mul(load_split(spectrum + bin), load_split(gains + bin));
            }
            leaf.inverse(v);
            store_leaves(v, work + at);
        }
    }

    template <bool Accumulate>
    HWY_NOINLINE void forward_leaves_and_multiply(const float* work, const float* gains,
                                                  float* spectrum, Prefetcher ahead) const {
        const LeafTransform leaf(plan_);
        for (size_t at = 0, end = floats_; at < end; at += leaf_floats) {
            ahead.advance<leaf_vectors * prefetch_bytes>();
            Leaves v;
            load_leaves(v, work + at);
            leaf.forward(v);
            TIMEREV_UNROLL for (size_t i = 0; i < leaf_vectors; ++i) {
                const size_t bin = at + i * split_floats;
                const Split gain = load_split(gains + bin);
                Split& x = v[i / 4][i % 4];
                x = Accumulate ? mul_add(x, gain, load_split(spectrum + bin)) : mul(x, gain);
            }
            store_leaves(v, spectrum + at);
        }
    }

    const FilterShape shape_;
    const FftPlan plan_;
    const size_t floats_;
    const AlignedFloats responses_;
    const AlignedFloats spectrum_;
    const AlignedFloats work_;
};

}  // namespace

std::unique_ptr<Convolver> make_fft(const FilterShape& shape) {
    return std::make_unique<FftConvolver>(shape);
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

std::unique_ptr<Convolver> make_fft_convolver(Isa isa, const FilterShape& shape) {
    return TIMEREV_DISPATCH(isa, make_fft)(shape);
}

}  // namespace gr::timerev
#endif
