#include "decision_rule.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace gr::timerev {
namespace {

// Of the constellation's extent: a few roundings to single precision.
constexpr double grid_tolerance = 5e-7;

// Fills in the axis and each point's level, if the coordinates lie on evenly spaced levels.
bool fit_axis(const std::vector<double>& coordinates, DecisionRule::Axis& axis,
              std::vector<int32_t>& levels) {
    std::vector<double> sorted = coordinates;
    std::sort(sorted.begin(), sorted.end());
    const double lowest = sorted.front(), extent = sorted.back() - lowest;
    const double tolerance = grid_tolerance * extent;
    axis.levels = 1;
    for (size_t i = 1; i < sorted.size(); ++i) axis.levels += sorted[i] - sorted[i - 1] > tolerance;

    const double spacing = axis.levels > 1 ? extent / (axis.levels - 1) : 1;
    axis.gain = float(1 / spacing);
    axis.offset = float(0.5 - lowest / spacing);
    for (double coordinate : coordinates) {
        const double level = std::round((coordinate - lowest) / spacing);
        if (std::abs(lowest + level * spacing - coordinate) > tolerance) return false;
        levels.push_back(int32_t(level));
    }
    return true;
}

std::vector<DecisionRule::Score> make_scores(const Sample* points, size_t order) {
    using Point = std::complex<double>;
    const Point origin = points[0];
    double extent = 0;
    for (size_t i = 0; i < order; ++i)
        extent = std::max(extent, std::abs(Point(points[i]) - origin));
    if (extent == 0) throw std::invalid_argument("points must not all be equal");

    // Dividing by the extent keeps the squares of tiny or huge points within single precision.
    std::vector<DecisionRule::Score> scores;
    for (size_t i = 0; i < order; ++i) {
        const Point point = points[i], direction = (point - origin) / extent;
        const double bias = (std::norm(origin) - std::norm(point)) / (2 * extent);
        scores.push_back({float(direction.real()), float(direction.imag()), float(bias)});
    }
    return scores;
}

}  // namespace

DecisionRule::DecisionRule(const Sample* points, size_t order) {
    if (order < 2 || order > 256) {
        throw std::invalid_argument("points must number from 2 to 256; got " +
                                    std::to_string(order));
    }
    const auto finite = [](Sample p) { return std::isfinite(p.real()) && std::isfinite(p.imag()); };
    if (!std::all_of(points, points + order, finite)) {
        throw std::invalid_argument("points must be finite");
    }
    scores = make_scores(points, order);
    if (order == 2) {
        kind = Kind::half_plane;
    } else if (fit_grid(points, order)) {
        kind = real.levels == 2 && imag.levels == 2 ? Kind::quadrants : Kind::grid;
        separable = separate_labels();
    }
}

bool DecisionRule::fit_grid(const Sample* points, size_t order) {
    std::vector<double> reals, imags;
    for (size_t i = 0; i < order; ++i) {
        reals.push_back(points[i].real());
        imags.push_back(points[i].imag());
    }
    std::vector<int32_t> rows, columns;
    if (!fit_axis(reals, real, rows) || !fit_axis(imags, imag, columns)) return false;
    if (size_t(real.levels * imag.levels) != order) return false;

    grid_labels.assign(order, -1);
    for (size_t i = 0; i < order; ++i) grid_labels[rows[i] * imag.levels + columns[i]] = int32_t(i);
    return std::count(grid_labels.begin(), grid_labels.end(), -1) == 0;
}

bool DecisionRule::separate_labels() {
    if (size_t(std::max(real.levels, imag.levels)) > real.labels.size()) return false;
    for (int32_t row = 0; row < real.levels; ++row) {
        real.labels[row] = grid_labels[row * imag.levels];
        for (int32_t column = 0; column < imag.levels; ++column) {
            imag.labels[column] = grid_labels[column] ^ grid_labels[0];
            const int32_t label = grid_labels[row * imag.levels + column];
            if (label != (real.labels[row] ^ imag.labels[column])) return false;
        }
    }
    return true;
}

}  // namespace gr::timerev
