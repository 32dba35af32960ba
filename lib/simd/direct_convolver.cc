// Direct-form convolution on interleaved samples. Each output sums its products with the taps'
// real and imaginary parts apart, so the inner loop is only loads and multiply-adds. Every tile
// size sums in the same order, so a sample's value does not depend on its position in a call.
#include "convolver.h"
#include "prefetch.h"

#include <algorithm>
#include <utility>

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
constexpr size_t tile_size = HWY_TARGET == HWY_AVX3   ? 12
                             : HWY_TARGET == HWY_NEON ? 8
                             : HWY_TARGET == HWY_AVX2 ? 6
                                                      : 4;
// Input that stays in the first-level cache while all antennas read it.
constexpr size_t strip_samples = 960;
// Rounding error grows with the length of a running sum, so antennas are summed in groups.
constexpr size_t group_products = FilterShape::max_length;

// The last sample of `previous`, then all but the last of `current`.
HWY_INLINE Floats delay_one_sample(Floats previous, Floats current) {
#if HWY_TARGET == HWY_AVX3
    const __m512i lanes_from_14 =
        _mm512_setr_epi32(14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29);
    return Floats{_mm512_permutex2var_ps(previous.raw, lanes_from_14, current.raw)};
#elif HWY_TARGET == HWY_AVX2
    return hn::CombineShiftRightBytes<8>(df, current, hn::ConcatLowerUpper(df, current, previous));
#else
    return hn::ConcatLowerUpper(df, current, previous);
#endif
}

// Running sums for `Vectors` consecutive vectors of `Rows` outputs.
template <size_t Rows, size_t Vectors>
class Tile {
public:
    HWY_INLINE Tile() {
        TIMEREV_UNROLL for (size_t i = 0; i < Rows * Vectors; ++i) {
            by_real_[i] = by_imag_[i] = hn::Zero(df);
        }
    }

    // Adds the input times one tap to each of the first `Active` rows.
    template <size_t Active = Rows>
    HWY_INLINE void multiply_add(const Sample* input, const Sample* taps, ptrdiff_t row_stride) {
        Floats x[Vectors];
        TIMEREV_UNROLL for (size_t v = 0; v < Vectors; ++v) {
            x[v] = hn::LoadU(df, as_floats(input) + v * lanes);
        }
        TIMEREV_UNROLL for (size_t row = 0; row < Active; ++row) {
            const float* tap = as_floats(taps + ptrdiff_t(row) * row_stride);
            add_products(x, tap[0], by_real_ + row * Vectors);
            add_products(x, tap[1], by_imag_ + row * Vectors);
        }
    }

    HWY_INLINE Floats result(size_t row, size_t vector) const {
        const size_t i = row * Vectors + vector;
        const Floats swapped = hn::Reverse2(df, by_imag_[i]);
#if HWY_TARGET == HWY_AVX2
        return Floats{_mm256_addsub_ps(by_real_[i].raw, swapped.raw)};
#else
        return hn::MulAdd(swapped, imaginary_factor(1), by_real_[i]);
#endif
    }

private:
    // One factor at a time leaves AVX2 a register for it.
    static HWY_INLINE void add_products(const Floats (&x)[Vectors], float part, Floats* sums) {
        const Floats factor = hn::Set(df, part);
        TIMEREV_UNROLL for (size_t v = 0; v < Vectors; ++v) {
            sums[v] = hn::MulAdd(x[v], factor, sums[v]);
        }
    }

    Floats by_real_[Rows * Vectors], by_imag_[Rows * Vectors];
};

class DirectConvolver final : public Convolver {
public:
    explicit DirectConvolver(const FilterShape& shape)
        : shape_(shape), reversed_taps_(shape.taps()) {}

    size_t overlap() const override {
        return shape_.length - 1 + (shape_.topology == Topology::sum ? vector_samples : 0);
    }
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
                run_sum(inputs, {m, std::min(m + group, shape_.antennas)}, outputs[0], count);
            }
            return;
        }
        for (size_t begin = 0; begin < count; begin += strip_samples) {
            const size_t end = std::min(begin + strip_samples, count);
            size_t m = 0;
            for (; tile_size % 4 == 0 && m + 4 <= shape_.antennas; m += 4) {
                run_users<4>(inputs, outputs, m, begin, end);
            }
            for (; m + 2 <= shape_.antennas; m += 2) run_users<2>(inputs, outputs, m, begin, end);
            if (m < shape_.antennas) run_users<1>(inputs, outputs, m, begin, end);
        }
    }

