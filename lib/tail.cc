#include <gnuradio/timerev/tail.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>

namespace gr::timerev {
namespace {

using Complex = std::complex<double>;

constexpr double pi = 3.14159265358979323846;
constexpr double unresolved = std::numeric_limits<double>::quiet_NaN();

// log cosh x in powers of x^2. Up to the radius, the first term left out is below 2e-12.
constexpr SignSum::Series log_cosh = {
    1.0 / 2,      -1.0 / 12,       1.0 / 45,           -17.0 / 2520,
    31.0 / 14175, -691.0 / 935550, 10922.0 / 42567525, -929569.0 / 10216206000};
constexpr double series_radius = 0.4;

// Aliasing and truncation each stay about this many nepers (4e-11) below the estimated tail.
constexpr double accuracy = 24;
// A result further below the estimate than this has lost too much of that accuracy.
constexpr double least_share_of_estimate = 1e-4;
// The Gaussian tail underflows this many deviations out.
constexpr double gaussian_reach = 39;
// What rounding may have done to a margin, and the least noise that still hides it.
constexpr double rounding = 1e-15, least_deviation = 1e-11;
constexpr size_t most_enumerated = 20;
// In products of one weight at one frequency: a few seconds.
constexpr double work_limit = 2e9;

// The characteristic function of tilted signs, prod_j cos(w b_j) + i tanh(c b_j) sin(w b_j), at
// w = 0, step, 2 step, ... Each phase advances by a rotation, which is cheaper than a sine.
class TiltedSigns {
public:
    TiltedSigns(const double* weights, size_t count, double tilt, double step)
        : weights_(weights), count_(count), step_(step), groups_((count + lanes - 1) / lanes) {
        for (Group& group : groups_) {
            std::fill_n(group.cos, lanes, 1.0);
            std::fill_n(group.turn_cos, lanes, 1.0);
        }
        for (size_t j = 0; j < count; ++j) {
            Group& group = groups_[j / lanes];
            group.mean[j % lanes] = 1 - 2 / (std::exp(2 * tilt * weights[j]) + 1);
            group.turn_cos[j % lanes] = std::cos(step * weights[j]);
            group.turn_sin[j % lanes] = std::sin(step * weights[j]);
        }
    }

    void seek(double index) {
        for (size_t j = 0; j < count_; ++j) {
            const double phase = index * step_ * weights_[j];
            groups_[j / lanes].cos[j % lanes] = std::cos(phase);
            groups_[j / lanes].sin[j % lanes] = std::sin(phase);
        }
    }

    // Moves one step on and gives the value there.
    Complex next() {
        double real[lanes], imag[lanes] = {};
        std::fill_n(real, lanes, 1.0);
        for (Group& group : groups_) {
#pragma GCC unroll 1  // unrolled first, the loop is not vectorised
            for (size_t k = 0; k < lanes; ++k) {
                const double x =
                    group.cos[k] * group.turn_cos[k] - group.sin[k] * group.turn_sin[k];
                const double y =
                    group.sin[k] * group.turn_cos[k] + group.cos[k] * group.turn_sin[k];
                group.cos[k] = x;
                group.sin[k] = y;
                const double tilted = group.mean[k] * y;
                const double product = real[k] * x - imag[k] * tilted;
                imag[k] = imag[k] * x + real[k] * tilted;
                real[k] = product;
            }
        }
        Complex value = 1;
        for (size_t k = 0; k < lanes; ++k) value *= Complex(real[k], imag[k]);
        return value;
    }

