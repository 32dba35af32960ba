#include <gnuradio/timerev/repetition.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {
namespace {

// Behind a pure tone or a constant, only rounding is left. This share of the power hides it.
constexpr double least_energy_share = 1e-6;
// What is left once a tone is taken away is known no better than this share of the whole.
constexpr double tone_uncertainty = 0.01;
// The squared correlation coefficient, a whole preamble apart, that only a tone reaches.
constexpr double least_persistence = 0.2;
// A preamble's periods add up in phase to as much as its neighbouring periods correlate.
constexpr double least_coherence = 0.6;
// How far, in radians a period, noise or a tone may have bent the correlation.
constexpr double angle_slack = 0.4;
constexpr size_t fold_groups = 24;

struct Window {
    size_t block;
    Tap tone;  // what a tone may add to the correlation
    double strength;
    // The energy that repeats, weighted steeply by strength. Strength alone would prefer the faint
    // ringing before a burst, and energy alone the data of a stronger one.
    double score;
};

// Turns each block's sums into those of the window that starts there. A window is the end of one
// fixed run of blocks plus the start of the next. Nothing is subtracted, so neither NaN nor a
// strong burst leaves a trace in later windows.
void sum_windows(std::vector<Sums>& sums, size_t blocks, size_t first_block) {
    size_t begin = 0;
    for (size_t end = blocks - first_block % blocks; end <= sums.size(); end += blocks) {
        Sums rest, start;
        for (size_t at = end; at-- > begin;) sums[at] = rest = rest + sums[at];
        for (size_t at = end; at + 1 < end + blocks && at < sums.size(); ++at) {
            start = start + sums[at];
            if (at + 1 >= begin + blocks) sums[at + 1 - blocks] = sums[at + 1 - blocks] + start;
        }
        begin = end;
    }
}

// The energy that adds up in phase over whole periods. Coloured noise and data may correlate from
// one period to the next, but not further.
class Fold {
public:
    // The signal turns by about `angle` in a period, which is good enough over a few periods.
    // `sums` are the window's, and give the mean and the level.
    Fold(Isa isa, const Sample* x, size_t period, size_t periods, double angle, const Sums& sums)
        : isa_(isa),
          group_(std::max<size_t>(periods / fold_groups, 1)),
          angle_(angle),
          unit_(sums.energy / double(periods)),
          turns_((periods + group_ - 1) / group_),
          groups_(turns_.size() * period),
          sums_(period) {
        const Sample mean(sums.plain / double(period * (periods - 1)));
        const Tap step = std::polar(1.0, -angle);
        Tap turn = sums.energy > 0 ? std::min(1 / std::sqrt(sums.energy), 1e38) : 0;
        for (size_t index = 0; index < periods; ++index, x += period, turn = times(turn, step)) {
            Sample* const group = &groups_[index / group_ * period];
            const Sample factor(turn);
            for (size_t at = 0; at < period; ++at) group[at] += times(x[at] - mean, factor);
        }
    }

