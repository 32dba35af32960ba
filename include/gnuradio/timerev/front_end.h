// What a radio's clocks, oscillators and converters do to samples. No result depends on the cuts
// between calls.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// Interpolation filters for the fractions 0, 1/phases, ... 1 of a sample, one a row.
struct InterpolatorTable {
    const float* rows;
    size_t phases;
    size_t length;
};

// Output k lies at the input time k + k * drift.
struct Resampling {
    double drift;
    int64_t first_input;   // the stream index of x[0]
    int64_t first_output;  // the stream index of out[0]
};

// Output k is the filter for its fraction, over the inputs that end at its whole part. Writes as
// many outputs as `x` and `room` allow, and returns their number. Throws std::invalid_argument if
// the first one needs inputs before x[0].
size_t resample(Isa isa, const InterpolatorTable& table, const Resampling& at, const Sample* x,
                size_t count, Sample* out, size_t room);

// Angles in units of 2^-64 turns, which wrap by themselves and add without rounding.
struct Oscillator {
    uint64_t phase;
    uint64_t step;
};

// Turns x[n] by the phase, which then moves on by the step and by `deviation` * walk[n] turns.
// `walk` may be null. Returns the next phase.
uint64_t rotate(Isa isa, Oscillator oscillator, const float* walk, double deviation, Sample* x,
                size_t count);

struct Converter {
    float low, high;  // I and Q saturate here
    float step;       // a power of two, or 0 for no rounding
};

// NaN becomes 0. Returns the number of samples that saturated. `out` may equal `x`.
size_t convert(Isa isa, const Converter& converter, const Sample* x, Sample* out, size_t count);

}  // namespace gr::timerev
