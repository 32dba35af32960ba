// Hermitian block Toeplitz systems, as the equalizer of several users has, in double precision.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <cstddef>

namespace gr::timerev {

// `blocks` by `blocks` square blocks of `size` rows. `column` holds the first `band` blocks of the
// first block column, row by row; the rest are zero.
struct BlockToeplitz {
    const Tap* column;
    size_t size, band, blocks;
};

// Solves T x = right by the block Levinson recursion; both have blocks * size rows of `size`.
// Returns a bound on the norm of T's inverse, or infinity and no x if T is not positive.
double block_levinson(Isa isa, const BlockToeplitz& matrix, const Tap* right, Tap* x);

}  // namespace gr::timerev
