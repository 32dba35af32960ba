#include <gnuradio/timerev/design.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "toeplitz.h"

namespace gr::timerev {
namespace {

// Levinson loses at most about this factor of double precision, which leaves six digits.
constexpr double max_condition = 1e10;
// Of the autocorrelation's peak; anything smaller is rounding.
constexpr double least_arrival = 1e-13;

double sum_of_magnitudes(const Tap* x, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; ++i) sum += std::sqrt(std::norm(x[i]));
    return sum;
}

void reverse_conjugate(const Tap* x, size_t count, Tap* out) {
    for (size_t i = 0; i < count; ++i) out[i] = std::conj(x[count - 1 - i]);
}

// The sum of the antennas' autocorrelations.
std::vector<Tap> focus_of(Isa isa, TapRows cir) {
    const size_t length = cir.length, centre = length - 1;
    PaddedTaps matched(length);
    std::vector<Tap> focus(2 * length - 1);
    for (size_t m = 0; m < cir.antennas; ++m) {
        reverse_conjugate(cir.row(m), length, matched.data());
        add_convolution(isa, cir.row(m), length, matched, centre, length, &focus[centre]);
    }
    reverse_conjugate(focus.data() + length, centre, focus.data());
    return focus;
}

// A channel at unit peak, with the noise power in its units.
struct UnitPeak {
    UnitPeak(TapRows cir, std::optional<EqualizerSettings>& settings)
        : values(cir.size()),
          peak(to_unit_peak(cir.data, cir.size(), values.data())),
          rows{values.data(), cir.antennas, cir.length} {
        if (settings) settings->noise_power = std::min(settings->noise_power / peak / peak, 1e100);
    }

    std::vector<Tap> values;
    double peak;
    TapRows rows;
};

}  // namespace

double to_unit_peak(const Tap* cir, size_t count, Tap* out) {
    double real_peak = 0, imag_peak = 0;
    bool finite = true;
    for (size_t i = 0; i < count; ++i) {
        finite &= std::isfinite(cir[i].real());
        finite &= std::isfinite(cir[i].imag());
        real_peak = std::max(real_peak, std::abs(cir[i].real()));
        imag_peak = std::max(imag_peak, std::abs(cir[i].imag()));
    }
    const double peak = std::max(real_peak, imag_peak);
    if (!finite) throw std::invalid_argument("cir must be finite, but holds NaN or infinity");
    if (peak == 0) throw std::invalid_argument("cir must not be all zero");
    for (size_t i = 0; i < count; ++i) out[i] = cir[i] / peak;
    return peak;
}

std::vector<Tap> solve_equalizer(Isa isa, const Tap* focus, size_t focus_length,
                                 const EqualizerSettings& settings) {
    const size_t size = settings.length, centre = focus_length / 2, last = focus_length - 1;
    std::vector<Tap> right(size), column(size);
    double arrival = 0;
    for (size_t i = 0; i < size && i <= settings.delay; ++i) {
        if (settings.delay - i > last) continue;
        right[i] = focus[last - (settings.delay - i)];
        arrival = std::max(arrival, std::norm(right[i]));
    }
    if (std::sqrt(arrival) < least_arrival * focus[centre].real()) {
        throw std::invalid_argument("delay must fall where the channel has energy, which " +
                                    std::to_string(settings.delay) + " does not");
    }

    PaddedTaps padded(focus_length);
    std::copy_n(focus, focus_length, padded.data());
    add_convolution(isa, focus, focus_length, padded, last, size, column.data());
    for (size_t i = 0; i < size && i <= centre; ++i) {
        column[i] += settings.noise_power * focus[centre + i];
    }
    const double diagonal = column[0].real();
    for (Tap& entry : column) entry /= diagonal;

    PaddedTaps solution(size), predictor(size);
    const double error = levinson(isa, column.data(), right.data(), solution, predictor);
    // By the Gohberg-Semencul formula, the inverse's first column bounds its norm.
    const double spread = sum_of_magnitudes(predictor.data(), size);
    const double bound = 2 * sum_of_magnitudes(column.data(), size) * spread * spread;
    if (!(bound < max_condition * error)) return {};
    return {solution.data(), solution.data() + size};
}

