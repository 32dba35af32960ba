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

// The sums over all of x, without the product.
Sums sum_all(Isa isa, const Sample* x, size_t count);

// out[n] = (x[n] - mean) * factor * turns[n]. `out` may be `x`.
void turn_about(Isa isa, const Sample* x, Sample mean, Sample factor, const Sample* turns,
                Sample* out, size_t count);

// The same for each block of `turn_block` samples, with a factor that `leap` multiplies in between.
inline constexpr size_t turn_block = 64;
void turn_steadily(Isa isa, const Sample* x, Sample mean, Tap factor, Tap leap, const Sample* turns,
                   Sample* out, size_t count);

// y[n] += (x[n] - mean) * factor
void add_scaled(Isa isa, const Sample* x, Sample mean, Sample factor, Sample* y, size_t count);

// Adds each period of x, less the mean and times factor * step^index, to its group's in `groups`.
void fold_periods(Isa isa, const Sample* x, Sample mean, Tap factor, Tap step, size_t period,
                  size_t periods, size_t group, Sample* groups);

// The angle of each x, and the unit phasor of each angle; both good to 1e-6.
void angles_of(Isa isa, const Sample* x, float* angles, size_t count);
void phasors_of(Isa isa, const double* angles, Sample* out, size_t count);

// The sum of a * conj(b), in single precision.
Sample inner_product(Isa isa, const Sample* a, const Sample* b, size_t count);

// The sums of |received - sent|^2 and of |sent|^2.
struct Energies {
    double error, sent;
};
Energies compare(Isa isa, const Sample* received, const Sample* sent, size_t count);

// out[lag] is the sum over n of y[lag + n * stride] * conj(word[n]).
void correlate(Isa isa, const Sample* y, size_t stride, const Sample* word, size_t length,
               Sample* out, size_t lags);

}  // namespace gr::timerev
