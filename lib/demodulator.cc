#include <gnuradio/timerev/demodulator.h>

#include <gnuradio/timerev/random.h>
#include <gnuradio/timerev/tones.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {
namespace {

// How far, in symbols, the sync word may be from where the preamble's repetition puts it.
constexpr int64_t sync_reach = 64;
// The share of the sync word's power that must be signal. Noise passes once in 1e8 positions.
constexpr double least_match = 0.25;
// The largest clock offset for which a burst's end is waited for.
constexpr double most_drift = 200e-6;
constexpr size_t packet_number_bits = Header::number_bits - Contents::size_bits;

size_t symbols_of(const Contents& contents, size_t size, size_t order) {
    const size_t bits = size_t(__builtin_ctzll(order));
    return contents.symbols ? contents.symbols
                            : (8 * (size + Contents::crc_bytes) + bits - 1) / bits;
}

// The nearest whole number, or 0 for what is no place in a burst.
int64_t rounded(double value) { return std::abs(value) < 1e15 ? std::llrint(value) : 0; }

// Whether a burst that began well ends in garbage, as after a transmitter's underflow. Steady noise
// is that much stronger on the last pilots than on the header in 1e-10 of bursts.
bool broke_off(double header_error, double last_error) {
    return !(last_error < 0.5 || last_error < 5 * header_error);
}

}  // namespace

Demodulator::Demodulator(Isa isa, const BurstLayout& layout, MatchedFilter filter,
                         const Contents& contents, Acquisition::Look look)
    : isa_(isa),
      contents_(contents),
      step_(int64_t(layout.samples_per_symbol)),
      lead_(int64_t(layout.preamble_length) * step_),
      tail_(int64_t(filter.length() / 2)),
      margin_((sync_reach + 2) * step_ + tail_),
      synchronizer_(isa, layout, std::move(filter)),
      acquisition_(
          isa,
          {int64_t(layout.preamble_period) * step_, lead_, margin_, samples_to_wait_for(1), step_},
          std::move(look)) {}

size_t Demodulator::longest_payload(const Contents& contents, size_t order) {
    return symbols_of(contents, size_t{1} << Contents::size_bits, order);
}

std::vector<Payload> Demodulator::push(const Sample* x, size_t count) {
    acquisition_.push(x, count, *this);
    return std::exchange(payloads_, {});
}

std::vector<Payload> Demodulator::gap(int64_t missing) {
    acquisition_.gap(missing, *this);
    unbroken_from_ = acquisition_.position();
    return std::exchange(payloads_, {});
}

int64_t Demodulator::extent(const Candidate& candidate) {
    head_.reset();
    if (candidate.start < decoded_until_) return 0;  // interference makes a payload repeat a little
    const Sample* const x =
        without_tones(candidate, margin_, margin_ + std::min(frame_samples(1), 8 * lead_));
    HeaderSymbols symbols;
    const auto lock =
        synchronizer_.find(x, size_t(candidate.count), double(margin_ + lead_), candidate.carrier,
                           sync_reach, least_match, symbols.data());
    if (!lock) return 0;
    head_ = Head{*lock, symbols, decode_header(symbols.data(), contents_.context)};
    return head_->header ? samples_to_wait_for(size_in(*head_->header)) : 0;
}

void Demodulator::take(const Candidate& candidate) {
    if (!head_) return;
    if (head_->header) return decode(candidate, *head_);
    const int64_t start = rounded(head_->lock.position) - lead_;
    ++(is_whole(candidate, start, start + frame_samples(1), false) ? counts_.bad_headers
                                                                   : counts_.cut);
}

size_t Demodulator::size_in(const Header& header) const {
    return contents_.symbols ? 0 : (header.number >> packet_number_bits) + 1;
}

size_t Demodulator::payload_symbols(size_t size) const {
    return symbols_of(contents_, size, layout().points.size());
}

int64_t Demodulator::frame_samples(size_t size) const {
    const size_t payload = payload_symbols(size), spacing = layout().pilot_spacing;
    const size_t body = payload + (payload + spacing - 1) / spacing + 1;
    return lead_ + int64_t(layout().sync_word.size() + Header::length + body) * step_;
}

