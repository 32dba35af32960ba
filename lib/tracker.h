// Fits the timing, as a line, and the gain, as a curve, to the known symbols of one burst.
#pragma once

#include <gnuradio/timerev/synchronizer.h>

#include "smoother.h"

namespace gr::timerev {

class Tracker {
public:
    // `shape` is how a constant in the samples looks in the symbols.
    Tracker(Isa isa, const BurstLayout& layout, const std::vector<size_t>& pilot_positions,
            const MatchedFilter& filter, const Baseband& x, const Sample* header, Lock lock,
            const Sample* shape);

    const Lock& lock() const { return lock_; }
    Sample offset() const { return offset_; }
    Sample leakage() const { return leakage_; }
    // The gain's phase and its inverse, at these times in symbols.
    const std::vector<double>& times() const { return times_; }
    const std::vector<double>& phases() const { return phases_; }
    const std::vector<Sample>& inverse_gains() const { return inverse_gains_; }
    Prior phase_prior() const;

    // The filter's outputs for the burst's first `count` symbols.
    void read_symbols(Sample* y, size_t count) const;
    void put_known(Sample* symbols) const;

private:
    // Known symbols that follow each other, from `position` in the burst and `index` in their list.
    struct Run {
        size_t position, index, count;
    };

    double sample_of(double symbol, double middle) const;
    void read_known(Output output, Sample* out);
    void multiply(const Sample* a, const Sample* b, Sample* out) const;
    Tap inner(const Sample* a, const Sample* b) const;
    void measure();
    void divide_by_known();
    void set_leakage(Tap leakage);
    void fit_offsets();
    void fit_gain();
    bool improve_timing();

    Isa isa_;
    const MatchedFilter& filter_;
    const Baseband& x_;
    size_t stride_;
    Lock lock_;
    Sample offset_, leakage_;
    double axis_error_ = 1;            // noise and interference on one axis, over the signal
    size_t used_runs_ = 0, used_ = 0;  // the runs and the known symbols within the horizon

    // For each run.
    std::vector<Run> runs_;
    std::vector<Reading> readings_;
    std::vector<double> times_, phases_;
    std::vector<Sample> inverse_gains_;
    // For each known symbol. `levelling_` and `middles_` hold its run's inverse gain and time.
    std::vector<Sample> known_, ones_;
    Scratch<Sample> inverses_, outputs_, gains_, shapes_, levelling_, middles_, work_;
};

}  // namespace gr::timerev
