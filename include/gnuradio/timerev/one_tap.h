// Takes each burst's symbols out of a received stream: the state machine of the one-tap receiver.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <deque>
#include <optional>
#include <vector>

namespace gr::timerev {

class OneTap {
public:
    // Symbol n is sample origin + delay + n * step, times `factor`.
    struct Burst {
        uint64_t origin;
        uint64_t symbols;  // 0 until the next burst or cut
        uint64_t delay, step;
        Sample factor;
    };
    // Consecutive symbols of one burst, the first of which is its symbol `index`.
    struct Piece {
        Burst burst;
        uint64_t index, count;
        uint64_t written;  // its position in the output stream
    };

    explicit OneTap(Isa isa) : isa_(isa) {}

    // Bursts and cuts come in the order of the stream. Returns the origin of an earlier burst
    // within whose symbols this one would begin, and then does not add it.
    std::optional<uint64_t> begin(const Burst& burst);
    // Ends the latest burst with the last symbol sent before `position`.
    void cut(uint64_t position);

    std::vector<Piece> run(const Sample* samples, size_t count, Sample* out, size_t room);

    uint64_t read() const { return read_; }
    uint64_t written() const { return written_; }

private:
    struct Span {
        Burst burst;
        uint64_t next, stop;  // its symbols' indices

        uint64_t sample(uint64_t index) const {
            return burst.origin + burst.delay + index * burst.step;
        }
        uint64_t symbols_before(uint64_t position, uint64_t delay) const;
    };

    Isa isa_;
    std::deque<Span> spans_;
    std::optional<Span> latest_;
    uint64_t read_ = 0, written_ = 0;
};

}  // namespace gr::timerev