    // How many steps on the magnitude is sure to stay below exp(-nepers). Its square is at most
    // exp(-S), S = sum u sin^2(w b) over any of the weights, where u is a tilted sign's variance;
    // and sqrt(S) changes with w no faster than sqrt(sum u b^2).
    double quiet_steps(double nepers) const {
        const double needed = std::sqrt(2 * std::max(nepers, 0.0));
        double decay = 0, variance = 0, distance = 0;
        for (size_t j = 0; j < count_; ++j) {
            const Group& group = groups_[j / lanes];
            const double mean = group.mean[j % lanes], sine = group.sin[j % lanes];
            decay += (1 - mean * mean) * sine * sine;
            variance += (1 - mean * mean) * weights_[j] * weights_[j];
            if (j % lanes == lanes - 1 && decay > needed * needed) {
                distance = std::max(distance, (std::sqrt(decay) - needed) / std::sqrt(variance));
            }
        }
        return std::floor(distance / step_);
    }

private:
    static constexpr size_t lanes = 8;
    struct Group {
        double mean[lanes], cos[lanes], sin[lanes], turn_cos[lanes], turn_sin[lanes];
    };

    const double* weights_;
    size_t count_;
    double step_;
    std::vector<Group> groups_;
};

template <class Number>
Number evaluate(const SignSum::Series& series, Number s) {
    const Number square = s * s;
    Number sum = 0;
    for (size_t k = series.size(); k-- > 0;) sum = (sum + series[k]) * square;
    return sum;
}

}  // namespace

// One inversion, for the `count` smallest weights and a positive margin.
class SignSum::Contour {
public:
    Contour(const SignSum& sum, size_t count, double margin, double deviation)
        : sum_(sum), count_(count), margin_(margin), variance_(deviation * deviation) {}

    double tail(double negligible) const {
        const double floor = std::log(std::max(negligible, std::numeric_limits<double>::min()));
        // Newton's method on slope = 1 / tilt. It starts from the root for Gaussian interference,
        // which lies to the left, and the function is concave, so no step overshoots.
        const double total = variance_ + 2 * sum_.series_[count_][0];
        double tilt = (margin_ + std::sqrt(margin_ * margin_ + 4 * total)) / (2 * total);
        for (int iteration = 0; iteration < 200; ++iteration) {
            const Exponent at = exponent(tilt);
            if (at.value < floor) return 0;
            const double residual = 1 / tilt - at.slope;
            const double change = residual / (at.curvature + 1 / (tilt * tilt));
            if (residual * change < 0.01) return integrate(tilt, at);
            tilt += change;
        }
        return unresolved;
    }

private:
    // log E exp(tilt (Z - margin)), the log of Chernoff's bound, and its derivatives.
    struct Exponent {
        double value, slope, curvature;
    };

    // How many weights the series covers for |s| up to `radius`.
    size_t lumped(double radius) const {
        const double* first = sum_.weights_.data();
        return std::upper_bound(first, first + count_, series_radius / radius) - first;
    }

    Series series_with_noise(size_t count) const {
        Series series = sum_.series_[count];
        series[0] += variance_ / 2;
        return series;
    }

    Exponent exponent(double tilt) const {
        const size_t small = lumped(tilt);
        const Series series = series_with_noise(small);
        Exponent at = {evaluate(series, tilt) - tilt * margin_, -margin_, 0};
        double power = 1;
        for (size_t k = 0; k < series.size(); ++k, power *= tilt * tilt) {
            const double order = 2.0 * (k + 1);
            at.slope += order * series[k] * power * tilt;
            at.curvature += order * (order - 1) * series[k] * power;
        }
        double product = 1;  // of cosh(x) / exp(x), to take few logarithms
        for (size_t j = small; j < count_; ++j) {
            const double weight = sum_.weights_[j], ratio = std::exp(-2 * tilt * weight);
            const double likely = 1 / (1 + ratio);
            at.value += tilt * weight;
            at.slope += weight * (1 - ratio) * likely;
            at.curvature += 4 * weight * weight * ratio * likely * likely;
            product *= (1 + ratio) / 2;
            if (product < 1e-200) {
                at.value += std::log(product);
                product = 1;
            }
        }
        at.value += std::log(product);
        return at;
    }

    // The trapezoidal rule with step 2 pi / P gives sum_k exp(k tilt P) tail(margin + k P). This
    // P puts the other terms `depth` below Chernoff's bound: on the left a tail is at most 1, and
    // on the right at most the bound at a greater tilt.
    double period(double tilt, const Exponent& at, double depth) const {
        const double extra = std::sqrt(2 * depth / at.curvature);
        return std::max((depth - at.value) / tilt,
                        (depth + exponent(tilt + extra).value - at.value) / extra);
    }