int64_t Demodulator::samples_to_wait_for(size_t size) const {
    const double symbols = double(frame_samples(size) / step_);
    return int64_t(std::ceil(symbols * (1 + most_drift))) * step_ + margin_;
}

// The tones are fitted to the burst from `start` to `end`, less its preamble.
const Sample* Demodulator::without_tones(const Candidate& candidate, int64_t start, int64_t end) {
    if (candidate.tones.empty()) return candidate.samples;
    cleaned_.assign(candidate.samples, candidate.samples + candidate.count);
    for (const double tone : candidate.tones) {
        remove_seen_tone(isa_, cleaned_.data(), cleaned_.size(), start + lead_, end, tone,
                         int64_t(layout().preamble_period) * step_, step_);
    }
    return cleaned_.data();
}

void Demodulator::decode(const Candidate& candidate, const Head& head) {
    const size_t size = size_in(*head.header), symbols = payload_symbols(size);
    const int64_t start = rounded(head.lock.position) - lead_;
    int64_t length = frame_samples(size);
    // What follows the burst may be far stronger, and must not enter its mean and level.
    const int64_t stop = start + length + int64_t(std::ceil(double(length) * most_drift)) + tail_;
    HeaderSymbols header;
    encode_header(*head.header, contents_.context, header.data());
    Scratch<Sample> received(symbols);
    const Tracked tracked =
        synchronizer_.track(without_tones(candidate, start, start + length),
                            size_t(std::clamp<int64_t>(stop, 0, candidate.count)), head.lock,
                            header.data(), symbols, received.data());
    const Lock& lock = tracked.lock;
    length += rounded(double(length) * lock.drift);

    const double header_error =
        compare(isa_, head.symbols.data(), header.data(), Header::length).error / Header::length;
    if (is_whole(candidate, start, start + length, tracked.is_finite) &&
        !broke_off(header_error, tracked.last_error)) {
        decoded_until_ = candidate.first + start + length - 2 * sync_reach * step_;
        acquisition_.skip_to(decoded_until_);
    } else {
        ++counts_.cut;
        if (!size) return;
    }
    const uint32_t number = head.header->number & (size ? (1u << packet_number_bits) - 1 : ~0u);
    count_found(number);
    const int64_t sample =
        candidate.first + rounded(lock.position - double(lead_) * (1 + lock.drift));
    payloads_.push_back({number, head.header->kind, size, std::move(received),
                         Scratch<Sample>(symbols), 0, lock.carrier, sample, length, 0});
    score(payloads_.back());
}

// `is_finite` says that the samples are known to be.
bool Demodulator::is_whole(const Candidate& candidate, int64_t start, int64_t end,
                           bool is_finite) const {
    if (candidate.first + start < unbroken_from_ || end > candidate.count) return false;
    start = std::max<int64_t>(start, 0);
    return is_finite || end <= start ||
           std::isfinite(sum_all(isa_, candidate.samples + start, size_t(end - start)).energy);
}

// A packet's decided symbols stand in for those that were sent.
void Demodulator::score(Payload& payload) const {
    const Sample* const received = payload.received.data();
    Sample* const sent = payload.sent.data();
    const size_t count = payload.sent.size();
    if (payload.size) {
        synchronizer_.decide(received, sent, count);
    } else {
        const uint64_t key = stream_key(contents_.seed, payload.number, contents_.purpose);
        random_symbols(isa_, {key, 0}, layout().points.data(), layout().points.size(), sent, count);
        payload.errors = synchronizer_.slicer().count_errors({received}, sent, count);
    }
    const Energies energies = compare(isa_, received, sent, count);
    payload.evm = std::sqrt(energies.error / energies.sent);
}

// The numbers between the last and this one are lost, unless the transmitter restarted.
void Demodulator::count_found(uint32_t number) {
    const uint32_t highest = contents_.symbols ? ~0u : (1u << packet_number_bits) - 1;
    const uint32_t skipped = last_number_ ? (number - *last_number_ - 1) & highest : 0;
    last_number_ = number;
    ++counts_.found;
    if (skipped <= highest / 2) counts_.lost += skipped;
}

}  // namespace gr::timerev
