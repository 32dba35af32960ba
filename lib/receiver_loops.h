// The receiver's loops over every sample.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// In double precision, so that any level and a large DC offset are safe.
struct Sums {
    Tap plain;
    Tap half, full, far;  // of the products with x one, two and `reach` blocks later
    double energy = 0;

    Sums operator+(const Sums& other) const {
        return {plain + other.plain, half + other.half, full + other.full, far + other.far,
                energy + other.energy};
    }
};

// A product has no meaning where its partner would lie beyond the end.
void sum_blocks(Isa isa, const Sample* x, size_t hop, size_t reach, Sums* sums, size_t blocks);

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
