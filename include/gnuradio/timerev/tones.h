// Taking steady tones out of samples. radio/tones.py finds them.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <optional>

namespace gr::timerev {

// Takes from each whole block of `length` samples its part along each of `rows` orthonormal rows.
void project_out(Isa isa, const Sample* basis, size_t rows, size_t length, Sample* x, size_t count);

// Fits one tone to x[first..last), within `reach` of `frequency` in cycles a sample. If it holds
// more than `least_share` of the power there, takes it from all of x and returns its frequency.
std::optional<double> remove_tone(Isa isa, Sample* x, size_t count, size_t first, size_t last,
                                  double frequency, double reach, double least_share);

}  // namespace gr::timerev
