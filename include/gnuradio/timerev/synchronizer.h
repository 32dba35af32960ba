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
    size_t pilot_spacing;        // a pilot precedes so many payload symbols, and one ends the burst
    std::vector<Sample> pilots;  // enough for the longest burst
    std::vector<Sample> points;
};

struct Lock {
    double position;  // of the sync word's first symbol, in samples
    double carrier;   // cycles per sample
    double drift;     // by what share the symbols are further apart than nominal
    double match;     // the share of the sync word's power that is signal
};

struct Tracked {
    Lock lock;
    double last_error;  // the mean squared error of the last pilots
    bool is_finite;     // whether all samples were
};

class Synchronizer {
public:
    Synchronizer(Isa isa, BurstLayout layout, MatchedFilter filter);

    const BurstLayout& layout() const { return layout_; }
    const Slicer& slicer() const { return slicer_; }

    // Looks for the sync word within `reach` symbols of `position`. If it matches at least as
    // well as `least_match`, writes the header's symbols.
    std::optional<Lock> find(const Sample* x, size_t count, double position, double carrier,
                             size_t reach, double least_match, Sample* header) const;

    // Follows the burst on its known symbols, `header` among them, and then on its own decisions.
    // Writes `length` symbols. Those that x does not reach are zeros.
    Tracked track(const Sample* x, size_t count, Lock lock, const Sample* header, size_t length,
                  Sample* payload) const;

    void decide(const Sample* y, Sample* nearest, size_t count) const;

private:
    Isa isa_;
    BurstLayout layout_;
    MatchedFilter filter_;
    Slicer slicer_;
};

}  // namespace gr::timerev
