#include <gnuradio/timerev/repetition.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {
namespace {

// Behind a pure tone or a constant, only rounding is left. This share of the power hides it.
constexpr double least_energy_share = 1e-6;
// A preamble's periods add up in phase to as much as its neighbouring periods correlate.
constexpr double least_coherence = 0.6;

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
        for (size_t at = end - 1; at > begin; --at) sums[at - 1] = sums[at - 1] + sums[at];
        Sums start;
        for (size_t at = end; at + 1 < end + blocks && at < sums.size(); ++at) {
            start = start + sums[at];
            if (at + 1 >= begin + blocks) sums[at + 1 - blocks] = sums[at + 1 - blocks] + start;
        }
        begin = end;
    }
}

// The energy that adds up in phase over all periods, at the best turn a period near `angle`.
// Coloured noise and data may correlate from one period to the next, but not further.
double coherent_energy(const Sample* x, size_t period, size_t periods, double angle) {
    const size_t count = period * periods;
    const Tap mean = std::accumulate(x, x + count, Tap(),
                                     [](Tap sum, Sample value) { return sum + Tap(value); }) /
                     double(count);
    std::vector<Tap> folded(period);
    double best = 0;
    // A longer preamble is found at a lower SNR, where the given carrier is no more accurate.
    const int steps = std::max(3, int(periods) / 6 - 1);
    for (int offset = -steps; offset <= steps; ++offset) {
        const Tap step = std::polar(1.0, -angle - two_pi * offset / (3.0 * double(periods)));
        std::fill(folded.begin(), folded.end(), Tap());
        Tap turn = 1;
        for (size_t first = 0; first < count; first += period, turn = times(turn, step)) {
            for (size_t at = 0; at < period; ++at) {
                folded[at] += times(Tap(x[first + at]) - mean, turn);
            }
        }
        double energy = 0;
        for (Tap sum : folded) energy += power(sum);
        best = std::max(best, energy / double(periods));
    }
    return best;
}

// A tone was there before the preamble, and turns twice as far in a period as in half of one.
Tap tone_in(const Sums& now, const Sums& earlier, double threshold) {
    const double size = power(earlier.full), half = power(earlier.half);
    const double least = threshold * earlier.energy;
    if (!(size > least * least && power(now.half) > size / 4)) return 0;
    const Tap expected = times(earlier.half, earlier.half) / std::sqrt(half);
    return power(earlier.full - expected) < size / 16 ? earlier.full : 0;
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

        const Tap tone = tone_in(now, sums[at - reach], threshold);
        const double energy =
            tone == 0.0 ? now.energy : std::max(now.energy - std::sqrt(power(tone)), least);
        if (!(power(now.full - tone) > threshold * threshold * energy * energy)) continue;
        const double repeated = std::sqrt(power(now.full - tone));
        const double strength = std::min(repeated / energy, 1.0), square = strength * strength;
        above.push_back({at, tone, strength, repeated * square * square / (1.005 - strength)});
    }
    return above;
}

bool is_peak(const std::vector<Window>& windows, size_t index, size_t reach) {
    const Window& here = windows[index];
    for (size_t at = index + 1; at < windows.size(); ++at) {
        if (windows[at].block > here.block + reach) break;
        if (windows[at].score > here.score) return false;
    }
    for (size_t at = index; at-- > 0 && windows[at].block + reach >= here.block;) {
        if (windows[at].score >= here.score) return false;
    }
    return true;
}

// The correlation that is the preamble's own, if the window holds one.
std::optional<Tap> confirm(const Window& window, const std::vector<Sums>& sums, const Sample* x,
                           size_t hop, size_t reach) {
    const auto coherent = [&](size_t block, Tap correlation) {
        return coherent_energy(x + block * hop, 2 * hop, reach / 2, std::arg(correlation));
    };
    const size_t now = window.block, earlier = now - reach;
    const bool has_tone = window.tone != 0.0 &&
                          coherent(earlier, window.tone) >= least_coherence * std::abs(window.tone);
    const Tap own = sums[now].full - (has_tone ? window.tone : 0);
    const double energy = coherent(now, own);
    if (!(energy >= least_coherence * std::abs(own))) return std::nullopt;
    if (has_tone) return own;
    // What repeated just as much before is a weak tone, or several.
    const double before = coherent(earlier, own);
    const bool is_old = 2 * before > energy * std::max(1.0, sums[earlier].energy / sums[now].energy);
    return is_old ? std::nullopt : std::optional(own);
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
    sum_blocks(isa, x, hop, sums.data(), sums.size());
    sum_windows(sums, search.blocks, first_block);

    const auto above = windows_above(search.threshold, sums, reach, search.blocks * hop);
    std::vector<Repetition> found;
    for (size_t index = 0; index < above.size(); ++index) {
        const Window& window = above[index];
        if (window.block < 2 * reach || window.block + 2 * reach > sums.size()) continue;
        if (!is_peak(above, index, reach)) continue;
        if (const auto own = confirm(window, sums, x, hop, reach)) {
            const double carrier = std::arg(*own) / (two_pi * 2 * double(search.hop));
            found.push_back({window.block, carrier, window.strength});
        }
    }
    return found;
}

}  // namespace gr::timerev
