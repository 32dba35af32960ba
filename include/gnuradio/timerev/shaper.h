// From a burst's symbols to the samples of each antenna: filtered, interpolated and limited.
#pragma once

#include <gnuradio/timerev/filter.h>
#include <gnuradio/timerev/saturate.h>
#include <gnuradio/timerev/scratch.h>

namespace gr::timerev {

// Keeps nothing from burst to burst. Safe to call from several threads.
class Shaper {
public:
    // `taps` is row-major: antennas by `phases`, the samples of a symbol, by length.
    Shaper(size_t antennas, size_t phases, size_t length, const Tap* taps,
           const VariantRequest& request);
    ~Shaper();

    size_t antennas() const { return bank_.antennas / phases_; }
    // For each antenna, with the filters' tails.
    size_t samples(size_t symbols) const { return (symbols + bank_.length - 1) * phases_; }

    // Writes `samples(count)` to each of the outputs, from `offset` on.
    Levels shape(const Sample* symbols, size_t count, Sample* const* outputs, size_t offset);

private:
    void fill_window(const Sample* symbols, size_t count, size_t first);

    const Isa isa_;
    const size_t phases_;
    const FilterShape bank_;
    const std::unique_ptr<Convolver> convolver_;
    const size_t stretch_;  // the symbols filtered at a time

    std::mutex mutex_;
    const Scratch<Sample> window_, filtered_;
    std::vector<Sample*> rows_;
};

}  // namespace gr::timerev
