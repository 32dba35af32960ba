#include <gnuradio/timerev/one_tap.h>

#include <gnuradio/timerev/scale.h>

#include <algorithm>

namespace gr::timerev {

uint64_t OneTap::Span::symbols_before(uint64_t position, uint64_t delay) const {
    const uint64_t first = burst.origin + delay;
    return position <= first ? 0 : (position - first - 1) / burst.step + 1;
}

std::optional<uint64_t> OneTap::begin(const Burst& burst) {
    if (latest_ && latest_->burst.symbols &&
        latest_->symbols_before(burst.origin, 0) < latest_->stop) {
        return latest_->burst.origin;
    }
    cut(burst.origin);
    latest_ = spans_.emplace_back(Span{burst, 0, burst.symbols ? burst.symbols : UINT64_MAX});
    return std::nullopt;
}

void OneTap::cut(uint64_t position) {
    if (!latest_) return;
    latest_->stop = std::min(latest_->stop, latest_->symbols_before(position, 0));
    if (!spans_.empty()) spans_.back().stop = latest_->stop;
}

std::vector<OneTap::Piece> OneTap::run(const Sample* samples, size_t count, Sample* out,
                                       size_t room) {
    const uint64_t first = read_, end = first + count;
    std::vector<Piece> pieces;
    for (; !spans_.empty(); spans_.pop_front()) {
        Span& span = spans_.front();
        const Burst& burst = span.burst;
        // After a change to a shorter delay, the burst before has taken the first samples.
        span.next = std::max(span.next, span.symbols_before(read_, burst.delay));
        const uint64_t stop = std::min(span.stop, span.symbols_before(end, burst.delay));
        if (const size_t taken =
                stop > span.next ? std::min<uint64_t>(stop - span.next, room) : 0) {
            const Sample* source = samples + (span.sample(span.next) - first);
            if (burst.step > 1) {
                for (size_t i = 0; i < taken; ++i) out[i] = source[i * burst.step];
                source = out;
            }
            scale(isa_, source, burst.factor, out, taken);
            pieces.push_back({burst, span.next, taken, written_});
            span.next += taken;
            read_ = span.sample(span.next - 1) + 1;
            written_ += taken;
            out += taken;
            room -= taken;
        }
        if (span.next < span.stop) {
            read_ = std::clamp(span.sample(span.next), read_, end);
            return pieces;
        }
    }
    read_ = end;
    return pieces;
}

}  // namespace gr::timerev