    double energy(double angle) {
        const Tap step = std::polar(1.0, (angle - angle_) * double(group_));
        Tap turn = 1;
        for (Sample& entry : turns_) entry = Sample(std::exchange(turn, times(turn, step)));
        const size_t period = sums_.size();
        correlate(isa_, groups_.data(), period, turns_.data(), turns_.size(), sums_.data(), period);
        return unit_ * inner_product(isa_, sums_.data(), sums_.data(), period).real();
    }

private:
    Isa isa_;
    size_t group_;
    double angle_, unit_;
    std::vector<Sample> turns_, groups_, sums_;
};

// A tone was there before the preamble, keeps its phase into it, and turns twice as far in a period
// as in half of one.
Tap tone_in(const Sums& now, const Sums& earlier, double threshold) {
    const double size = power(earlier.full), least = threshold * earlier.energy;
    if (!(size > least * least && power(earlier.far) > size / 2)) return 0;
    const Tap expected = times(earlier.half, earlier.half) / std::sqrt(power(earlier.half));
    const bool fits = power(earlier.full - expected) < size / 16;
    return fits && 0.8 * size < now.energy * now.energy ? earlier.full : 0;
}

// Turns the sums into covariances, so that a DC offset drops out.
std::vector<Window> windows_above(double threshold, std::vector<Sums>& sums, size_t reach,
                                  size_t terms) {
    const double share = 1 / double(terms);
    std::vector<Window> above;
    for (size_t at = 0; at + reach <= sums.size(); ++at) {
        Sums& now = sums[at];
        const Sums& later = sums[at + 2];
        now.half -= times_conj(sums[at + 1].plain, now.plain) * share;
        now.full -= times_conj(later.plain, now.plain) * share;
        const double raw = (now.energy + later.energy) / 2, least = least_energy_share * raw;
        now.energy = std::max(raw - (power(now.plain) + power(later.plain)) * share / 2, least);
        if (at < reach) continue;

        Sums& earlier = sums[at - reach];
        earlier.far -= times_conj(now.plain, earlier.plain) * share;
        const Tap tone = tone_in(now, earlier, threshold);
        // Where a tone's angle is unclear, its size still shows in what persists.
        const bool persists = power(earlier.far) > least_persistence * earlier.energy * now.energy;
        double own = power(now.full - tone), energy = now.energy;
        if (tone != 0.0 || persists) {
            const double size = std::sqrt(power(earlier.far));
            if (tone == 0.0) own = std::pow(std::max(std::sqrt(own) - size, 0.0), 2);
            energy = std::max(energy - size, tone_uncertainty * energy);
        }
        if (!(own > threshold * threshold * energy * energy)) continue;
        const double repeated = std::min(std::sqrt(own), energy);
        // Data that only looked like a tone must not outrank a clear preamble.
        const double strength = std::min(repeated / energy, energy == now.energy ? 1.0 : 0.8);
        const double square = strength * strength;
        above.push_back({at, tone, strength, repeated * square * square / (1.005 - strength)});
    }
    return above;
}

bool is_peak(const std::vector<Window>& windows, size_t index, size_t reach) {
    const Window& here = windows[index];
    // Nearly every window is beaten by a neighbour.
    if (index && windows[index - 1].block + 1 == here.block &&
        windows[index - 1].score >= here.score) {
        return false;
    }
    for (size_t at = index + 1; at < windows.size(); ++at) {
        if (windows[at].block > here.block + reach) break;
        if (windows[at].score > here.score) return false;
    }
    for (size_t at = index; at-- > 0 && windows[at].block + reach >= here.block;) {
        if (windows[at].score >= here.score) return false;
    }
    return true;
}

// The angle by which the preamble turns in a period, if the window holds one.
std::optional<double> confirm(Isa isa, size_t block, Tap tone, const std::vector<Sums>& sums,
                              const Sample* x, size_t hop, size_t reach) {
    const Tap own = sums[block].full - tone;
    const double rough = std::arg(own);
    const size_t periods = reach / 2;
    const auto fold = [&](size_t first) {
        return Fold(isa, x + first * hop, 2 * hop, periods, rough, sums[first]);
    };
    Fold now = fold(block);
    std::optional<Fold> with_tone;
    if (tone != 0.0) with_tone = fold(block - reach);

    // Three angles to the peak's half width.
    const double step = two_pi / (3.0 * double(periods));
    const double steps = std::ceil(angle_slack / step), first = rough - steps * step;
    std::vector<double> energies(2 * size_t(steps) + 1);
    for (size_t at = 0; at < energies.size(); ++at) {
        const double angle = first + double(at) * step;
        energies[at] = now.energy(angle) - (with_tone ? with_tone->energy(angle) : 0);
    }
    const auto best = std::max_element(energies.begin() + 1, energies.end() - 1);
    const double angle = first + double(best - energies.begin()) * step;
    if (!(*best >= least_coherence * std::abs(own))) return std::nullopt;
    // What added up just as well before is a weak tone, or several.
    const double louder = std::max(1.0, sums[block - reach].energy / sums[block].energy);
    const double before = with_tone ? 0 : fold(block - reach).energy(angle) / louder;
    if (2 * before > *best && 4 * (*best - before) < sums[block].energy) return std::nullopt;
    const double bend = 2 * best[0] - best[-1] - best[1];
    return angle + (bend > 0 ? step * std::clamp((best[1] - best[-1]) / (2 * bend), -1., 1.) : 0);
}

}  // namespace

std::vector<Repetition> find_repetitions(Isa isa, const RepetitionSearch& search, const Sample* x,
                                         size_t count, size_t first_block) {
    const size_t reach = search.blocks + 2, hop = search.hop / search.merge;
    std::vector<Sums> sums(count / search.hop);
    if (sums.size() < 4 * reach) return {};
    std::vector<Sample> merged(search.merge > 1 ? sums.size() * hop : 0);
    for (size_t at = 0; at < merged.size(); ++at) {
        merged[at] = std::accumulate(x + at * search.merge, x + (at + 1) * search.merge, Sample());
    }
    if (search.merge > 1) x = merged.data();
    sum_blocks(isa, x, hop, reach, sums.data(), sums.size());
    sum_windows(sums, search.blocks, first_block);

    const auto above = windows_above(search.threshold, sums, reach, search.blocks * hop);
    std::vector<Repetition> found;
    for (size_t index = 0; index < above.size(); ++index) {
        const Window& window = above[index];
        if (window.block < 2 * reach || window.block + 2 * reach > sums.size()) continue;
        if (!is_peak(above, index, reach)) continue;
        auto angle = confirm(isa, window.block, window.tone, sums, x, hop, reach);
        // Now and then, data look like a tone.
        if (!angle && window.tone != 0.0)
            angle = confirm(isa, window.block, 0, sums, x, hop, reach);
        if (!angle) continue;
        found.push_back(
            {window.block, *angle / (two_pi * 2 * double(search.hop)), window.strength});
    }
    return found;
}

}  // namespace gr::timerev
