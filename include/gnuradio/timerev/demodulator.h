// From a stream of samples to the payloads of its data bursts.
#pragma once

#include <gnuradio/timerev/acquisition.h>
#include <gnuradio/timerev/header.h>
#include <gnuradio/timerev/synchronizer.h>

#include <array>

namespace gr::timerev {

// What the bursts carry: so many test symbols, or a packet and its CRC.
struct Contents {
    // A packet's size, less one, takes the top bits of the header's number.
    static constexpr size_t size_bits = 14, crc_bytes = 4;

    size_t symbols;          // 0 for packets
    uint64_t seed, purpose;  // with a burst's number, the key of its test symbols
    uint32_t context;        // of the header's CRC
};

// radio/receive.py explains the fields.
struct Payload {
    uint32_t number, kind;
    size_t size;  // 0 for test symbols
    Scratch<Sample> received, sent;
    double evm, carrier;
    int64_t sample, length;
    uint64_t errors;
};

struct BurstCounts {
    uint64_t found = 0, lost = 0, bad_headers = 0, cut = 0;
};

// How the stream is cut into calls changes nothing.
class Demodulator final : private Acquisition::Taker {
public:
    // The layout's pilots must last for `longest_payload`.
    Demodulator(Isa isa, const BurstLayout& layout, MatchedFilter filter, const Contents& contents,
                Acquisition::Look look);
    static size_t longest_payload(const Contents& contents, size_t order);

    // Each returns the payloads of the bursts that it completes.
    std::vector<Payload> push(const Sample* x, size_t count);
    std::vector<Payload> gap(int64_t missing);

    int64_t position() const { return acquisition_.position(); }
    const BurstCounts& counts() const { return counts_; }

private:
    using HeaderSymbols = std::array<Sample, Header::length>;

    // A burst's start. `header` is empty if that is damaged.
    struct Head {
        Lock lock;
        HeaderSymbols symbols;
        std::optional<Header> header;
    };

    int64_t extent(const Candidate& candidate) override;
    void take(const Candidate& candidate) override;

    const BurstLayout& layout() const { return synchronizer_.layout(); }
    size_t size_in(const Header& header) const;
    size_t payload_symbols(size_t size) const;
    int64_t frame_samples(size_t size) const;
    int64_t samples_to_wait_for(size_t size) const;
    const Sample* without_tones(const Candidate& candidate, int64_t start, int64_t end);
    void decode(const Candidate& candidate, const Head& head);
    bool is_whole(const Candidate& candidate, int64_t start, int64_t end, bool is_finite) const;
    void score(Payload& payload) const;
    void count_found(uint32_t number);

    const Isa isa_;
    const Contents contents_;
    // In samples: a symbol, the preamble, the pulse's tail, and what is kept around a burst.
    const int64_t step_, lead_, tail_, margin_;
    const Synchronizer synchronizer_;
    Acquisition acquisition_;

    std::optional<Head> head_;  // of the next candidate; empty for noise or a training burst
    std::vector<Sample> cleaned_;
    std::vector<Payload> payloads_;
    BurstCounts counts_;
    std::optional<uint32_t> last_number_;
    int64_t unbroken_from_ = INT64_MIN, decoded_until_ = INT64_MIN;
};

}  // namespace gr::timerev
