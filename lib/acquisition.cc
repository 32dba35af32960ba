#include <gnuradio/timerev/acquisition.h>

#include <gnuradio/timerev/tones.h>

#include <algorithm>
#include <cmath>
#include <cstring>

namespace gr::timerev {
namespace {

// White noise passes the threshold in exp(-noise_exponent) of all windows.
constexpr double noise_exponent = 10;
constexpr size_t chunk = 1 << 15;
// The periods from one look for tones to the next. They differ, so that no tone has the same phase
// at every look.
constexpr int64_t look_intervals[] = {8192, 6661, 9601};
// The periods over which a notch follows a tone.
constexpr int64_t notch_periods = 8;
constexpr int64_t endless = INT64_MAX;

int64_t modulo(int64_t a, int64_t b) { return (a % b + b) % b; }

RepetitionSearch search_for(const Acquisition::Shape& shape) {
    const size_t hop = size_t(shape.period / 2), blocks = size_t(shape.length) / hop - 2;
    // Summing over half a symbol keeps out the noise beyond the signal's band.
    size_t merge = std::clamp<size_t>(size_t(shape.samples_per_symbol / 2), 1, hop);
    while (hop % merge) --merge;
    const double terms = double(blocks * hop / merge);
    return {hop, blocks, merge, std::min(std::sqrt(noise_exponent / terms), 0.7)};
}

// What to continue a stream with: zeros would make a step of its DC offset.
Sample offset_of(const Sample* x, int64_t count) {
    Tap sum;
    for (const Sample* one = x; one < x + count; ++one) {
        if (std::isfinite(one->real()) && std::isfinite(one->imag())) sum += Tap(*one);
    }
    return Sample(sum / double(count));
}

}  // namespace

Acquisition::Acquisition(Isa isa, const Shape& shape, Look look)
    : isa_(isa),
      shape_(shape),
      look_(std::move(look)),
      search_(search_for(shape)),
      hop_(shape.period / 2),
      span_(int64_t(search_.blocks + 2) * hop_),
      notch_(notch_periods * shape.period) {
    restart();
}

void Acquisition::push(const Sample* x, size_t count, Taker& taker) {
    for (size_t done = 0; done < count; done += chunk) {
        const size_t size = std::min(chunk, count - done);
        std::copy_n(x + done, size, append(int64_t(size)));
        while (!waiting_.empty() || find_peaks()) {
            Peak& peak = waiting_.front();
            if (peak.start + shape_.after > position_) break;
            if (peak.start + extent_of(peak, position_, taker) > position_) break;
            hand_over(position_, taker);
        }
    }
}

void Acquisition::gap(int64_t missing, Taker& taker) {
    const int64_t end = position_;
    const int64_t filler = std::max(2 * span_, look_periods * shape_.period) + notch_;
    const Sample offset = offset_of(at(end - span_), span_);
    std::fill_n(append(filler), filler, offset);
    scan(position_, end);
    while (!waiting_.empty()) {
        extent_of(waiting_.front(), end, taker);
        hand_over(end, taker);
    }
    position_ = end + missing;
    restart();
}

void Acquisition::skip_to(int64_t index) {
    while (!waiting_.empty() && waiting_.front().start < index) waiting_.pop_front();
    if (index <= next_) return;
    next_ += (index - next_) / hop_ * hop_;
    expected_by_ = next_ + 2 * span_;
}

void Acquisition::restart() {
    const int64_t lead = 2 * (span_ + notch_) + shape_.before;
    if (buffer_.size() < size_t(lead)) buffer_ = Scratch<Sample>(size_t(lead));
    std::fill_n(buffer_.data(), lead, 0);
    origin_ = position_ - lead;
    began_ = next_look_ = position_;
    next_ = expected_by_ = position_ - span_;
}

// Returns where the new samples go.
Sample* Acquisition::append(int64_t count) {
    if (size_t(position_ - origin_ + count) > buffer_.size()) {
        const int64_t oldest = waiting_.empty() ? next_ : waiting_.front().start;
        const int64_t keep = std::min({oldest - shape_.before, next_ - span_ - notch_, next_look_});
        const size_t kept = size_t(position_ - keep), needed = 3 * kept + size_t(count);
        if (needed > buffer_.size()) {
            Scratch<Sample> larger(needed + kept);
            std::copy_n(at(keep), kept, larger.data());
            buffer_ = std::move(larger);
        } else {
            std::memmove(buffer_.data(), at(keep), kept * sizeof(Sample));
        }
        origin_ = keep;
    }
    position_ += count;
    return at(position_ - count);
}

bool Acquisition::find_peaks() {
    // A search repeats some work of the last, so it waits until a candidate could be due.
    if (next_ + shape_.after > position_) return false;
    // If a burst follows the last at once, most of it need not be searched.
    if (next_ < expected_by_) scan(expected_by_, endless);
    if (waiting_.empty()) scan(position_, endless);
    return !waiting_.empty();
}

// Searches up to `stop`, if the samples allow. Those from `end` on are filler.
void Acquisition::scan(int64_t stop, int64_t end) {
    while (std::max(next_, began_) < next_look_ || look(end)) {
        const int64_t usable = position_ - (tones_.empty() ? 0 : (position_ - began_) % notch_);
        const int64_t last = std::min({usable - 2 * span_ + hop_, next_look_, stop});
        if (last - next_ >= hop_) search((last - next_) / hop_);
        if (next_ < next_look_) return;
    }
}

// Renews the tones, at fixed places in the stream. False if the samples have yet to come.
bool Acquisition::look(int64_t end) {
    const int64_t length = look_periods * shape_.period;
    if (next_look_ + length > position_) return false;
    if (next_look_ == began_) std::fill(at(origin_), at(began_), offset_of(at(began_), length));
    if (next_look_ + length <= end) {
        tones_ = look_(at(next_look_), size_t(length));
        if (!tones_.empty()) notch_basis_ = tone_basis(tones_, size_t(notch_));
    }
    next_look_ += look_intervals[looks_++ % std::size(look_intervals)] * shape_.period;
    return true;
}

void Acquisition::search(int64_t windows) {
    const int64_t first = next_ - span_, length = (windows - 1) * hop_ + 3 * span_;
    const Sample* stretch = at(first);
    std::vector<Sample> notched;
    if (!tones_.empty()) {
        // Less their mean and their tones, the samples are good enough to find a preamble in.
        const int64_t early = modulo(first - began_, notch_);
        notched.assign(stretch - early, stretch + length + modulo(-early - length, notch_));
        project_out(isa_, notch_basis_, size_t(notch_), notched.data(), notched.size());
        stretch = notched.data() + early;
    }
    const int64_t block = modulo(first, int64_t(search_.blocks) * hop_) / hop_;
    for (const Repetition& found :
         find_repetitions(isa_, search_, stretch, size_t(length), size_t(block))) {
        waiting_.push_back(
            {first + int64_t(found.block) * hop_, found.carrier, found.strength, tones_, {}});
    }
    next_ += windows * hop_;
}

int64_t Acquisition::extent_of(Peak& peak, int64_t end, Taker& taker) const {
    if (!peak.extent) peak.extent = taker.extent(candidate(peak, end));
    return *peak.extent;
}

void Acquisition::hand_over(int64_t end, Taker& taker) {
    const Candidate found = candidate(waiting_.front(), end);
    waiting_.pop_front();
    taker.take(found);
}

Candidate Acquisition::candidate(const Peak& peak, int64_t end) const {
    const int64_t first = peak.start - shape_.before;
    const int64_t wanted = peak.start + std::max(shape_.after, peak.extent.value_or(0));
    const int64_t count = std::max<int64_t>(std::min(wanted, end) - first, 0);
    return {at(first),    count,         first,         peak.start,
            peak.carrier, peak.strength, wanted <= end, peak.tones};
}

}  // namespace gr::timerev