private:
    struct Group {
        size_t begin, end;
    };

    const Sample* taps_of(size_t filter) const { return &reversed_taps_[filter * shape_.length]; }

    // The first user's bank writes the outputs, and the others add to them.
    template <size_t Rows>
    void run_users(const Sample* const* inputs, Sample* const* outputs, size_t antenna, size_t at,
                   size_t end) const {
        run_bank<false, Rows>(inputs[0], taps_of(antenna), outputs + antenna, at, end);
        for (size_t user = 1; user < shape_.users; ++user) {
            const Sample* taps = taps_of(user * shape_.antennas + antenna);
            run_bank<true, Rows>(inputs[user], taps, outputs + antenna, at, end);
        }
    }

    template <bool Adds, size_t Rows, size_t Vectors = tile_size / Rows>
    HWY_NOINLINE void run_bank(const Sample* input, const Sample* taps, Sample* const* outputs,
                               size_t at, size_t end) const {
        const size_t length = shape_.length;
        for (; at + Vectors * vector_samples <= end; at += Vectors * vector_samples) {
            prefetch_ahead<Vectors * sizeof(Floats)>(input + at);
            Tile<Rows, Vectors> tile;
            size_t k = 0;
            do {
                tile.multiply_add(input + at + k, taps + k, ptrdiff_t(length));
            } while (++k < length);
            TIMEREV_UNROLL for (size_t row = 0; row < Rows; ++row) {
                float* to = as_floats(outputs[row] + at);
                prefetch_ahead<Vectors * sizeof(Floats)>(to);
                TIMEREV_UNROLL for (size_t v = 0; v < Vectors; ++v) {
                    Floats y = tile.result(row, v);
                    if constexpr (Adds) y = hn::Add(y, hn::LoadU(df, to + v * lanes));
                    hn::StoreU(y, df, to + v * lanes);
                }
            }
        }
        if constexpr (Vectors > 1) run_bank<Adds, Rows, 1>(input, taps, outputs, at, end);
    }

    // Antennas share no input here, and a load for each tap would outrun the load ports. So a load
    // serves two neighbouring taps, and the older tap's sum, in row 1, is delayed afterwards.
    template <size_t Vectors>
    HWY_INLINE Tile<2, Vectors> sum_tile(const Sample* const* inputs, Group antennas,
                                         size_t at) const {
        const size_t length = shape_.length;
        Tile<2, Vectors> tile;
        for (size_t m = antennas.begin; m < antennas.end; ++m) {
            const Sample *input = inputs[m] + at, *taps = taps_of(m);
            prefetch_ahead<Vectors * sizeof(Floats)>(input);
            if (length % 2) tile.template multiply_add<1>(input, taps, 0);
            for (size_t k = 1 + length % 2; k < length; k += 2)
                tile.multiply_add(input + k, taps + k, -1);
        }
        return tile;
    }

    // The overlap has a vector to spare, which gives the delayed sum its first sample.
    void run_sum(const Sample* const* inputs, Group antennas, Sample* output, size_t count) const {
        const Floats early = sum_tile<1>(inputs, antennas, 0).result(1, 0);
        run_sum_tiles<tile_size / 2>(inputs, antennas, early, output, 0, count);
    }

    template <size_t Vectors>
    HWY_NOINLINE void run_sum_tiles(const Sample* const* inputs, Group antennas, Floats early,
                                    Sample* output, size_t at, size_t end) const {
        for (; at + Vectors * vector_samples <= end; at += Vectors * vector_samples) {
            prefetch_ahead<Vectors * sizeof(Floats)>(output + at);
            const auto tile = sum_tile<Vectors>(inputs, antennas, at + vector_samples);
            TIMEREV_UNROLL for (size_t v = 0; v < Vectors; ++v) {
                float* to = as_floats(output + at) + v * lanes;
                // Not std::exchange, which is compiled without this target's vector registers.
                const Floats previous = early;
                early = tile.result(1, v);
                Floats y = hn::Add(tile.result(0, v), delay_one_sample(previous, early));
                if (antennas.begin > 0) y = hn::Add(y, hn::LoadU(df, to));
                hn::StoreU(y, df, to);
            }
        }
        if constexpr (Vectors > 1) run_sum_tiles<1>(inputs, antennas, early, output, at, end);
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
