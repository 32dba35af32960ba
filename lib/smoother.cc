#include "smoother.h"

#include <array>
#include <cmath>

#include "products.h"

namespace gr::timerev {
namespace {

// The walk's variance per unit of time, in the units of 1 / weight.
constexpr std::array walk_rates{0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0};
// A walk must be this much likelier than a line (twice the log), or noise would often choose one.
constexpr double walk_penalty = 3;

struct Filter {
    double level, slope;
    double level_variance, covariance, slope_variance;
    double surprise = 0, spread = 1, precision = 1;  // the last innovation, its variance, 1 / that

    void predict(double step, double walk_rate) {
        level += step * slope;
        level_variance += step * (2 * covariance + step * slope_variance + walk_rate);
        covariance += step * slope_variance;
    }

    void update(const Observation& seen, Values values) {
        surprise = seen.value - level;
        if (values == Values::angles && std::abs(surprise) > two_pi / 2) {
            surprise -= two_pi * std::floor(surprise / two_pi + 0.5);
        }
        spread = level_variance + 1 / seen.weight;
        precision = 1 / spread;
        const double level_gain = level_variance * precision, slope_gain = covariance * precision;
        level += level_gain * surprise;
        slope += slope_gain * surprise;
        slope_variance -= slope_gain * covariance;
        covariance -= level_gain * covariance;
        level_variance -= level_gain * level_variance;
    }
};

// The common factor of all variances is unknown, and takes its likeliest value for each rate.
double likeliest_rate(const std::vector<Observation>& seen, const Filter& start, Values values) {
    constexpr size_t rates = walk_rates.size();
    std::array<Filter, rates> filters;
    std::array<double, rates> squares{}, logs{}, products;
    filters.fill(start);
    products.fill(1);
    for (size_t at = 1; at < seen.size(); ++at) {
        for (size_t rate = 0; rate < rates; ++rate) {
            Filter& filter = filters[rate];
            filter.predict(seen[at].time - seen[at - 1].time, walk_rates[rate]);
            filter.update(seen[at], values);
            squares[rate] += filter.surprise * filter.surprise * filter.precision;
            products[rate] *= filter.spread;
            if (at % 16 == 0 || at + 1 == seen.size()) {
                logs[rate] += std::log(products[rate]);
                products[rate] = 1;
            }
        }
    }
    const auto cost = [&](size_t rate) {
        return double(seen.size() - 1) * std::log(squares[rate] + 1e-300) + logs[rate] +
               (rate ? walk_penalty : 0);
    };
    size_t best = 0;
    for (size_t rate = 1; rate < rates; ++rate) {
        if (cost(rate) < cost(best)) best = rate;
    }
    return walk_rates[best];
}

}  // namespace

std::vector<double> smooth(const std::vector<Observation>& seen, double slope_variance,
                           Values values) {
    if (seen.empty()) return {};
    Filter filter{seen[0].value, 0, 1 / seen[0].weight, 0, slope_variance};
    const double walk_rate = likeliest_rate(seen, filter, values);
    std::vector<Filter> filtered(seen.size(), filter);
    for (size_t at = 1; at < seen.size(); ++at) {
        filter.predict(seen[at].time - seen[at - 1].time, walk_rate);
        filter.update(seen[at], values);
        filtered[at] = filter;
    }

    // Bryson and Frazier's backward pass, which inverts no matrix and so allows a fixed slope.
    std::vector<double> fit(seen.size());
    double level_pull = 0, slope_pull = 0;
    for (size_t at = seen.size(); at-- > 0;) {
        const Filter& state = filtered[at];
        const double shift = state.level_variance * level_pull + state.covariance * slope_pull;
        fit[at] = state.level + shift;
        level_pull += state.surprise * state.precision - shift * seen[at].weight;
        if (at) slope_pull += (seen[at].time - seen[at - 1].time) * level_pull;
    }
    return fit;
}

}  // namespace gr::timerev
