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

#include "simd/passes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

// Half of a leaf, summed over the users. A whole leaf would leave AVX2 no register for the factors.
template <size_t First>
HWY_INLINE void sum_products(const float* spectra, const float* gains, size_t users, Leaf& v) {
    constexpr size_t last = First + leaf_vectors / 2;
    TIMEREV_UNROLL for (size_t i = First; i < last; ++i) {
        v[i] = mul(load_split(spectra + i * split_floats), load_split(gains + i * split_floats));
    }
    for (size_t user = 1; user < users; ++user) {
        spectra += leaf_floats;
        gains += leaf_floats;
        TIMEREV_UNROLL for (size_t i = First; i < last; ++i) {
            v[i] = mul_add(load_split(spectra + i * split_floats),
                           load_split(gains + i * split_floats), v[i]);
        }
    }
}

class FftConvolver final : public Convolver {
public:
    explicit FftConvolver(const FilterShape& shape)
        : shape_(shape),
          plan_(shape, lanes),
          floats_(2 * plan_.size),
          frames_(allocate_floats((shape.users + 1 + shape.filters()) * floats_)),
          spectrum_(frames_.get()),
          work_(spectrum_ + shape.users * floats_) {
        for (const Pass& pass : plan_.passes) code_.push_back(code_for(pass));
    }

    size_t overlap() const override { return plan_.overlap; }
    size_t step() const override { return plan_.size - plan_.overlap; }

    void set_taps(const Tap* taps) override {
        const double inverse_gain = 1.0 / double(plan_.size);
        const size_t count = 2 * shape_.length;
        float* padded = work_;
        std::fill(padded + count, padded + floats_, 0.0f);
        for (size_t row = 0; row < shape_.filters(); ++row) {
            const double* parts = reinterpret_cast<const double*>(taps + row * shape_.length);
            for (size_t i = 0; i < count; ++i) padded[i] = float(parts[i] * inverse_gain);
            float* gains = response(row % shape_.antennas) + row / shape_.antennas * leaf_floats;
            forward_passes(padded, spectrum_, Prefetcher(padded));
            forward_leaves(spectrum_, gains, shape_.users, Prefetcher(padded));
        }
    }

