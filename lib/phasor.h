// A steady turn, made from one short table so that no sample needs a sine.
#pragma once

#include <algorithm>
#include <utility>

#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {

class Phasor {
public:
    static constexpr size_t block = 64;

    // `turn` is in radians a sample.
    explicit Phasor(double turn) {
        const Tap step = std::polar(1.0, turn);
        for (Sample& entry : turns_) entry = Sample(std::exchange(leap_, times(leap_, step)));
    }

    // Calls visit(first, count, factor, turns) for each block: its phasors are factor * turns[n].
    template <typename Visit>
    void for_blocks(size_t count, Tap start, Visit visit) const {
        for (size_t first = 0; first < count; first += block, start = times(start, leap_)) {
            visit(first, std::min(block, count - first), Sample(start), turns_);
        }
    }

    // Adds start * exp(i turn n) to y[n].
    void add(Isa isa, Tap start, Sample* y, size_t count) const {
        for_blocks(count, start,
                   [&](size_t first, size_t size, Sample factor, const Sample* turns) {
                       add_scaled(isa, turns, 0, factor, y + first, size);
                   });
    }

private:
    Sample turns_[block];
    Tap leap_ = 1;
};

}  // namespace gr::timerev