bool equalized_taps(Isa isa, TapRows cir, const EqualizerSettings& settings, Tap* out) {
    const size_t length = cir.length, centre = length - 1;
    const std::vector<Tap> focus = focus_of(isa, cir);
    const std::vector<Tap> equalizer = solve_equalizer(isa, focus.data(), focus.size(), settings);
    if (equalizer.empty()) return false;
    const size_t count = centre + equalizer.size();
    std::fill_n(out, cir.antennas * count, Tap());
    PaddedTaps matched(length);
    for (size_t m = 0; m < cir.antennas; ++m) {
        reverse_conjugate(cir.row(m), length, matched.data());
        add_convolution(isa, equalizer.data(), equalizer.size(), matched, 0, count,
                        out + m * count);
    }
    return true;
}

void summed_convolution(Isa isa, TapRows taps, TapRows cir, Tap* out) {
    const size_t count = taps.length + cir.length - 1;
    std::fill_n(out, count, Tap());
    PaddedTaps padded(cir.length);
    for (size_t m = 0; m < cir.antennas; ++m) {
        std::copy_n(cir.row(m), cir.length, padded.data());
        add_convolution(isa, taps.row(m), taps.length, padded, 0, count, out);
    }
}

Tap normalize_taps(Isa isa, TapRows taps, TapRows cir, size_t delay, Tap* out) {
    const double total = energy(isa, taps.data, taps.size());
    if (!std::isnormal(total)) {
        throw std::invalid_argument("taps must have a finite energy above 0");
    }
    const double factor = 1 / std::sqrt(total);
    for (size_t i = 0; i < taps.size(); ++i) out[i] = taps.data[i] * factor;

    const size_t first = delay < cir.length ? 0 : delay - cir.length + 1;
    Tap gain;
    for (size_t m = 0; m < taps.antennas; ++m) {
        for (size_t k = first; k < taps.length && k <= delay; ++k) {
            gain += taps.row(m)[k] * cir.row(m)[delay - k];
        }
    }
    return gain * factor;
}

std::optional<Tap> equalized_design(Isa isa, TapRows cir, std::optional<EqualizerSettings> settings,
                                    Tap* out) {
    const UnitPeak unit(cir, settings);
    const size_t centre = cir.length - 1, count = centre + (settings ? settings->length : 1);
    std::vector<Tap> unscaled(cir.antennas * count);
    if (!settings) {
        for (size_t m = 0; m < cir.antennas; ++m) {
            reverse_conjugate(unit.rows.row(m), count, &unscaled[m * count]);
        }
    } else if (!equalized_taps(isa, unit.rows, *settings, unscaled.data())) {
        return std::nullopt;
    }
    const TapRows taps{unscaled.data(), cir.antennas, count};
    return normalize_taps(isa, taps, unit.rows, settings ? settings->delay : centre, out) *
           unit.peak;
}

std::optional<Tap> equalized_pulse(Isa isa, TapRows cir, std::optional<EqualizerSettings> settings,
                                   Tap* out) {
    const UnitPeak unit(cir, settings);
    const std::vector<Tap> focus = focus_of(isa, unit.rows);
    const std::vector<Tap> equalizer =
        settings ? solve_equalizer(isa, focus.data(), focus.size(), *settings)
                 : std::vector{Tap(1)};
    if (equalizer.empty()) return std::nullopt;
    summed_convolution(isa, {equalizer.data(), 1, equalizer.size()},
                       {focus.data(), 1, focus.size()}, out);
    // The taps' energy is g^H G g, and G g is the middle of the pulse.
    const size_t centre = cir.length - 1;
    double total = 0;
    for (size_t i = 0; i < equalizer.size(); ++i) {
        total += (std::conj(equalizer[i]) * out[centre + i]).real();
    }
    if (!(std::isnormal(total) && total > 0)) return std::nullopt;
    const double factor = unit.peak / std::sqrt(total);
    for (size_t i = 0; i < focus.size() + equalizer.size() - 1; ++i) out[i] *= factor;
    return out[settings ? settings->delay : centre];
}

}  // namespace gr::timerev