    void run(const Sample* const* inputs, Sample* const* outputs, size_t count) override {
        for (size_t at = 0; at < count; at += step()) {
            if (shape_.topology == Topology::sum) {
                sum_frame(inputs, outputs[0], at);
            } else if (shape_.users == 1) {
                bank_frame(inputs[0], outputs, at);
            } else {
                matrix_frame(inputs, outputs, at);
            }
        }
    }

private:
    // The users' leaves alternate, here and in `spectrum_`, so that a matrix reads both in order.
    float* response(size_t antenna) { return work_ + (1 + antenna * shape_.users) * floats_; }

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
        forward_passes(as_floats(input + at), spectrum_, next_input.early);
        forward_leaves(spectrum_, spectrum_, 1, next_input.late);
        for (size_t m = 0; m < shape_.antennas; ++m) {
            const NextFrame next = after(outputs[m] + at, 0);
            multiply_and_inverse_leaves(response(m), next.early);
            inverse_passes(work_, as_floats(outputs[m] + at), next.late);
        }
    }

    void matrix_frame(const Sample* const* inputs, Sample* const* outputs, size_t at) {
        for (size_t user = 0; user < shape_.users; ++user) {
            const NextFrame next = after(inputs[user] + at, overlap());
            forward_passes(as_floats(inputs[user] + at), work_, next.early);
            forward_leaves(work_, spectrum_ + user * leaf_floats, shape_.users, next.late);
        }
        for (size_t m = 0; m < shape_.antennas; ++m) {
            mix_and_inverse_leaves(response(m));
            // No output is prefetched: the responses already keep the caches busy.
            inverse_passes(work_, as_floats(outputs[m] + at), Prefetcher(work_));
        }
    }

    void sum_frame(const Sample* const* inputs, Sample* output, size_t at) {
        for (size_t m = 0; m < shape_.antennas; ++m) {
            const NextFrame next = after(inputs[m] + at, overlap());
            forward_passes(as_floats(inputs[m] + at), work_, next.early);
            const bool last = m + 1 == shape_.antennas;
            if (m == 0) {
                last ? forward_leaves_and_multiply<true, true>(response(m), next.late)
                     : forward_leaves_and_multiply<true, false>(response(m), next.late);
            } else {
                last ? forward_leaves_and_multiply<false, true>(response(m), next.late)
                     : forward_leaves_and_multiply<false, false>(response(m), next.late);
            }
        }
        inverse_passes(spectrum_, as_floats(output + at), after(output + at, 0).early);
    }

    void forward_passes(const float* samples, float* work, Prefetcher ahead) const {
        code_[0].from_samples(plan_.passes[0], samples, work, ahead);
        for (size_t i = 1; i < code_.size(); ++i) code_[i].forward(plan_.passes[i], work, floats_);
    }

    void inverse_passes(float* work, float* samples, Prefetcher ahead) const {
        for (size_t i = code_.size(); --i;) code_[i].inverse(plan_.passes[i], work, floats_);
        code_[0].to_samples(plan_.passes[0], work, 2 * overlap(), samples, ahead);
    }

    // The leaves are stored `spacing` leaves apart.
    HWY_NOINLINE void forward_leaves(const float* from, float* to, size_t spacing,
                                     Prefetcher ahead) const {
        const float* const twiddles = plan_.leaf_twiddles.get();
        for (size_t at = 0, end = floats_; at < end; at += leaf_floats) {
            ahead.advance<leaf_vectors * prefetch_bytes>();
            Leaf v;
            forward_leaf(from + at, twiddles, v);
            store_legs(v, to + at * spacing);
        }
    }

    // From `spectrum_` to `work_`.
    HWY_NOINLINE void multiply_and_inverse_leaves(const float* gains, Prefetcher ahead) {
        const float* const twiddles = plan_.leaf_twiddles.get();
        float *const spectrum = spectrum_, *const work = work_;
        for (size_t at = 0, end = floats_; at < end; at += leaf_floats) {
            ahead.advance<leaf_vectors * prefetch_bytes>();
            Leaf v;
            inverse_dft_of_products(spectrum + at, gains + at, v);
            finish_inverse_leaf(v, twiddles, work + at);
        }
    }

    // The same for several users, whose products are summed.
    HWY_NOINLINE void mix_and_inverse_leaves(const float* gains) {
        const float* const twiddles = plan_.leaf_twiddles.get();
        float *const spectra = spectrum_, *const work = work_;
        const size_t users = shape_.users;
        for (size_t at = 0, end = floats_; at < end; at += leaf_floats) {
            Leaf v;
            sum_products<0>(spectra + at * users, gains + at * users, users, v);
            sum_products<leaf_vectors / 2>(spectra + at * users, gains + at * users, users, v);
            inverse_dft(v);
            finish_inverse_leaf(v, twiddles, work + at);
        }
    }

    // From `work_` to the sum in `spectrum_`. The last antenna goes on to the inverse leaves.
    template <bool First, bool Last>
    HWY_NOINLINE void forward_leaves_and_multiply(const float* gains, Prefetcher ahead) {
        const float* const twiddles = plan_.leaf_twiddles.get();
        float *const sum = spectrum_, *const work = work_;
        for (size_t at = 0, end = floats_; at < end; at += leaf_floats) {
            ahead.advance<leaf_vectors * prefetch_bytes>();
            Leaf v;
            forward_leaf(work + at, twiddles, v);
            TIMEREV_UNROLL for (size_t turn = 0; turn < leaf_vectors; ++turn) {
                const size_t i = finishing<leaf_vectors>(turn);
                const size_t bin = at + i * split_floats;
                const Split gain = load_split(gains + bin);
                v[i] = First ? mul(v[i], gain) : mul_add(v[i], gain, load_split(sum + bin));
                if constexpr (!Last) store_split(v[i], sum + bin);
            }
            if constexpr (Last) {
                inverse_dft(v);
                finish_inverse_leaf(v, twiddles, sum + at);
            }
        }
    }

    const FilterShape shape_;
    const FftPlan plan_;
    std::vector<PassCode> code_;  // for each pass
    const size_t floats_;
    // One block, so that the frames lie alike within a page. Otherwise a leaf's loads may share
    // their low address bits with the last leaf's stores, and wait for them.
    const AlignedFloats frames_;
    float* const spectrum_;  // a frame for each user
    float* const work_;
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
