// The tracker's loops over all symbols of a burst. They take whole runs.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// Symbols that share one sampling phase and give one observation of the gain. A factor is given
// by its knots: one at the start of each run and one behind the last, with lines between them.
inline constexpr size_t run_length = 16;

void multiply_between_knots(Isa isa, const Sample* knots, Sample* y, size_t runs);

// Multiplies y and shape by the factor, and then takes offset * shape + leakage from y.
void level_symbols(Isa isa, const Sample* knots, Sample offset, Sample leakage, Sample* shape,
                   Sample* y, size_t runs);

// With e = y - decided, the sums of e, e conj(shape), shape and |shape|^2.
struct ErrorSums {
    Sample error, along_shape, shape;
    float shape_energy;
};
ErrorSums sum_errors(Isa isa, const Sample* y, const Sample* decided, const Sample* shape,
                     size_t runs);

// Takes offset * shape + leakage from y. Then sums y conj(decided) and |decided|^2 over each run.
void subtract_and_compare(Isa isa, Sample offset, Sample leakage, const Sample* shape,
                          const Sample* decided, Sample* y, Sample* products, float* energies,
                          size_t runs);

}  // namespace gr::timerev
