// The receiver's loops over every sample.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// In double precision, so that any level and a large DC offset are safe.
struct Sums {
    Tap plain;
    Tap product;  // of x some way later and conj(x)
    double energy = 0;

    Sums operator+(const Sums& other) const {
        return {plain + other.plain, product + other.product, energy + other.energy};
    }
};

// The sums over each of `blocks` blocks of `hop` samples. Reads `lag` samples beyond them.
void sum_blocks(Isa isa, const Sample* x, size_t hop, size_t lag, Sums* sums, size_t blocks);

// out[n] = (x[n] - mean) * factor * turns[n]. `out` may be `x`.
void turn_about(Isa isa, const Sample* x, Sample mean, Sample factor, const Sample* turns,
                Sample* out, size_t count);

// y[n] += (x[n] - mean) * factor
void add_scaled(Isa isa, const Sample* x, Sample mean, Sample factor, Sample* y, size_t count);

// The angle of each x, and the unit phasor of each angle; both good to 1e-6.
void angles_of(Isa isa, const Sample* x, float* angles, size_t count);
void phasors_of(Isa isa, const double* angles, Sample* out, size_t count);

// The sum of a * conj(b), in single precision.
Sample inner_product(Isa isa, const Sample* a, const Sample* b, size_t count);

// out[lag] is the sum over n of y[lag + n * stride] * conj(word[n]).
void correlate(Isa isa, const Sample* y, size_t stride, const Sample* word, size_t length,
               Sample* out, size_t lags);

inline constexpr size_t knot_spacing = 16;

// Multiplies y by the line through the knots, the first of which is at y[0].
void multiply_between_knots(Isa isa, const Sample* knots, Sample* y, size_t count);

// Real taps between two rows of a table: low * row[i] + high * row[width + i]. A row holds each
// tap twice, and `width` is a multiple of `width_step`.
struct BlendedTaps {
    static constexpr size_t width_step = 8;

    const float* row;
    size_t width;
    float low, high;
};

// out[n] is the sum of the taps times the samples from x[n * stride] on.
void apply_taps(Isa isa, const BlendedTaps& taps, const Sample* x, size_t stride, Sample* out,
                size_t count);

}  // namespace gr::timerev
