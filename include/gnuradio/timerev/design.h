// The steps of precoder design, in double precision. A channel comes from `to_unit_peak`.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <optional>
#include <vector>

namespace gr::timerev {

// One contiguous row for each antenna.
struct TapRows {
    const Tap* data;
    size_t antennas, length;

    size_t size() const { return antennas * length; }
    const Tap* row(size_t antenna) const { return data + antenna * length; }
};

struct EqualizerSettings {
    size_t length, delay;
    double noise_power;
};

// Divides by the largest real or imaginary part and returns it. `out` may equal `cir`.
// Throws if the channel is not finite or is all zero.
double to_unit_peak(const Tap* cir, size_t count, Tap* out);

// g, up to a positive factor, where (A^H A + noise_power G) g = A^H e_delay. A and G are the
// convolution and Toeplitz matrices of `focus`, the channel's summed autocorrelation, of odd
// length. Empty where the answer cannot be trusted. Throws if no energy arrives at the delay.
std::vector<Tap> solve_equalizer(Isa isa, const Tap* focus, size_t focus_length,
                                 const EqualizerSettings& settings);

// Writes each antenna's matched filter convolved with g, or returns false where there is no g.
bool equalized_taps(Isa isa, TapRows cir, const EqualizerSettings& settings, Tap* out);

// Writes the sum over antennas of taps * cir, directly: taps.length + cir.length - 1 values.
void summed_convolution(Isa isa, TapRows taps, TapRows cir, Tap* out);

// Writes the taps at unit total energy, and returns their pulse through `cir` at `delay`.
Tap normalize_taps(Isa isa, TapRows taps, TapRows cir, size_t delay, Tap* out);

// All of these steps, for a channel and a noise power in any units. Writes the taps and returns the
// gain, or nothing where there is no g. Without `settings`, g is 1: time reversal.
std::optional<Tap> equalized_design(Isa isa, TapRows cir, std::optional<EqualizerSettings> settings,
                                    Tap* out);

// The same, but writes the taps' pulse through the channel, and never forms the taps.
std::optional<Tap> equalized_pulse(Isa isa, TapRows cir, std::optional<EqualizerSettings> settings,
                                   Tap* out);

}  // namespace gr::timerev