    double integrate(double tilt, const Exponent& at) const {
        // The tail as a share of Chernoff's bound, were the tilted variable Gaussian.
        const double estimate = 1 / (1 + tilt * std::sqrt(2 * pi * at.curvature));
        const double depth = accuracy - std::log(estimate);
        const double step = 2 * pi / period(tilt, at, depth);
        const double last = std::sqrt(2 * depth / variance_) / step;

        const size_t small = lumped(std::hypot(tilt, last * step));
        const Series series = series_with_noise(small);
        const double origin = evaluate(series, tilt);
        TiltedSigns large(sum_.weights_.data() + small, count_ - small, tilt, step);

        constexpr double overhead = 50, seek_cost = 16;
        const double affordable = work_limit / (count_ - small + overhead);
        double sum = 0.5 / tilt, extra_work = 0;
        size_t terms = 0;
        for (double index = 1; index <= last; ++index) {
            const Complex s(tilt, index * step);
            const Complex smooth = evaluate(series, s) - Complex(origin, s.imag() * margin_);
            // The noise and the lumped weights only fall from here on.
            if (smooth.real() < -depth) break;
            sum += (std::exp(smooth) * large.next() * std::conj(s)).real() / std::norm(s);

            if (++terms % 32 != 0) continue;
            if (terms + extra_work > affordable) return unresolved;
            const double quiet = large.quiet_steps(depth + smooth.real());
            // Seeking now and then also clears the rounding that the rotations gather.
            if (quiet > seek_cost || terms % 4096 == 0) {
                index += quiet;
                large.seek(index);
                extra_work += seek_cost;
            }
        }
        const double share = sum * step / pi;
        return share > least_share_of_estimate * estimate ? share * std::exp(at.value) : unresolved;
    }

    const SignSum& sum_;
    size_t count_;
    double margin_, variance_;
};

SignSum::SignSum(const double* weights, size_t count) {
    weights_.reserve(count);
    for (size_t j = 0; j < count; ++j) {
        if (weights[j] != 0) weights_.push_back(std::abs(weights[j]));
    }
    std::sort(weights_.begin(), weights_.end());
    reach_.resize(weights_.size() + 1);
    series_.resize(weights_.size() + 1);
    long double reach = 0;
    for (size_t j = 0; j < weights_.size(); ++j) {
        reach += weights_[j];
        reach_[j + 1] = double(reach);
        double power = 1;
        for (size_t k = 0; k < cumulant_count; ++k) {
            power *= weights_[j] * weights_[j];
            series_[j + 1][k] = series_[j][k] + log_cosh[k] * power;
        }
    }
}

double SignSum::tail(double margin, double deviation, double negligible) const {
    return tail_of_smallest(weights_.size(), margin, deviation, negligible);
}

double SignSum::tail_of_smallest(size_t count, double margin, double deviation,
                                 double negligible) const {
    if (margin < 0) return 1 - tail_of_smallest(count, -margin, deviation, rounding);
    if (margin - reach_[count] > gaussian_reach * deviation + rounding) return 0;
    if (deviation > 1 / rounding) return 0.5;
    // The contour takes about reach / deviation terms, and enumeration at most 2^count.
    if (count > 0 && count <= most_enumerated && reach_[count] > std::ldexp(deviation, count)) {
        const double largest = weights_[count - 1];
        const double worse = tail_of_smallest(count - 1, margin - largest, deviation, negligible);
        if (std::isnan(worse)) return unresolved;
        negligible = std::max(negligible, rounding * worse);
        return (worse + tail_of_smallest(count - 1, margin + largest, deviation, negligible)) / 2;
    }
    if (deviation < least_deviation) return unresolved;
    if (count == 0) return std::erfc(margin / (deviation * std::sqrt(2.0))) / 2;
    return Contour(*this, count, margin, deviation).tail(negligible);
}

}  // namespace gr::timerev
