// Taking steady tones out of samples. radio/tones.py finds them.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <optional>
#include <vector>

namespace gr::timerev {

// The preamble's periods that one look for tones takes.
inline constexpr int64_t look_periods = 60;

// Orthonormal rows of `length` samples that span a constant and the tones, in cycles a sample.
std::vector<Sample> tone_basis(const std::vector<double>& tones, size_t length);

// Takes from each whole block of `length` samples its part along each row of the basis.
void project_out(Isa isa, const std::vector<Sample>& basis, size_t length, Sample* x, size_t count);

// Fits one tone to x[first..last), within `reach` of `frequency` in cycles a sample. If it holds
// more than `least_share` of the power there, takes it from all of x and returns its frequency.
std::optional<double> remove_tone(Isa isa, Sample* x, size_t count, size_t first, size_t last,
                                  double frequency, double reach, double least_share);

// The same for a tone that a look has seen, unless it is gone or the stretch is too short to tell.
std::optional<double> remove_seen_tone(Isa isa, Sample* x, size_t count, int64_t first,
                                       int64_t last, double frequency, int64_t period,
                                       int64_t samples_per_symbol);

}  // namespace gr::timerev
