// The last step before a converter: polyphase rows in, one limited stream out.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// Of the samples as they were before limiting.
struct Levels {
    size_t clipped = 0;  // samples with I, Q or both beyond 1
    float peak_power = 0;
    double energy = 0;
};

// out[n * count + p] = phases[p][n] for n < length, with I and Q limited to -1..1.
// Adds to `levels`.
void interleave_saturated(Isa isa, const Sample* const* phases, size_t count, size_t length,
                          Sample* out, Levels& levels);

}  // namespace gr::timerev
