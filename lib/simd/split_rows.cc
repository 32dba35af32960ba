#include "split_rows.h"

#include <algorithm>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/split_rows.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

using DoubleTag = hn::ScalableTag<double>;
using Doubles = hn::Vec<DoubleTag>;
constexpr DoubleTag dd;
constexpr size_t vector_doubles = hn::MaxLanes(dd), tile = SplitRows::tile;
static_assert(vector_doubles <= SplitRows::line);

struct SplitTaps {
    HWY_INLINE SplitTaps() : real(hn::Zero(dd)), imag(hn::Zero(dd)) {}
    HWY_INLINE explicit SplitTaps(const Tap& value)
        : real(hn::Set(dd, value.real())), imag(hn::Set(dd, value.imag())) {}
    HWY_INLINE SplitTaps(const RowView& rows, size_t row, size_t at)
        : real(hn::LoadU(dd, rows.real(row) + at)), imag(hn::LoadU(dd, rows.imag(row) + at)) {}

    HWY_INLINE void add_product(const SplitTaps& a, const SplitTaps& b) {
        real = hn::NegMulAdd(a.imag, b.imag, hn::MulAdd(a.real, b.real, real));
        imag = hn::MulAdd(a.real, b.imag, hn::MulAdd(a.imag, b.real, imag));
    }
    HWY_INLINE void store(const RowView& rows, size_t row, size_t at) const {
        hn::StoreU(real, dd, rows.real(row) + at);
        hn::StoreU(imag, dd, rows.imag(row) + at);
    }
    HWY_INLINE Tap sum() const {
        return {hn::GetLane(hn::SumOfLanes(dd, real)), hn::GetLane(hn::SumOfLanes(dd, imag))};
    }

    Doubles real, imag;
};

void add_row_products(RowView a, RowView b, size_t begin, size_t end, Tap* out) {
    const size_t width = SplitRows::padded(b.rows);
    for (size_t first = 0; first < b.rows; first += tile) {
        for (size_t row = 0; row < a.rows; ++row) {
            SplitTaps sums[tile];
            for (size_t at = begin; at < end; at += vector_doubles) {
                const SplitTaps entries(a, row, at);
                TIMEREV_UNROLL for (size_t c = 0; c < tile; ++c) {
                    sums[c].add_product(entries, SplitTaps(b, first + c, at));
                }
            }
            TIMEREV_UNROLL for (size_t c = 0; c < tile; ++c) {
                out[row * width + first + c] += sums[c].sum();
            }
        }
    }
}

}  // namespace

void multiply_rows(RowView a, RowView b, size_t count, Tap* out) {
    // A tile's rows of this length stay in the first cache.
    constexpr size_t stretch = 256;
    std::fill_n(out, a.rows * SplitRows::padded(b.rows), Tap());
    for (size_t at = 0; at < count; at += stretch) {
        add_row_products(a, b, at, std::min(at + stretch, count), out);
    }
}

void add_weighted_rows(RowView base, RowView source, const Tap* weights, size_t count,
                       RowView out) {
    const size_t width = SplitRows::padded(out.rows);
    for (size_t at = 0; at < count; at += vector_doubles) {
        for (size_t first = 0; first < out.rows; first += tile) {
            SplitTaps sums[tile];
            TIMEREV_UNROLL for (size_t c = 0; c < tile; ++c) {
                sums[c] = SplitTaps(base, first + c, at);
            }
            for (size_t row = 0; row < source.rows; ++row) {
                const SplitTaps entries(source, row, at);
                TIMEREV_UNROLL for (size_t c = 0; c < tile; ++c) {
                    sums[c].add_product(entries, SplitTaps(weights[row * width + first + c]));
                }
            }
            TIMEREV_UNROLL for (size_t c = 0; c < tile; ++c) sums[c].store(out, first + c, at);
        }
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void row_products(Isa isa, RowView a, RowView b, size_t count, Tap* out) {
    TIMEREV_DISPATCH(isa, multiply_rows)(a, b, count, out);
}

void mix_rows(Isa isa, RowView base, RowView source, const Tap* weights, size_t count,
              RowView out) {
    TIMEREV_DISPATCH(isa, add_weighted_rows)(base, source, weights, count, out);
}

}  // namespace gr::timerev
#endif
