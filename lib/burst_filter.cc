#include <gnuradio/timerev/burst_filter.h>

#include <algorithm>
#include <stdexcept>

namespace gr::timerev {
namespace {

// A back-off spreads symbols over about this many samples at a time.
constexpr size_t spread_samples = 1 << 14;

std::unique_ptr<Filter> silent_filter(const FilterShape& shape, const VariantRequest& request) {
    shape.check();
    return std::make_unique<Filter>(shape, std::vector<Tap>(shape.taps()).data(), request);
}

}  // namespace

BurstFilter::BurstFilter(const FilterShape& shape, const VariantRequest& request, bool isolated,
                         Realizations noise)
    : request_(request),
      isolated_(isolated),
      noise_(noise),
      filter_(silent_filter(shape, request)),
      spread_rows_(shape.inputs()) {}

BurstFilter::Events BurstFilter::run(const Inputs& inputs, const Filter::Outputs& outputs,
                                     const Offer& offer, double noise_power) {
    sources_.assign(inputs.streams, inputs.streams + shape().inputs());
    targets_.assign(outputs.streams, outputs.streams + shape().outputs());
    const Position end{position_.read + inputs.count, position_.written + outputs.room};
    Events events;
    while (position_.written < end.written) {
        if (!open_) {
            if (position_.read == end.read || events.starts.size() == offer.symbols.size()) break;
            begin(offer, events.starts.size());
            events.starts.push_back(position_);
        }
        const size_t available = end.read - position_.read, room = end.written - position_.written;
        if (!advance(available, inputs.ending, room, noise_power, events)) break;
    }
    return events;
}

void BurstFilter::set_taps(const Tap* taps, size_t length) {
    if (length == shape().length) return filter_->set_taps(taps);
    if (open_) throw std::invalid_argument("taps must keep their length within a burst");
    FilterShape resized = shape();
    resized.length = length;
    filter_ = std::make_unique<Filter>(resized, taps, request_);
}

void BurstFilter::end_at(uint64_t read, size_t tail) {
    if (!open_ || open_->limit || open_->total) return;
    open_->limit = std::max(read, position_.read) - open_->start.read;
    open_->tail = std::max(open_->tail, tail);
}

std::optional<uint64_t> BurstFilter::next_start() const {
    if (!open_) return position_.read;
    const auto most = open_->total ? open_->total : open_->limit;
    return most ? std::optional(open_->start.read + *most) : std::nullopt;
}

uint64_t BurstFilter::next_symbol_written() const {
    if (!open_) return position_.written;
    const uint64_t computed = position_.written + filter_->ready() - open_->start.written;
    return open_->start.written + (computed + open_->step - 1) / open_->step * open_->step;
}

void BurstFilter::begin(const Offer& offer, size_t index) {
    if (index < offer.tap_sets) {
        set_taps(offer.taps + index * shape().filters() * offer.length, offer.length);
    }
    if (isolated_) filter_->reset();
    const uint64_t symbols = offer.symbols[index];
    open_ = Burst{position_, symbols, offer.step, offer.tail, noise_.key(bursts_++)};
    if (symbols) open_->limit = symbols;
}

bool BurstFilter::advance(size_t available, bool ending, size_t room, double noise_power,
                          Events& events) {
    Burst& burst = *open_;
    const uint64_t done = position_.read - burst.start.read;
    const auto most = burst.total ? burst.total : burst.limit;
    const size_t share = most ? std::min<uint64_t>(available, *most - done) : available;
    if (!burst.total && (ending || done + share == burst.limit)) settle(done + share, events);

    Filter::Inputs next{sources_.data(), share};
    size_t symbols = share;
    if (burst.step > 1) {
        symbols = std::min(share, 1 + spread_samples / burst.step);
        next = {spread_rows_.data(), spread(symbols)};
    }
    next.last = done + symbols == burst.total;
    if (next.last) next.pad = burst.length - burst.taken - next.count;
    const Filter::Progress progress = filter_->pump(next, {targets_.data(), room});

    const uint64_t sent = position_.written - burst.start.written;
    if (noise_power != 0) {
        gaussian(request_.isa, {burst.noise_key, sent}, noise_power, true, targets_[0],
                 progress.produced);
    }
    burst.taken += progress.consumed;
    const size_t consumed = (burst.taken + burst.step - 1) / burst.step - done;
    for (const Sample*& source : sources_) source += consumed;
    for (Sample*& target : targets_) target += progress.produced;
    position_.read += consumed;
    position_.written += progress.produced;
    if (!burst.total || sent + progress.produced < burst.length) {
        return symbols < share && consumed == symbols;
    }
    open_.reset();
    return true;
}

void BurstFilter::settle(uint64_t total, Events& events) {
    Burst& burst = *open_;
    burst.total = total;
    burst.length = (isolated_ && burst.promised ? burst.promised : total) * burst.step + burst.tail;
    if (total != burst.promised && total * burst.step < burst.length) {
        events.cuts.push_back(burst.start.written + total * burst.step);
    }
}

// Puts zeros between the next symbols, and none after the last. Returns the number of samples.
size_t BurstFilter::spread(size_t symbols) {
    if (!symbols) return 0;
    const size_t step = open_->step, owed = (step - open_->taken % step) % step;
    const size_t count = owed + (symbols - 1) * step + 1;
    spread_.assign(sources_.size() * count, Sample());
    for (size_t port = 0; port < sources_.size(); ++port) {
        Sample* row = spread_.data() + port * count;
        for (size_t i = 0; i < symbols; ++i) row[owed + i * step] = sources_[port][i];
        spread_rows_[port] = row;
    }
    return count;
}

}  // namespace gr::timerev
