#include <gnuradio/timerev/repetition.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {
namespace {

// Behind a pure tone or a constant, only rounding is left. This share of the power hides it.
constexpr double least_energy_share = 1e-6;
// A preamble's periods add up in phase to as much as its neighbouring periods correlate.
constexpr double least_coherence = 0.6;

struct Window {
    Repetition repetition;
    double repeated;  // the energy that repeats
    // Strength alone would prefer the faint ringing before a burst, and energy alone the end of a
    // stronger burst.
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

// The energy that adds up in phase over all periods, at the best carrier near the given one.
// Coloured noise and data may correlate from one period to the next, but not further.
double coherent_energy(const Sample* x, size_t period, size_t periods, double carrier) {
    const size_t count = period * periods;
    const Tap mean = std::accumulate(x, x + count, Tap(),
                                     [](Tap sum, Sample value) { return sum + Tap(value); }) /
                     double(count);
    std::vector<Tap> folded(period);
    double best = 0;
    for (int offset = -3; offset <= 3; ++offset) {
        const double cycles = carrier * double(period) + offset / (3.0 * double(periods));
        const Tap step = std::polar(1.0, -two_pi * cycles);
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

    // Covariances rather than products, so that a DC offset drops out.
    const double per_sample = 1.0 / double(search.blocks * hop);
    const size_t windows = sums.size() - reach + 1;
    std::vector<Window> above;
    for (size_t at = 0; at < windows; ++at) {
        Sums& now = sums[at];
        const Sums& later = sums[at + 2];
        now.half -= times_conj(sums[at + 1].plain, now.plain) * per_sample;
        if (at < reach) continue;
        Tap full = now.full - times_conj(later.plain, now.plain) * per_sample;
        const double raw = (now.energy + later.energy) / 2;
        double energy = raw - (power(now.plain) + power(later.plain)) * per_sample / 2;

        // A tone also repeats after half a period, and it was there before the preamble.
        const Tap earlier = sums[at - reach].half;
        const Tap tone = power(earlier) < power(now.half) ? earlier : now.half;
        const double limit = search.threshold * energy;
        if (power(tone) > limit * limit) {
            const double size = std::sqrt(power(tone));
            full -= times(tone, tone) / size;
            energy -= size;
        }
        energy = std::max(energy, least_energy_share * raw);
        if (power(full) > search.threshold * search.threshold * energy * energy) {
            const double repeated = std::sqrt(power(full));
            const double strength = std::min(repeated / energy, 1.0), square = strength * strength;
            const double carrier = std::arg(full) / (two_pi * 2 * double(search.hop));
            above.push_back({{at, carrier, strength}, repeated, repeated * square * square});
        }
    }

    std::vector<Repetition> peaks;
    for (auto it = above.begin(); it != above.end(); ++it) {
        const Repetition& here = it->repetition;
        bool best = here.block >= 2 * reach && here.block + reach < windows;
        for (auto next = it + 1; best && next != above.end(); ++next) {
            if (next->repetition.block > here.block + reach) break;
            best = next->score <= it->score;
        }
        for (auto past = it; best && past != above.begin();) {
            if ((--past)->repetition.block + reach < here.block) break;
            best = past->score < it->score;
        }
        if (!best) continue;
        const double cycles = here.carrier * double(search.merge);
        const double coherent = coherent_energy(x + here.block * hop, 2 * hop, reach / 2, cycles);
        if (coherent >= least_coherence * it->repeated) peaks.push_back(here);
    }
    return peaks;
}

}  // namespace gr::timerev
