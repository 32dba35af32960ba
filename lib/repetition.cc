#include <gnuradio/timerev/repetition.h>

#include <gnuradio/timerev/scratch.h>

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
// A preamble's periods add up in phase to as much as its neighbouring periods correlate.
constexpr double least_coherence = 0.6;
// How far, in radians a period, noise or a tone may have bent the correlation.
constexpr double angle_slack = 0.4;
constexpr size_t fold_groups = 24;

struct Window {
    size_t block;
    double strength;
    // The energy that repeats, weighted steeply by strength. Strength alone would prefer the faint
    // ringing before a burst, and energy alone the data of a stronger one.
    double score;
};

// Turns each block's sums into those of the window that starts there. A window is the end of one
// fixed run of blocks plus the start of the next. Nothing is subtracted, so neither NaN nor a
// strong burst leaves a trace in later windows.
void sum_windows(const Scratch<Sums>& sums, size_t blocks, size_t first_block) {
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
          period_(period),
          group_(std::max<size_t>(periods / fold_groups, 1)),
          angle_(angle),
          unit_(sums.energy / double(periods)),
          groups_((periods + group_ - 1) / group_ * period) {
        const Sample mean(sums.plain / double(period * (periods - 1)));
        const double scale = sums.energy > 0 ? std::min(1 / std::sqrt(sums.energy), 1e38) : 0;
        fold_periods(isa, x, mean, scale, std::polar(1.0, -angle), period, periods, group_,
                     groups_.data());
    }

    // At the angles first + n step. The energy is the transform of the groups' autocorrelation.
    std::vector<double> energies(double first, double step, size_t count) const {
        std::vector<Tap> turns(count), sums(count);
        const Tap onward = std::polar(1.0, -step * double(group_));
        Tap turn = std::polar(1.0, (angle_ - first) * double(group_));
        for (Tap& entry : turns) entry = std::exchange(turn, times(turn, onward));
        for (size_t lag = groups_.size() - period_; lag; lag -= period_) {
            const Tap product = correlation(lag);
            for (size_t at = 0; at < count; ++at) sums[at] = times(sums[at] + product, turns[at]);
        }
        const double own = correlation(0).real();
        std::vector<double> result(count);
        for (size_t at = 0; at < count; ++at) result[at] = unit_ * (own + 2 * sums[at].real());
        return result;
    }

private:
    Tap correlation(size_t lag) const {
        return inner_product(isa_, &groups_[lag], groups_.data(), groups_.size() - lag);
    }

    Isa isa_;
    size_t period_, group_;
    double angle_, unit_;
    std::vector<Sample> groups_;
};

// The covariance of the window at `now` with the one a period later: a DC offset drops out.
// `share` is one over a window's samples.
inline Sums centred(const Sums* now, double share) {
    const double raw = (now->energy + now[2].energy) / 2;
    const double steady = (power(now->plain) + power(now[2].plain)) * share / 2;
    return {now->plain, now->product - times_conj(now[2].plain, now->plain) * share,
            std::max(raw - steady, least_energy_share * raw)};
}

std::vector<Window> windows_above(double threshold, const Scratch<Sums>& sums, size_t reach,
                                  size_t terms) {
    const double share = 1 / double(terms);
    std::vector<Window> above;
    for (size_t at = 0; at + reach <= sums.size(); ++at) {
        const Sums now = centred(&sums[at], share);
        const double own = power(now.product);
        if (!(own > threshold * threshold * now.energy * now.energy)) continue;
        const double repeated = std::min(std::sqrt(own), now.energy);
        const double strength = repeated / now.energy, square = strength * strength;
        above.push_back({at, strength, repeated * square * square / (1.005 - strength)});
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
std::optional<double> confirm(Isa isa, size_t block, const Scratch<Sums>& sums, const Sample* x,
                              size_t hop, size_t reach) {
    const size_t periods = reach / 2;
    const double share = 1 / double((reach - 2) * hop);
    const Sums here = centred(&sums[block], share), earlier = centred(&sums[block - reach], share);
    const double rough = std::arg(here.product);
    const Fold now(isa, x + block * hop, 2 * hop, periods, rough, here);

    // Three angles to the peak's half width.
    const double step = two_pi / (3.0 * double(periods));
    const double steps = std::ceil(angle_slack / step), first = rough - steps * step;
    const std::vector<double> energies = now.energies(first, step, 2 * size_t(steps) + 1);
    const auto best = std::max_element(energies.begin() + 1, energies.end() - 1);
    const double angle = first + double(best - energies.begin()) * step;
    if (!(*best >= least_coherence * std::abs(here.product))) return std::nullopt;
    // What added up just as well before is a weak tone, or several.
    const double louder = std::max(1.0, earlier.energy / here.energy);
    const double before = Fold(isa, x + (block - reach) * hop, 2 * hop, periods, rough, earlier)
                              .energies(angle, 0, 1)[0] /
                          louder;
    if (2 * before > *best && 4 * (*best - before) < here.energy) return std::nullopt;
    const double bend = 2 * best[0] - best[-1] - best[1];
    return angle + (bend > 0 ? step * std::clamp((best[1] - best[-1]) / (2 * bend), -1., 1.) : 0);
}

}  // namespace

std::vector<Repetition> find_repetitions(Isa isa, const RepetitionSearch& search, const Sample* x,
                                         size_t count, size_t first_block) {
    const size_t reach = search.blocks + 2, hop = search.hop / search.merge;
    const Scratch<Sums> sums(count / search.hop);
    if (sums.size() < 3 * reach) return {};
    std::vector<Sample> merged(search.merge > 1 ? sums.size() * hop : 0);
    for (size_t at = 0; at < merged.size(); ++at) {
        merged[at] = std::accumulate(x + at * search.merge, x + (at + 1) * search.merge, Sample());
    }
    if (search.merge > 1) x = merged.data();
    sum_blocks(isa, x, hop, 2 * hop, sums.data(), sums.size() - 2);
    sum_blocks(isa, x + (sums.size() - 2) * hop, hop, 0, &sums[sums.size() - 2], 2);
    sum_windows(sums, search.blocks, first_block);

    const auto above = windows_above(search.threshold, sums, reach, search.blocks * hop);
    std::vector<Repetition> found;
    for (size_t index = 0; index < above.size(); ++index) {
        const Window& window = above[index];
        if (window.block < reach || window.block + 2 * reach > sums.size()) continue;
        if (!is_peak(above, index, reach)) continue;
        const auto angle = confirm(isa, window.block, sums, x, hop, reach);
        if (!angle) continue;
        found.push_back(
            {window.block, *angle / (two_pi * 2 * double(search.hop)), window.strength});
    }
    return found;
}

double repetition_strength(Isa isa, const Sample* x, size_t count, size_t lag) {
    if (lag >= count) return 0;
    Sums head, tail, start;
    sum_blocks(isa, x, count - lag, lag, &head, 1);
    sum_blocks(isa, x + count - lag, lag, 0, &tail, 1);
    sum_blocks(isa, x, lag, 0, &start, 1);
    const Sums all = head + tail;
    const Tap mean = all.plain / double(count);
    const Tap product = head.product - times_conj(all.plain - start.plain, mean) -
                        times_conj(mean, head.plain) + power(mean) * double(count - lag);
    return std::abs(product) / (all.energy - power(mean) * double(count));
}

}  // namespace gr::timerev
