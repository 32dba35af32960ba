// Products of a few long complex rows, whose real and imaginary parts lie apart.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <cstdint>
#include <vector>

namespace gr::timerev {

// Rows from some column on. Each row's imaginary parts follow its real parts at `plane`.
struct RowView {
    double* data;
    size_t rows, plane;

    double* real(size_t row) const { return data + 2 * row * plane; }
    double* imag(size_t row) const { return real(row) + plane; }
    Tap get(size_t row, size_t at) const { return {real(row)[at], imag(row)[at]}; }
    void set(size_t row, size_t at, Tap value) const {
        real(row)[at] = value.real();
        imag(row)[at] = value.imag();
    }
};

// Zeros to begin with. There is room for whole vectors past a row's end, and for whole tiles of
// rows past the last.
class SplitRows {
public:
    static constexpr size_t tile = 4, line = 8;
    static size_t padded(size_t rows) { return (rows + tile - 1) / tile * tile; }

    // An odd number of cache lines a plane keeps the rows in different cache sets.
    SplitRows(size_t rows, size_t length)
        : rows_(rows),
          plane_(((length / line + 2) | 1) * line),
          values_(2 * padded(rows) * plane_ + line) {}

    RowView from(size_t column) {
        const size_t past_line = uintptr_t(values_.data()) / sizeof(double) % line;
        return {values_.data() + (line - past_line) + column, rows_, plane_};
    }

private:
    size_t rows_, plane_;
    std::vector<double> values_;
};

// Both take or give a small matrix with SplitRows::padded(rows) entries a row, and run on to a
// whole vector, where the rows of `a` or `source` must be zero.

// out[r][c] = sum over n below `count` of a[r][n] b[c][n].
void row_products(Isa isa, RowView a, RowView b, size_t count, Tap* out);

// out[c][n] = base[c][n] + sum over s of source[s][n] weights[s][c]. `out` may be `base`.
void mix_rows(Isa isa, RowView base, RowView source, const Tap* weights, size_t count, RowView out);

// Within such small matrices: out[c] -= sum over s below `count` of weights[s] rows[s][c].
void subtract_rows(Isa isa, const Tap* weights, const Tap* rows, size_t count, size_t width,
                   Tap* out);

}  // namespace gr::timerev
