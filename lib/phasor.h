// A steady turn, made from one short table so that no sample needs a sine.
#pragma once

#include <algorithm>

#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {

class Phasor {
public:
    static constexpr size_t block = turn_block;

    // `turn` is in radians a sample.
    explicit Phasor(double turn) : leap_(std::polar(1.0, turn)) {
        // Doubling the table keeps the products from waiting for each other.
        Tap exact[block];
        exact[0] = 1;
        for (size_t done = 1; done < block; done *= 2, leap_ = times(leap_, leap_)) {
            for (size_t at = 0; at < done; ++at) exact[done + at] = times(exact[at], leap_);
        }
        std::copy_n(exact, block, turns_);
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

    // out[n] = (x[n] - mean) * start * exp(i turn n), where a null x stands for zeros.
    void turn(Isa isa, const Sample* x, Sample mean, Tap start, Sample* out, size_t count) const {
        turn_steadily(isa, x, mean, start, leap_, turns_, out, count);
    }

private:
    Sample turns_[block];
    Tap leap_;
};

}  // namespace gr::timerev
