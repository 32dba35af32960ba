// Direct-form convolution on interleaved samples. Each output sums its products with the taps'
// real and imaginary parts apart, so the inner loop is only loads and multiply-adds. Every tile
// size sums in the same order, so a sample's value does not depend on its position in a call.
#include "convolver.h"

#include <algorithm>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/direct_convolver.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

constexpr size_t vector_samples = lanes / 2;
// Pairs of accumulators that fit in the registers beside the operands.
constexpr size_t tile_size = HWY_TARGET == HWY_AVX3 ? 12 : HWY_TARGET == HWY_NEON ? 8 : 4;
// Input that stays in the first-level cache while all antennas read it.
constexpr size_t strip_samples = 960;
// Rounding error grows with the length of a running sum, so antennas are summed in groups.
constexpr size_t group_products = FilterShape::max_length;

// Running sums for `Vectors` consecutive vectors of `Rows` outputs.
template <size_t Rows, size_t Vectors>
class Tile {
public:
    HWY_INLINE Tile() {
        TIMEREV_UNROLL for (size_t i = 0; i < Rows * Vectors; ++i) {
            by_real_[i] = by_imag_[i] = hn::Zero(df);
        }
    }

    // `taps` holds a row of `length` for each output, last tap first.
    HWY_INLINE void accumulate(const Sample* input, const Sample* taps, size_t length) {
        size_t k = 0;
        do {
            Floats x[Vectors];
            TIMEREV_UNROLL for (size_t v = 0; v < Vectors; ++v) {
                x[v] = hn::LoadU(df, as_floats(input + k) + v * lanes);
            }
            TIMEREV_UNROLL for (size_t row = 0; row < Rows; ++row) {
                const float* tap = as_floats(taps + row * length + k);
                const Floats real = hn::Set(df, tap[0]), imag = hn::Set(df, tap[1]);
                TIMEREV_UNROLL for (size_t v = 0; v < Vectors; ++v) {
                    const size_t i = row * Vectors + v;
                    by_real_[i] = hn::MulAdd(x[v], real, by_real_[i]);
                    by_imag_[i] = hn::MulAdd(x[v], imag, by_imag_[i]);
                }
            }
        } while (++k < length);
    }

    HWY_INLINE void store(Sample* const* outputs, size_t at, bool add_to_output = false) const {
        const Floats signs = imaginary_factor(1);
        TIMEREV_UNROLL for (size_t row = 0; row < Rows; ++row) {
            float* to = as_floats(outputs[row] + at);
            TIMEREV_UNROLL for (size_t v = 0; v < Vectors; ++v) {
                const size_t i = row * Vectors + v;
                Floats y = hn::MulAdd(hn::Reverse2(df, by_imag_[i]), signs, by_real_[i]);
                if (add_to_output) y = hn::Add(y, hn::LoadU(df, to + v * lanes));
                hn::StoreU(y, df, to + v * lanes);
            }
        }
    }

private:
    Floats by_real_[Rows * Vectors], by_imag_[Rows * Vectors];
};

class DirectConvolver final : public Convolver {
public:
    explicit DirectConvolver(const FilterShape& shape)
        : shape_(shape), reversed_taps_(shape.antennas * shape.length) {}

    size_t overlap() const override { return shape_.length - 1; }
    size_t step() const override { return vector_samples; }

    void set_taps(const Tap* taps) override {
        for (size_t row = 0; row < reversed_taps_.size(); row += shape_.length) {
            std::reverse_copy(taps + row, taps + row + shape_.length, &reversed_taps_[row]);
        }
    }

    void run(const Sample* const* inputs, Sample* const* outputs, size_t count) override {
        if (shape_.topology == Topology::sum) {
            const size_t group = group_products / shape_.length;
            for (size_t m = 0; m < shape_.antennas; m += group) {
                run_sum<tile_size>(inputs, outputs, {m, std::min(m + group, shape_.antennas)}, 0,
                                   count);
            }
            return;
        }
        for (size_t begin = 0; begin < count; begin += strip_samples) {
            const size_t end = std::min(begin + strip_samples, count);
            size_t m = 0;
            for (; m + 4 <= shape_.antennas; m += 4) run_bank<4>(inputs[0], outputs, m, begin, end);
            for (; m + 2 <= shape_.antennas; m += 2) run_bank<2>(inputs[0], outputs, m, begin, end);
            if (m < shape_.antennas) run_bank<1>(inputs[0], outputs, m, begin, end);
        }
    }

private:
    struct Group {
        size_t begin, end;
    };

    const Sample* taps_of(size_t antenna) const { return &reversed_taps_[antenna * shape_.length]; }

    template <size_t Rows, size_t Vectors = tile_size / Rows>
    HWY_NOINLINE void run_bank(const Sample* input, Sample* const* outputs, size_t antenna,
                               size_t at, size_t end) const {
        const Sample* taps = taps_of(antenna);
        const size_t length = shape_.length;
        for (; at + Vectors * vector_samples <= end; at += Vectors * vector_samples) {
            Tile<Rows, Vectors> tile;
            tile.accumulate(input + at, taps, length);
            tile.store(outputs + antenna, at);
        }
        if constexpr (Vectors > 1) run_bank<Rows, 1>(input, outputs, antenna, at, end);
    }

    template <size_t Vectors>
    HWY_NOINLINE void run_sum(const Sample* const* inputs, Sample* const* outputs, Group antennas,
                              size_t at, size_t end) const {
        for (; at + Vectors * vector_samples <= end; at += Vectors * vector_samples) {
            Tile<1, Vectors> tile;
            size_t m = antennas.begin;
            do {
                tile.accumulate(inputs[m] + at, taps_of(m), shape_.length);
            } while (++m < antennas.end);
            tile.store(outputs, at, antennas.begin > 0);
        }
        if constexpr (Vectors > 1)
            run_sum<(Vectors > 4 ? 4 : 1)>(inputs, outputs, antennas, at, end);
    }

    const FilterShape shape_;
    std::vector<Sample> reversed_taps_;
};

}  // namespace

std::unique_ptr<Convolver> make_direct(const FilterShape& shape) {
    return std::make_unique<DirectConvolver>(shape);
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

std::unique_ptr<Convolver> make_direct_convolver(Isa isa, const FilterShape& shape) {
    return TIMEREV_DISPATCH(isa, make_direct)(shape);
}

}  // namespace gr::timerev
#endif
