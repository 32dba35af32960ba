#include "smoother.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "products.h"

namespace gr::timerev {
namespace {

// The walk's variance per unit of time, in the units of 1 / weight.
constexpr std::array walk_rates{0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0};
// A walk must be this much likelier than a line (twice the log), or noise would often choose one.
constexpr double walk_penalty = 3;

// Two rates are tried in each vector.
using Pair = double __attribute__((vector_size(16)));

// The nearest whole number, for small values, by rounding alone.
template <typename Number>
Number nearest(Number value) {
    constexpr double shift = 0x1.8p52;
    return value + shift - shift;
}

template <typename Number>
struct Filter {
    Number level{}, slope{};
    Number level_variance{}, covariance{}, slope_variance{};
    // The last innovation, its variance, and the inverse of that.
    Number surprise{}, spread{}, precision{};

    Filter() = default;
    Filter(const Observation& first, double slope_prior) {
        level += first.value;
        level_variance += 1 / first.weight;
        slope_variance += slope_prior;
    }

    void advance(double step, Number walk_rate, double value, double variance, Values values) {
        level += step * slope;
        level_variance += step * (2 * covariance + step * slope_variance + walk_rate);
        covariance += step * slope_variance;

        surprise = value - level;
        if (values == Values::angles) surprise -= two_pi * nearest(surprise * (1 / two_pi));
        spread = level_variance + variance;
        precision = 1 / spread;
        const Number level_gain = level_variance * precision, slope_gain = covariance * precision;
        level += level_gain * surprise;
        slope += slope_gain * surprise;
        slope_variance -= slope_gain * covariance;
        covariance -= level_gain * covariance;
        level_variance -= level_gain * level_variance;
    }
};

// The common factor of all variances is unknown, and takes its likeliest value for each rate.
template <size_t pairs>
double likeliest_rate(const std::vector<Observation>& seen, Prior prior, Values values,
                      size_t allowed) {
    Filter<Pair> filters[pairs];
    Pair squares[pairs] = {}, logs[pairs] = {}, products[pairs];
    std::fill_n(filters, pairs, Filter<Pair>(seen[0], prior.slope_variance));
    std::fill_n(products, pairs, Pair{1, 1});
    for (size_t at = 1; at < seen.size(); ++at) {
        const double step = seen[at].time - seen[at - 1].time, variance = 1 / seen[at].weight;
        for (size_t pair = 0; pair < pairs; ++pair) {
            Filter<Pair>& filter = filters[pair];
            const Pair rates{walk_rates[2 * pair], walk_rates[2 * pair + 1]};
            filter.advance(step, rates, seen[at].value, variance, values);
            squares[pair] += filter.surprise * filter.surprise * filter.precision;
            products[pair] *= filter.spread;
        }
        if (at % 64 && at + 1 < seen.size()) continue;
        for (size_t pair = 0; pair < pairs; ++pair) {
            logs[pair] += Pair{std::log(products[pair][0]), std::log(products[pair][1])};
            products[pair] = Pair{1, 1};
        }
    }
    std::array<double, 2 * pairs> costs;
    for (size_t rate = 0; rate < costs.size(); ++rate) {
        costs[rate] = double(seen.size() - 1) * std::log(squares[rate / 2][rate % 2] + 1e-300) +
                      logs[rate / 2][rate % 2] + (rate ? walk_penalty : 0);
    }
    const auto best = std::min_element(costs.begin(), costs.begin() + allowed);
    return walk_rates[size_t(best - costs.begin())];
}

// Tries no more rates than the prior allows.
double walk_rate_of(const std::vector<Observation>& seen, Prior prior, Values values) {
    constexpr std::array searches{likeliest_rate<1>, likeliest_rate<2>, likeliest_rate<3>,
                                  likeliest_rate<4>};
    const size_t allowed =
        size_t(std::upper_bound(walk_rates.begin() + 1, walk_rates.end(), prior.fastest_walk) -
               walk_rates.begin());
    return searches[(allowed - 1) / 2](seen, prior, values, allowed);
}

}  // namespace

std::vector<double> smooth(const std::vector<Observation>& seen, Prior prior, Values values) {
    if (seen.empty()) return {};
    const double walk_rate = walk_rate_of(seen, prior, values);
    Filter<double> filter(seen[0], prior.slope_variance);
    std::vector<Filter<double>> filtered(seen.size(), filter);
    for (size_t at = 1; at < seen.size(); ++at) {
        const double step = seen[at].time - seen[at - 1].time;
        filter.advance(step, walk_rate, seen[at].value, 1 / seen[at].weight, values);
        filtered[at] = filter;
    }

    // Bryson and Frazier's backward pass, which inverts no matrix and so allows a fixed slope.
    std::vector<double> fit(seen.size());
    double level_pull = 0, slope_pull = 0;
    for (size_t at = seen.size(); at-- > 0;) {
        const Filter<double>& state = filtered[at];
        const double shift = state.level_variance * level_pull + state.covariance * slope_pull;
        fit[at] = state.level + shift;
        level_pull += state.surprise * state.precision - shift * seen[at].weight;
        if (at) slope_pull += (seen[at].time - seen[at - 1].time) * level_pull;
    }
    return fit;
}

}  // namespace gr::timerev
