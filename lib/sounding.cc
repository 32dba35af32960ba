#include <gnuradio/timerev/sounding.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {
namespace {

class Periods {
public:
    Periods(Tap* spectra, size_t periods, size_t bins, Tap* mean)
        : spectra_(spectra), mean_(mean), periods_(periods), bins_(bins), ramp_(bins) {
        average();
    }

    // Each period's phase is measured against the mean, and followed from one to the next.
    void remove_wander() {
        std::vector<double> phases(periods_);
        Tap last;
        for (size_t period = 0; period < periods_; ++period) {
            Tap along;
            for (size_t bin = 0; bin < bins_; ++bin)
                along += times_conj(row(period)[bin], mean_[bin]);
            if (period) phases[period] = phases[period - 1] + std::arg(times_conj(along, last));
            last = along;
        }
        const double centre = std::accumulate(phases.begin(), phases.end(), 0.0) / double(periods_);
        double rise = 0;
        for (size_t period = 0; period < periods_; ++period) {
            const Tap back = std::polar(1.0, centre - phases[period]);
            for (size_t bin = 0; bin < bins_; ++bin)
                row(period)[bin] = times(row(period)[bin], back);
            rise += slope(period) * phases[period];
        }
        for (double& turn : ramp_) turn += rise;
        average();
    }

    // A drifting clock turns each bin in proportion to its frequency.
    void remove_drift() {
        std::vector<Tap> turns(bins_), steps(bins_);
        for (size_t period = 0; period < periods_; ++period) {
            const double weight = slope(period);
            for (size_t bin = 0; bin < bins_; ++bin) turns[bin] += row(period)[bin] * weight;
        }
        double energy = 0, centre = 0, pull = 0, spread = 0;
        for (size_t bin = 0; bin < bins_; ++bin) {
            energy += power(mean_[bin]), centre += frequency(bin) * power(mean_[bin]);
        }
        centre /= energy;
        for (size_t bin = 0; bin < bins_; ++bin) {
            const double offset = frequency(bin) - centre;
            pull += offset * times_conj(turns[bin], mean_[bin]).imag();
            spread += offset * offset * power(mean_[bin]);
        }
        const double rate = pull / spread;
        for (size_t bin = 0; bin < bins_; ++bin) ramp_[bin] += (frequency(bin) - centre) * rate;
        fill_with_turns(turns, centre, -place(0) * rate);
        fill_with_turns(steps, centre, -rate);
        for (size_t period = 0; period < periods_; ++period) {
            for (size_t bin = 0; bin < bins_; ++bin) {
                row(period)[bin] = times(row(period)[bin], turns[bin]);
                turns[bin] = times(turns[bin], steps[bin]);
            }
        }
        average();
    }

    // The radians a period that each bin has been turned back.
    const std::vector<double>& ramp() const { return ramp_; }

private:
    Tap* row(size_t period) const { return spectra_ + period * bins_; }
    double frequency(size_t bin) const {
        return double(bin) - (2 * bin < bins_ ? 0 : double(bins_));
    }
    double place(size_t period) const { return double(period) - double(periods_ - 1) / 2; }
    // The period's weight in a least-squares slope.
    double slope(size_t period) const {
        return 12 * place(period) / (double(periods_) * (double(periods_ * periods_) - 1));
    }

    void average() {
        const double share = 1 / double(periods_);
        std::fill_n(mean_, bins_, 0);
        for (size_t period = 0; period < periods_; ++period) {
            for (size_t bin = 0; bin < bins_; ++bin) mean_[bin] += row(period)[bin] * share;
        }
    }

    // exp(i rate (frequency - centre)) for each bin.
    void fill_with_turns(std::vector<Tap>& turns, double centre, double rate) const {
        const Tap step = std::polar(1.0, rate);
        for (size_t bin = 0; bin < bins_; ++bin) {
            const bool follows = bin && frequency(bin) > frequency(bin - 1);
            turns[bin] = follows ? times(turns[bin - 1], step)
                                 : std::polar(1.0, rate * (frequency(bin) - centre));
        }
    }

    Tap *spectra_, *mean_;
    size_t periods_, bins_;
    std::vector<double> ramp_;
};

double sum_of(const std::vector<double>& values, size_t start, size_t count) {
    return std::accumulate(values.data() + start, values.data() + start + count, 0.0);
}

}  // namespace

void align_periods(Tap* spectra, size_t periods, size_t bins, Tap* mean, Tap* turning) {
    Periods all(spectra, periods, bins, mean);
    for (int round = 0; round < 3; ++round) {
        all.remove_wander();
        all.remove_drift();
    }
    for (size_t bin = 0; bin < bins; ++bin)
        turning[bin] = times(mean[bin], Tap(0, all.ramp()[bin]));
}

TapWindow choose_window(const Tap* taps, size_t antennas, size_t count, size_t length,
                        double tap_noise) {
    std::vector<double> profile(count), clear(count), sums(count - length + 1);
    for (size_t at = 0; at < antennas * count; ++at) profile[at % count] += power(taps[at]);
    // Noise must not choose the window: it would pick its own largest taps.
    const double floor = double(antennas) * tap_noise;
    const double least = floor * (1 + 4 / std::sqrt(double(antennas)));
    for (size_t at = 0; at < count; ++at) clear[at] = std::max(profile[at] - least, 0.0);
    if (sum_of(clear, 0, count) == 0) clear = profile;
    for (size_t at = 0; at < sums.size(); ++at) sums[at] = sum_of(clear, at, length);

    // A pulse rings on both sides, and echoes follow it: of equal windows, put it a third in.
    const double good = *std::max_element(sums.begin(), sums.end()) - floor;
    const ptrdiff_t wanted =
        std::max_element(profile.begin(), profile.end()) - profile.begin() - ptrdiff_t(length / 3);
    size_t start = 0;
    ptrdiff_t nearest = PTRDIFF_MAX;
    for (size_t at = 0; at < sums.size(); ++at) {
        const ptrdiff_t distance = std::abs(ptrdiff_t(at) - wanted);
        if (sums[at] >= good && distance < nearest) start = at, nearest = distance;
    }
    for (double& energy : profile) energy -= floor;
    const double inside = sum_of(profile, start, length) / sum_of(profile, 0, count);
    return {start, std::clamp(1 - inside, 0.0, 1.0)};
}

void correlate_word(Isa isa, const Sample* y, const Sample* word, size_t length, Sample* out,
                    size_t lags) {
    correlate(isa, y, 1, word, length, out, lags);
}

}  // namespace gr::timerev
