// Timing, carrier, phase and gain of a burst. Each symbol gets one complex gain: no equalizer.
#pragma once

#include <gnuradio/timerev/matched_filter.h>
#include <gnuradio/timerev/slicer.h>

#include <optional>
#include <vector>

namespace gr::timerev {

// A burst is a periodic preamble, a sync word, a header and a body with pilots. Symbols are
// counted from the sync word's first. All known symbols have unit modulus.
struct BurstLayout {
    size_t samples_per_symbol;
    size_t preamble_period, preamble_length;
    std::vector<Sample> sync_word;
    size_t header_length;
    std::vector<size_t> pilot_positions;  // rising; the last one ends the burst
    std::vector<Sample> pilots;
    std::vector<Sample> points;
};

struct Lock {
    double position;  // of the sync word's first symbol, in samples
    double carrier;   // cycles per sample
    double drift;     // by what share the symbols are further apart than nominal
    double match;     // the share of the sync word's power that is signal
};

class Synchronizer {
public:
    Synchronizer(Isa isa, BurstLayout layout, MatchedFilter filter);

    const BurstLayout& layout() const { return layout_; }
    size_t payload_length() const;

    // Looks for the sync word within `reach` symbols of `position`. If it matches at least as
    // well as `least_match`, writes the header's symbols.
    std::optional<Lock> find(const Sample* x, size_t count, double position, double carrier,
                             size_t reach, double least_match, Sample* header) const;

    // Follows the burst on its known symbols, `header` among them, and then on its own decisions.
    Lock track(const Sample* x, size_t count, Lock lock, const Sample* header, Sample* payload,
               Sample* pilots) const;

private:
    Isa isa_;
    BurstLayout layout_;
    MatchedFilter filter_;
    Slicer slicer_;
};

}  // namespace gr::timerev
