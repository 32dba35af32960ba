#include "smoother.h"

#include <gnuradio/timerev/scratch.h>

#include <algorithm>
#include <cmath>

#include "products.h"
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/smoother.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

// The walk's variance per unit of time, in the units of 1 / weight. Each has a lane.
constexpr size_t rates = 8;
constexpr double walk_rates[rates] = {0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0};
// A walk must be this much likelier than a line (twice the log), or noise would often choose one.
constexpr double walk_penalty = 3;

constexpr hn::CappedTag<double, 4> dd;
using Doubles = hn::Vec<decltype(dd)>;
constexpr size_t width = hn::MaxLanes(dd);

// What the backward pass needs of one observation, for each rate.
struct Filtered {
    double level[rates], level_variance[rates], covariance[rates];
    double pull[rates];  // the innovation over its variance
};

struct Filter {
    // GCC would compile an implicit constructor without the target's instruction set.
    HWY_INLINE Filter() {}

    HWY_INLINE void start(const Observation& first, double slope_prior) {
        level = hn::Set(dd, first.value);
        level_variance = hn::Set(dd, 1 / first.weight);
        slope_variance = hn::Set(dd, slope_prior);
        slope = covariance = pull = squares = hn::Zero(dd);
        spreads = hn::Set(dd, 1);
    }

    HWY_INLINE void advance(Doubles step, Doubles rate, Doubles value, Doubles variance,
                            Values values) {
        const Doubles ahead = hn::MulAdd(step, slope_variance, covariance);
        const Doubles grown = hn::MulAdd(step, hn::Add(covariance, rate), level_variance);
        const Doubles unsure = hn::MulAdd(step, ahead, grown);
        const Doubles spread = hn::MulAdd(step, ahead, hn::Add(grown, variance));
        const Doubles precision = hn::Div(hn::Set(dd, 1), spread);

        level = hn::MulAdd(step, slope, level);
        Doubles surprise = hn::Sub(value, level);
        if (values == Values::angles) {
            const Doubles turns = hn::Round(hn::Mul(surprise, hn::Set(dd, 1 / two_pi)));
            surprise = hn::NegMulAdd(turns, hn::Set(dd, two_pi), surprise);
        }
        pull = hn::Mul(surprise, precision);
        level = hn::MulAdd(unsure, pull, level);
        slope = hn::MulAdd(ahead, pull, slope);
        slope_variance = hn::NegMulAdd(hn::Mul(ahead, ahead), precision, slope_variance);
        covariance = hn::Mul(hn::Mul(ahead, variance), precision);
        level_variance = hn::Mul(hn::Mul(unsure, variance), precision);
        squares = hn::MulAdd(surprise, pull, squares);
        spreads = hn::Mul(spreads, spread);
    }

    HWY_INLINE void store(Filtered& to, size_t lane) const {
        hn::StoreU(level, dd, to.level + lane);
        hn::StoreU(level_variance, dd, to.level_variance + lane);
        hn::StoreU(covariance, dd, to.covariance + lane);
        hn::StoreU(pull, dd, to.pull + lane);
    }

    Doubles level, slope, level_variance, covariance, slope_variance, pull;
    Doubles squares,
        spreads;  // the sum of the normalized innovations, and their variances' product
};

// Filters with the first `allowed` rates, and returns the likeliest. The common factor of all
// variances is unknown, and takes its likeliest value for each rate.
template <size_t vectors>
size_t filter_forward(const std::vector<Observation>& seen, Prior prior, Values values,
                      size_t allowed, Filtered* filtered) {
    constexpr size_t batch = 64;  // so many variances multiply without overflow
    Filter filters[vectors];
    double costs[rates] = {}, parts[rates];
    TIMEREV_UNROLL
    for (size_t k = 0; k < vectors; ++k) {
        filters[k].start(seen[0], prior.slope_variance);
        filters[k].store(filtered[0], k * width);
    }
    for (size_t first = 1; first < seen.size(); first += batch) {
        for (size_t at = first, end = std::min(first + batch, seen.size()); at < end; ++at) {
            const Doubles step = hn::Set(dd, seen[at].time - seen[at - 1].time);
            const Doubles value = hn::Set(dd, seen[at].value);
            const Doubles variance = hn::Set(dd, 1 / seen[at].weight);
            TIMEREV_UNROLL
            for (size_t k = 0; k < vectors; ++k) {
                const Doubles rate = hn::LoadU(dd, walk_rates + k * width);
                filters[k].advance(step, rate, value, variance, values);
                filters[k].store(filtered[at], k * width);
            }
        }
        TIMEREV_UNROLL
        for (size_t k = 0; k < vectors; ++k) {
            hn::StoreU(filters[k].spreads, dd, parts + k * width);
            filters[k].spreads = hn::Set(dd, 1);
        }
        for (size_t rate = 0; rate < allowed; ++rate) costs[rate] += std::log(parts[rate]);
    }
    TIMEREV_UNROLL
    for (size_t k = 0; k < vectors; ++k) hn::StoreU(filters[k].squares, dd, parts + k * width);
    for (size_t rate = 0; rate < allowed; ++rate) {
        costs[rate] +=
            double(seen.size() - 1) * std::log(parts[rate] + 1e-300) + (rate ? walk_penalty : 0);
    }
    return size_t(std::min_element(costs, costs + allowed) - costs);
}

}  // namespace

void smooth_into(const std::vector<Observation>& seen, Prior prior, Values values, double* fit) {
    const size_t allowed = size_t(
        std::upper_bound(walk_rates + 1, walk_rates + rates, prior.fastest_walk) - walk_rates);
    const Scratch<Filtered> filtered(seen.size());
    const auto forward =
        allowed > rates / 2 ? filter_forward<rates / width> : filter_forward<rates / width / 2>;
    const size_t rate = forward(seen, prior, values, allowed, filtered.data());

    // Bryson and Frazier's backward pass, which inverts no matrix and so allows a fixed slope.
    double level_pull = 0, slope_pull = 0;
    for (size_t at = seen.size(); at-- > 0;) {
        const Filtered& state = filtered[at];
        const double own = state.level_variance[rate], shared = state.covariance[rate];
        const double weight = seen[at].weight;
        fit[at] = state.level[rate] + own * level_pull + shared * slope_pull;
        level_pull =
            (state.pull[rate] + (1 - own * weight) * level_pull) - shared * weight * slope_pull;
        if (at) slope_pull += (seen[at].time - seen[at - 1].time) * level_pull;
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

std::vector<double> smooth(Isa isa, const std::vector<Observation>& seen, Prior prior,
                           Values values) {
    std::vector<double> fit(seen.size());
    if (!seen.empty()) TIMEREV_DISPATCH(isa, smooth_into)(seen, prior, values, fit.data());
    return fit;
}

}  // namespace gr::timerev
#endif
