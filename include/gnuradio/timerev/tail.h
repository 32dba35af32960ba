// The tail of Gaussian noise plus a sum of random signs. core/exact.py describes the method.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace gr::timerev {

// Z = sum_j weight_j x_j + noise, with independent, equally likely signs x_j.
class SignSum {
public:
    static constexpr size_t cumulant_count = 8;
    // Coefficients of s^2, s^4, ... in the log of a moment generating function.
    using Series = std::array<double, cumulant_count>;

    // The weights must be finite, and their magnitudes sum to at most 1.
    SignSum(const double* weights, size_t count);

    // P(Z > margin), for |margin| <= 1 and noise of the given standard deviation. May give 0 for
    // a value below `negligible`. NaN where the noise is too weak to resolve in bounded time.
    double tail(double margin, double deviation, double negligible) const;

private:
    class Contour;

    double tail_of_smallest(size_t count, double margin, double deviation, double negligible) const;

    std::vector<double> weights_;  // positive and ascending
    std::vector<double> reach_;    // [n]: the sum of the n smallest
    std::vector<Series> series_;   // [n]: the series of the n smallest
};

}  // namespace gr::timerev
