// A filter that works burst by burst: the state machine of the precoder and channel blocks.
#pragma once

#include <gnuradio/timerev/filter.h>
#include <gnuradio/timerev/random.h>

#include <optional>

namespace gr::timerev {

// A burst takes its symbols from the inputs, spreads them `step` samples apart, and ends `tail`
// samples after them. No output depends on how the streams are cut into calls.
class BurstFilter {
public:
    // The bursts that may begin in a call, in order.
    struct Offer {
        std::vector<uint64_t> symbols;  // of each; 0 for as many as come
        size_t step = 1;
        size_t tail = 0;
        // A set of taps of that length for each of the first bursts. The others keep the last.
        const Tap* taps = nullptr;
        size_t tap_sets = 0;
        size_t length = 0;
    };
    struct Inputs {
        const Sample* const* streams;
        size_t count;
        bool ending;  // no more will come
    };
    // Items since the start of the streams.
    struct Position {
        uint64_t read = 0;
        uint64_t written = 0;
    };
    struct Events {
        std::vector<Position> starts;
        // On the output: where the next symbol would have been, in a burst whose symbols ran out.
        std::vector<uint64_t> cuts;
    };

    // An `isolated` burst starts from silence, and has its full length even if its symbols run out.
    // Each burst's noise is that of the next realization of `noise`.
    BurstFilter(const FilterShape& shape, const VariantRequest& request, bool isolated,
                Realizations noise);

    // Filters as far as input, room and offer allow, and adds noise to the first output.
    Events run(const Inputs& inputs, const Filter::Outputs& outputs, const Offer& offer,
               double noise_power);

    // Applies to all that is not yet computed. Another length also forgets the history.
    void set_taps(const Tap* taps, size_t length);
    // Ends the open burst at that input position, with a tail of at least `tail`.
    void end_at(uint64_t read, size_t tail);

    const FilterShape& shape() const { return filter_->shape(); }
    Position position() const { return position_; }
    uint64_t bursts() const { return bursts_; }
    bool open() const { return open_.has_value(); }
    // The input position where the next burst can begin, if that is known.
    std::optional<uint64_t> next_start() const;
    // Whether there is output to come without more input.
    bool busy() const { return open_ && (open_->total || filter_->ready()); }
    // The output position of the first symbol for which new taps would apply.
    uint64_t next_symbol_written() const;

private:
    struct Burst {
        Position start;
        uint64_t promised;
        size_t step, tail;
        uint64_t noise_key;
        std::optional<uint64_t> limit{};  // the most symbols that it may take
        std::optional<uint64_t> total{};  // those that it gets, once the last is in sight
        uint64_t length = 0;              // in samples; known with `total`
        uint64_t taken = 0;               // samples into the filter
    };

    void begin(const Offer& offer, size_t index);
    // False if it waits for input or room.
    bool advance(size_t available, bool ending, size_t room, double noise_power, Events& events);
    void settle(uint64_t total, Events& events);
    size_t spread(size_t symbols);

    const VariantRequest request_;
    const bool isolated_;
    const Realizations noise_;
    std::unique_ptr<Filter> filter_;
    Position position_;
    uint64_t bursts_ = 0;
    std::optional<Burst> open_;
    // Where the call has got to on each port.
    std::vector<const Sample*> sources_;
    std::vector<Sample*> targets_;
    std::vector<Sample> spread_;
    std::vector<const Sample*> spread_rows_;
};

}  // namespace gr::timerev
