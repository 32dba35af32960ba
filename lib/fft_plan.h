// Sizes and twiddle factors of the overlap-save transform. Nothing here depends on timing.
#pragma once

#include <gnuradio/timerev/filter.h>

#include "aligned_floats.h"

namespace gr::timerev {

// A transform is a few radix-4 or radix-8 passes over memory, then square "leaves" that
// are finished in registers. Twiddle factors are in split storage for vectors of `lanes`.
struct FftPlan {
    struct Pass {
        size_t radix;
        size_t stride;           // vectors between the legs of a butterfly
        AlignedFloats twiddles;  // for each of `stride` butterflies, those of legs 1 to radix - 1
    };

    static constexpr size_t leaf_side(size_t lanes) { return lanes < 8 ? 4 : 8; }

    // Which of a vector's consecutive points is in that lane, and the reverse. Eight lanes part the
    // samples' real and imaginary parts faster if the middle pairs may change places.
    static constexpr size_t point_in(size_t lane, size_t lanes) {
        return lanes == 8 && lane >= 2 && lane < 6 ? lane ^ 6 : lane;
    }

    FftPlan(const FilterShape& shape, size_t lanes);

    size_t overlap;
    size_t size;
    std::vector<Pass> passes;     // in forward order; at least one
    AlignedFloats leaf_twiddles;  // those of the butterfly across a leaf's vectors
};

}  // namespace gr::timerev
