#include "fft_plan.h"

#include "convolver.h"

#include <algorithm>
#include <cmath>

namespace gr::timerev {
namespace {

constexpr size_t widest_vector = 16;
constexpr size_t least_size = 256;
// Beyond this the working set leaves a first-level cache of 32 KiB, so only long filters go
// further.
constexpr size_t cached_size = 512;
// Beyond this many stored bins, memory counts for more than speed.
constexpr size_t most_bins = size_t{1} << 23;

// The overlap is computed and thrown away, so it should be a small part of the frame.
size_t choose_size(size_t overlap, size_t filters) {
    size_t size = least_size;
    while (size < 2 * overlap) size *= 2;
    while (size < 4 * overlap && 2 * size * filters <= most_bins) size *= 2;
    while (size < 8 * overlap && size < cached_size) size *= 2;
    return size;
}

// Twiddles of a decimation-in-frequency pass over `points`. Lanes wrap when a leg is shorter than
// a vector, which then holds several transforms side by side.
AlignedFloats make_twiddles(size_t points, size_t radix, size_t lanes) {
    const size_t leg_points = points / radix;
    const size_t butterflies = std::max<size_t>(leg_points / lanes, 1);
    AlignedFloats table = allocate_floats(butterflies * (radix - 1) * 2 * lanes);
    float* entry = table.get();
    for (size_t butterfly = 0; butterfly < butterflies; ++butterfly) {
        for (size_t leg = 1; leg < radix; ++leg, entry += 2 * lanes) {
            for (size_t lane = 0; lane < lanes; ++lane) {
                const size_t index =
                    (butterfly * lanes + FftPlan::point_in(lane, lanes)) % leg_points;
                const double angle = -2 * M_PI * double(leg * index) / double(points);
                entry[lane] = float(std::cos(angle));
                entry[lanes + lane] = float(std::sin(angle));
            }
        }
    }
    return table;
}

// Eights while they leave a product of eights and fours.
size_t choose_radix(size_t leaves) { return leaves == 4 || leaves == 16 ? 4 : 8; }

}  // namespace

FftPlan::FftPlan(const FilterShape& shape, size_t lanes)
    : overlap(round_up(shape.length - 1, widest_vector)),
      size(choose_size(overlap, shape.filters())),
      leaf_twiddles(make_twiddles(leaf_side(lanes) * leaf_side(lanes), leaf_side(lanes), lanes)) {
    const size_t leaf_points = leaf_side(lanes) * leaf_side(lanes);
    for (size_t points = size; points > leaf_points;) {
        const size_t radix = choose_radix(points / leaf_points);
        passes.push_back({radix, points / radix / lanes, make_twiddles(points, radix, lanes)});
        points /= radix;
    }
}

}  // namespace gr::timerev
