#pragma once

#include <gnuradio/timerev/types.h>

#include <array>

#include "products.h"

namespace gr::timerev {

// Least squares for a few terms, by elimination. Fill in the upper triangle of `normal`.
template <size_t terms>
struct Fit {
    Tap normal[terms][terms], right[terms];

    // A term that those before it can stand in for, or that explains less than its `least` of the
    // squared error, stays zero. Only the last may have a `least`.
    std::array<Tap, terms> solve(double least = 0) {
        std::array<Tap, terms> values{};
        double sizes[terms];
        for (size_t row = 0; row < terms; ++row) sizes[row] = normal[row][row].real();
        bool used[terms];
        for (size_t row = 0; row < terms; ++row) {
            const double pivot = normal[row][row].real();
            used[row] = pivot > 1e-4 * sizes[row] &&
                        power(right[row]) / pivot > (row + 1 == terms ? least : 0);
            for (size_t below = row + 1; used[row] && below < terms; ++below) {
                const Tap factor = std::conj(normal[row][below]) / pivot;
                for (size_t at = below; at < terms; ++at)
                    normal[below][at] -= factor * normal[row][at];
                right[below] -= factor * right[row];
            }
        }
        for (size_t row = terms; row-- > 0;) {
            for (size_t at = row + 1; at < terms; ++at) right[row] -= normal[row][at] * values[at];
            if (used[row]) values[row] = right[row] / normal[row][row].real();
        }
        return values;
    }
};

}  // namespace gr::timerev
