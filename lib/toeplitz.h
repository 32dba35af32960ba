// Products with Toeplitz matrices and their solution, in double precision.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <vector>

namespace gr::timerev {

// Taps with enough zeros on both sides for whole vectors to be read across either end.
class PaddedTaps {
public:
    static constexpr size_t margin = 16;

    explicit PaddedTaps(size_t size) : values_(size + 2 * margin) {}

    Tap* data() { return values_.data() + margin; }
    const Tap* data() const { return values_.data() + margin; }
    size_t size() const { return values_.size() - 2 * margin; }

private:
    std::vector<Tap> values_;
};

// Adds (taps * x)[first + n] to out[n], for n below `count`.
void add_convolution(Isa isa, const Tap* taps, size_t length, const PaddedTaps& x, size_t first,
                     size_t count, Tap* out);

// Levinson's recursion for the Hermitian matrix whose first column is `column`, with column[0] = 1.
// `solution` and `predictor` must come in as zeros. Returns the prediction error, and
// predictor / error is the inverse's first column. Stops with 0 if the matrix is not positive.
double levinson(Isa isa, const Tap* column, const Tap* right, PaddedTaps& solution,
                PaddedTaps& predictor);

double energy(Isa isa, const Tap* x, size_t count);

}  // namespace gr::timerev
