#include <gnuradio/timerev/repetition.h>

#include <algorithm>
#include <cmath>

#include "products.h"

namespace gr::timerev {
namespace {

// Behind a pure tone or a constant, only rounding is left. This share of the power hides it.
constexpr double least_energy_share = 1e-6;

struct Sums {
    Tap plain, half, full;  // of x, and of its products with x half a period and a period later
    double energy = 0;

    Sums operator+(const Sums& other) const {
        return {plain + other.plain, half + other.half, full + other.full, energy + other.energy};
    }
};

template <typename Value>
void sum_blocks(const std::complex<Value>* x, size_t hop, std::vector<Sums>& sums) {
    for (size_t block = 0; block < sums.size(); ++block, x += hop) {
        // The last two blocks have no partners, and only their mean and energy are used.
        const size_t lag = block + 2 < sums.size() ? hop : 0;
        Sums sum;
        for (size_t at = 0; at < hop; ++at) {
            const Tap now(x[at]);
            sum.plain += now;
            sum.energy += power(now);
            sum.half += times_conj(Tap(x[at + lag]), now);
            sum.full += times_conj(Tap(x[at + 2 * lag]), now);
        }
        sums[block] = sum;
    }
}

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

}  // namespace

std::vector<Repetition> find_repetitions(const RepetitionSearch& search, const Sample* x,
                                         size_t count, size_t first_block) {
    const size_t reach = search.blocks + 2, hop = search.hop / search.merge;
    std::vector<Sums> sums(count / search.hop);
    if (sums.size() < 4 * reach) return {};
    if (search.merge == 1) {
        sum_blocks(x, hop, sums);
    } else {
        std::vector<Tap> merged(sums.size() * hop);
        for (Tap& sum : merged) {
            for (size_t at = 0; at < search.merge; ++at) sum += Tap(*x++);
        }
        sum_blocks(merged.data(), hop, sums);
    }
    sum_windows(sums, search.blocks, first_block);

    // Covariances rather than products, so that a DC offset drops out.
    const double per_sample = 1.0 / double(search.blocks * hop);
    const size_t windows = sums.size() - reach + 1;
    std::vector<Repetition> above;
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
            above.push_back({at, std::arg(full) / (two_pi * 2 * double(search.hop)),
                             std::sqrt(power(full)) / energy});
        }
    }

    std::vector<Repetition> peaks;
    for (auto it = above.begin(); it != above.end(); ++it) {
        bool best = it->block >= 2 * reach && it->block + reach < windows;
        for (auto next = it + 1; best && next != above.end(); ++next) {
            if (next->block > it->block + reach) break;
            best = next->strength <= it->strength;
        }
        for (auto past = it; best && past != above.begin();) {
            if ((--past)->block + reach < it->block) break;
            best = past->strength < it->strength;
        }
        if (best) peaks.push_back(*it);
    }
    return peaks;
}

}  // namespace gr::timerev
