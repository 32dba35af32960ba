#include "split_rows.h"

#include <algorithm>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/split_rows.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/split_taps-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

constexpr size_t tile = SplitRows::tile;
static_assert(vector_doubles <= SplitRows::line);

HWY_INLINE SplitTaps load(const RowView& rows, size_t row, size_t at) {
    return {rows.real(row) + at, rows.imag(row) + at};
}

void add_row_products(RowView a, RowView b, size_t begin, size_t end, Tap* out) {
    const size_t width = SplitRows::padded(b.rows);
    for (size_t first = 0; first < b.rows; first += tile) {
        for (size_t row = 0; row < a.rows; ++row) {
            SplitTaps sums[tile];
            for (size_t at = begin; at < end; at += vector_doubles) {
                const SplitTaps entries = load(a, row, at);
                TIMEREV_UNROLL for (size_t c = 0; c < tile; ++c) {
                    sums[c].add_product(entries, load(b, first + c, at));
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
                sums[c] = load(base, first + c, at);
            }
            for (size_t row = 0; row < source.rows; ++row) {
                const SplitTaps entries = load(source, row, at);
                TIMEREV_UNROLL for (size_t c = 0; c < tile; ++c) {
                    sums[c].add_product(entries, SplitTaps(weights[row * width + first + c]));
                }
            }
            TIMEREV_UNROLL for (size_t c = 0; c < tile; ++c) {
                sums[c].store(out.real(first + c) + at, out.imag(first + c) + at);
            }
        }
    }
}

void subtract_weighted_rows(const Tap* weights, const Tap* rows, size_t count, size_t width,
                            Tap* out) {
    constexpr size_t vectors = 2 * tile / vector_doubles;
    for (size_t first = 0; first < width; first += tile) {
        Doubles by_real[vectors], by_imag[vectors];
        TIMEREV_UNROLL for (size_t v = 0; v < vectors; ++v) by_real[v] = by_imag[v] = hn::Zero(dd);
        for (size_t s = 0; s < count; ++s) {
            const double* from = reinterpret_cast<const double*>(rows + s * width + first);
            TIMEREV_UNROLL for (size_t v = 0; v < vectors; ++v) {
                const Doubles entries = hn::LoadU(dd, from + v * vector_doubles);
                by_real[v] = hn::MulAdd(hn::Set(dd, weights[s].real()), entries, by_real[v]);
                by_imag[v] = hn::MulAdd(hn::Set(dd, weights[s].imag()), entries, by_imag[v]);
            }
        }
        TIMEREV_UNROLL for (size_t v = 0; v < vectors; ++v) {
            double* to = reinterpret_cast<double*>(out + first) + v * vector_doubles;
            const Doubles crossed = hn::Shuffle01(by_imag[v]);
            const Doubles sum = hn::Add(by_real[v], hn::OddEven(crossed, hn::Neg(crossed)));
            hn::StoreU(hn::Sub(hn::LoadU(dd, to), sum), dd, to);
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

void subtract_rows(Isa isa, const Tap* weights, const Tap* rows, size_t count, size_t width,
                   Tap* out) {
    TIMEREV_DISPATCH(isa, subtract_weighted_rows)(weights, rows, count, width, out);
}

}  // namespace gr::timerev
#endif
