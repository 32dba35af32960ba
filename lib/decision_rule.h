// The cheapest way to find a constellation's nearest point, worked out from its geometry.
#pragma once

#include <gnuradio/timerev/types.h>

#include <array>
#include <vector>

namespace gr::timerev {

struct DecisionRule {
    enum class Kind {
        half_plane,  // any two points: `scores[1]` is positive where point 1 is the nearer
        quadrants,   // a 2 x 2 grid
        grid,        // a full, evenly spaced grid along the axes
        search,      // anything else: the highest score wins
    };

    // real * Re(x) + imag * Im(x) + bias: how much nearer x is to this point than to point 0.
    struct Score {
        float real, imag, bias;
    };

    // A coordinate's level is gain * coordinate + offset, rounded down and kept in range.
    struct Axis {
        int32_t levels = 0;
        float gain = 0, offset = 0;
        std::array<int32_t, 16> labels{};  // if `separable`: this axis's share of the label
    };

    DecisionRule(const Sample* points, size_t order);

    Kind kind = Kind::search;
    std::vector<Score> scores;
    Axis real, imag;
    std::vector<int32_t> grid_labels;  // at real level * imag.levels + imag level
    bool separable = false;            // a label is the XOR of the axes' shares, as in Gray maps

private:
    bool fit_grid(const Sample* points, size_t order);
    bool separate_labels();
};

}  // namespace gr::timerev
