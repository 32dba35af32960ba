#include <gnuradio/timerev/tones.h>

#include <cmath>
#include <vector>

#include "phasor.h"

namespace gr::timerev {
namespace {

// A least-squares fit of a tone beside a constant, from sums over short blocks.
class ToneFit {
public:
    struct Tone {
        Tap amplitude;  // at sample 0
        double energy;
    };

    ToneFit(Isa isa, const Sample* x, size_t count, double turn) : count_(count), turn_(turn) {
        const Sums all = sum_all(isa, x, count);
        const Sample mean(all.plain / double(count));
        energy_ = all.energy - power(all.plain) / double(count);
        Sample centred[Phasor::block], ones[Phasor::block];
        std::fill_n(ones, Phasor::block, 1);
        Phasor(turn).for_blocks(
            count, 1, [&](size_t first, size_t size, Sample factor, const Sample* turns) {
                for (size_t at = 0; at < size; ++at) centred[at] = x[first + at] - mean;
                sums_.push_back(times_conj(inner_product(isa, centred, turns, size), factor));
                totals_.push_back(totals_.back() + Tap(inner_product(isa, centred, ones, size)));
            });
    }

    // The tone `offset` radians a sample from the first guess, as the first `blocks` show it.
    Tone at(double offset, size_t blocks) const {
        const double count = double(std::min(count_, blocks * Phasor::block));
        const Tap step = std::polar(1.0, -offset * double(Phasor::block));
        Tap sum;
        for (size_t at = blocks; at--;) sum = times(sum, step) + sums_[at];
        sum *= std::polar(1.0, -offset * double(Phasor::block - 1) / 2);
        // Near zero frequency, the constant could stand in for part of the tone.
        const double half = (turn_ + offset) / 2;
        const double mean = half != 0 ? std::sin(half * count) / (count * std::sin(half)) : 1;
        sum -= totals_[blocks] * mean * std::polar(1.0, -half * (count - 1));
        const double weight = count * std::max(1 - mean * mean, 1e-3);
        return {sum / weight, power(sum) / weight};
    }

    double best_offset(double around, double reach, size_t blocks) const {
        double best = around, most = -1;
        for (int step = -4; step <= 4; ++step) {
            const double offset = around + reach * step / 4, energy = at(offset, blocks).energy;
            if (energy > most) most = energy, best = offset;
        }
        return best;
    }

    double energy() const { return energy_; }
    size_t blocks() const { return sums_.size(); }

private:
    size_t count_;
    double turn_, energy_;
    std::vector<Tap> sums_, totals_{0};  // of each block turned back, and of all before it unturned
};

}  // namespace

std::vector<Sample> tone_basis(const std::vector<double>& tones, size_t length) {
    std::vector<Tap> rows(length, 1 / std::sqrt(double(length))), wave(length);
    for (const double tone : tones) {
        // A tone at zero frequency is one too slow to measure: a constant that slopes.
        const double turn = two_pi * (tone != 0 ? tone : 0.01 / double(length));
        for (size_t at = 0; at < length; ++at) wave[at] = std::polar(1.0, turn * double(at));
        for (size_t row = 0; row < rows.size(); row += length) {
            Tap along;
            for (size_t at = 0; at < length; ++at) along += times_conj(wave[at], rows[row + at]);
            for (size_t at = 0; at < length; ++at) wave[at] -= times(along, rows[row + at]);
        }
        double energy = 0;
        for (const Tap value : wave) energy += power(value);
        if (!(energy > 1e-12)) continue;  // the other rows cover it
        for (const Tap value : wave) rows.push_back(value / std::sqrt(energy));
    }
    return {rows.begin(), rows.end()};
}

void project_out(Isa isa, const std::vector<Sample>& basis, size_t length, Sample* x,
                 size_t count) {
    for (; count >= length; count -= length, x += length) {
        for (const Sample* row = basis.data(); row < basis.data() + basis.size(); row += length) {
            add_scaled(isa, row, 0, -inner_product(isa, x, row, length), x, length);
        }
    }
}

std::optional<double> remove_tone(Isa isa, Sample* x, size_t count, size_t first, size_t last,
                                  double frequency, double reach, double least_share) {
    const ToneFit fit(isa, x + first, last - first, two_pi * frequency);
    // Each stretch is as long as nine tries can cover the reach for, and narrows it for the next.
    double offset = 0;
    const double finest = 0.02 / double(last - first);
    for (reach *= two_pi; reach > finest; reach /= 4) {
        const double blocks = std::ceil(two_pi / (reach * double(Phasor::block)));
        offset = fit.best_offset(offset, reach, size_t(std::min(blocks, double(fit.blocks()))));
    }
    const auto tone = fit.at(offset, fit.blocks());
    if (!(tone.energy > least_share * fit.energy())) return std::nullopt;
    const double turn = two_pi * frequency + offset;
    Phasor(turn).add(isa, -tone.amplitude * std::polar(1.0, -turn * double(first)), x, count);
    return turn / two_pi;
}

std::optional<double> remove_seen_tone(Isa isa, Sample* x, size_t count, int64_t first,
                                       int64_t last, double frequency, int64_t period,
                                       int64_t samples_per_symbol) {
    // Noise or data alone give a fit this many symbols' worth of energy once in 1e6 tries.
    constexpr double significance = 16;
    last = std::min(last, int64_t(count));
    if (first < 0 || last <= first || last - first <= period) return std::nullopt;
    return remove_tone(isa, x, count, size_t(first), size_t(last), frequency,
                       0.5 / double(look_periods * period),
                       significance * double(samples_per_symbol) / double(last - first));
}

}  // namespace gr::timerev
