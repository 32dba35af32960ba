// Counts bit errors burst by burst: the state machine of the BER sink.
#pragma once

#include <gnuradio/timerev/slicer.h>

#include <optional>
#include <vector>

namespace gr::timerev {

class BurstErrors {
public:
    struct Settings {
        uint64_t bits_per_symbol;
        uint64_t report_every;  // symbols
        uint64_t max_errors;    // 0 for no limit
    };
    struct Burst {
        uint64_t origin, symbols;
    };
    struct Count {
        uint64_t errors = 0, bits = 0;
    };
    struct Progress {
        size_t reports = 0;
        std::vector<Count> closed;
    };

    BurstErrors(Isa isa, const Sample* points, size_t order, const Settings& settings);

    // Writes the error rate so far after each `report_every` symbols, and stops at the last for
    // which there is room. `bursts` are those that begin within these symbols, in order.
    Progress run(const Sample* received, const Sample* sent, size_t count,
                 const std::vector<Burst>& bursts, float* rates, size_t room);
    // Forgets the counts, and keeps its place in the stream.
    void reset() { open_ = all_ = {}; }

    uint64_t read() const { return read_; }
    // Since the latest burst began.
    Count open() const { return open_; }
    // Whether the burst, or else the report, in which `max_errors` was reached has ended.
    bool enough() const { return enough_; }

private:
    const Slicer slicer_;
    const Settings settings_;
    Count open_, all_;
    uint64_t read_ = 0;
    std::optional<uint64_t> burst_ends_;
    bool enough_ = false;
};

}  // namespace gr::timerev
