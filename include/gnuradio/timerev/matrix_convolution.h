// The product of two matrices whose entries are filters, in double precision.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// Row-major: rows by columns by length.
struct TapMatrix {
    const Tap* data;
    size_t rows, columns, length;
};

// out[r][c] = sum over s of a[r][s] convolved with b[s][c], of a.length + b.length - 1 taps.
void convolve_matrices(Isa isa, const TapMatrix& a, const TapMatrix& b, Tap* out);

}  // namespace gr::timerev
