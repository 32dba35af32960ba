#include <gnuradio/timerev/synchronizer.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "products.h"
#include "receiver_loops.h"
#include "smoother.h"

namespace gr::timerev {
namespace {

// Symbols that share one sampling phase and give one observation of the gain.
constexpr size_t run_length = knot_spacing;
// Standard deviations, before the burst is seen, of the clock offset and of the carrier offset
// that the preamble leaves (radians per symbol).
constexpr double drift_prior = 50e-6;
constexpr double turn_prior = 3e-3;
// The most variance a symbol that the phase and the relative gain may gather. Without a limit, a
// weak burst's noise would now and then be taken for a wild oscillator.
constexpr double fastest_phase_walk = 2e-3;
constexpr double fastest_gain_walk = 2e-5;
// Timing is fitted over ever longer stretches, each of which predicts the next well enough.
constexpr size_t first_horizon = 1024;
constexpr size_t horizon_growth = 6;
constexpr int most_timing_steps = 6;
// A step that gains less than this share of the error leaves next to nothing for another.
constexpr double settled_share = 0.02;

// Known symbols that follow each other, from `position` in the burst and `index` in their list.
struct Run {
    size_t position, index, count;

    double middle() const { return double(position) + double(count - 1) / 2; }
};

// A value that is known at rising times, and is linear between them and constant beyond.
template <typename Value>
struct Curve {
    std::vector<double> times;
    std::vector<Value> values;

    // `hint` is where the last call ended; times must not fall from call to call.
    Value at(double time, size_t& hint) const {
        while (hint + 1 < times.size() && times[hint + 1] <= time) ++hint;
        if (hint + 1 == times.size() || time <= times[hint]) return values[hint];
        const double share = (time - times[hint]) / (times[hint + 1] - times[hint]);
        return values[hint] + (values[hint + 1] - values[hint]) * share;
    }
};

void multiply(Isa isa, std::vector<Sample>& y, const Curve<Tap>& factor) {
    std::vector<Sample> knots(y.size() / run_length + 2);
    size_t hint = 0;
    for (size_t at = 0; at < knots.size(); ++at) {
        knots[at] = Sample(factor.at(double(at * run_length), hint));
    }
    multiply_between_knots(isa, knots.data(), y.data(), y.size());
}

// Taking the mean off the samples took the symbols' own mean with it. This is how a constant looks
// in the symbols, once the carrier has been turned back.
std::vector<Sample> offset_shape(size_t count, double turn) {
    std::vector<Sample> shape(count);
    const Tap step = std::polar(1.0, turn), leap = std::polar(1.0, turn * run_length);
    Sample turns[run_length];
    Tap start = 1;
    for (Sample& entry : turns) entry = Sample(std::exchange(start, times(start, step)));
    start = 1;
    for (size_t first = 0; first < count; first += run_length, start = times(start, leap)) {
        for (size_t at = 0; at < std::min(run_length, count - first); ++at) {
            shape[first + at] = times(turns[at], Sample(start));
        }
    }
    return shape;
}

void subtract(std::vector<Sample>& y, Sample factor, const std::vector<Sample>& shape) {
    for (size_t at = 0; at < y.size(); ++at) y[at] -= times(factor, shape[at]);
}

// Fits the timing, as a line, and the gain, as a curve, to the known symbols of one burst.
class Tracker {
public:
    Tracker(const BurstLayout& layout, const MatchedFilter& filter, const Baseband& x,
            const Sample* header, Lock lock, const std::vector<Sample>& shape)
        : filter_(filter), x_(x), stride_(layout.samples_per_symbol), lock_(lock) {
        known_ = layout.sync_word;
        known_.insert(known_.end(), header, header + layout.header_length);
        for (size_t at = 0; at < known_.size(); at += run_length) {
            runs_.push_back({at, at, std::min(run_length, known_.size() - at)});
        }
        for (size_t pilot = 0; pilot < layout.pilots.size(); ++pilot) {
            runs_.push_back({layout.pilot_positions[pilot], known_.size(), 1});
            known_.push_back(layout.pilots[pilot]);
        }
        gains_.resize(known_.size());
        slopes_.resize(known_.size());

        for (const Run& run : runs_) {
            for (size_t at = 0; at < run.count; ++at) {
                offset_shapes_.push_back(
                    times_conj(shape[run.position + at], known_[run.index + at]));
            }
        }

        for (size_t horizon = first_horizon; used_ < runs_.size(); horizon *= horizon_growth) {
            while (used_ < runs_.size() && runs_[used_].position < horizon) ++used_;
            measure(false, gains_);
            fit_gain();
            if (horizon == first_horizon) fit_offset();
            for (int step = 0; step < most_timing_steps && improve_timing(); ++step) {
                measure(false, gains_);
            }
        }
        measure(false, gains_);
        fit_gain();
    }

    Sample offset() const { return offset_; }

    const Lock& lock() const { return lock_; }
    const Curve<double>& phase() const { return phase_; }
    const Curve<Tap>& inverse_gain() const { return inverse_; }
    Prior phase_prior() const {
        return {turn_prior * turn_prior / axis_error_, fastest_phase_walk / axis_error_};
    }

    std::vector<Sample> symbols() const {
        std::vector<Sample> y(runs_.back().position + 1);
        for (size_t at = 0; at < y.size(); at += run_length) {
            const Run run{at, 0, std::min(run_length, y.size() - at)};
            filter_.read(x_, position(run), stride_, &y[at], run.count);
        }
        return y;
    }

    void put_known(std::vector<Sample>& symbols) const {
        for (const Run& run : runs_) {
            std::copy_n(&known_[run.index], run.count, &symbols[run.position]);
        }
    }

private:
    double position(const Run& run) const {
        return lock_.position + (double(run.position) + lock_.drift * run.middle()) * stride_;
    }

    size_t used_symbols() const { return runs_[used_ - 1].index + runs_[used_ - 1].count; }

    // The filter's output, or its slope, over each known symbol.
    void measure(bool slopes, std::vector<Sample>& out) const {
        const auto read = slopes ? &MatchedFilter::read_slopes : &MatchedFilter::read;
        for (size_t at = 0; at < used_; ++at) {
            const Run& run = runs_[at];
            (filter_.*read)(x_, position(run), stride_, &out[run.index], run.count);
        }
        for (size_t at = 0; at < used_symbols(); ++at) {
            out[at] = times_conj(out[at], known_[at]);
            if (!slopes) out[at] -= times(offset_, offset_shapes_[at]);
        }
    }

    // The gain is fitted with the offset, since the known symbols need not have a mean of zero.
    void fit_offset() {
        Tap shapes, values, products;
        double energy = 0;
        for (size_t at = 0; at < used_; ++at) {
            for (size_t k = runs_[at].index; k < runs_[at].index + runs_[at].count; ++k) {
                const Tap shape = times(Tap(offset_shapes_[k]), inverse_.values[at]);
                const Tap value = times(Tap(gains_[k]), inverse_.values[at]);
                shapes += shape, values += value, products += times_conj(value, shape);
                energy += power(shape);
            }
        }
        const double count = double(used_symbols());
        offset_ = Sample((products - times_conj(values, shapes) / count) /
                         (energy - power(shapes) / count));
        measure(false, gains_);
        fit_gain();
    }

    void fit_gain() {
        std::vector<Tap> means(used_);
        std::vector<Observation> seen(used_);
        double scatter = 0, freedom = 0, signal = 0;
        phase_.times.resize(used_);
        for (size_t at = 0; at < used_; ++at) {
            const Run& run = runs_[at];
            const Sample* const first = &gains_[run.index];
            const Sample mean =
                std::accumulate(first, first + run.count, Sample()) / float(run.count);
            for (size_t k = 0; k < run.count; ++k) scatter += power(first[k] - mean);
            freedom += double(run.count - 1);
            signal += double(run.count - 1) * power(mean);
            means[at] = mean;
            seen[at] = {run.middle(), std::arg(mean), double(run.count)};
            phase_.times[at] = run.middle();
        }
        axis_error_ = signal > 0 ? std::max(scatter / signal / 2, 1e-6) : 1;
        phase_.values = smooth(seen, phase_prior(), Values::angles);

        inverse_.times = phase_.times;
        inverse_.values.resize(used_);
        for (size_t at = 0; at < used_; ++at) {
            inverse_.values[at] = std::polar(1.0, -phase_.values[at]);
            seen[at].value = times(means[at], inverse_.values[at]).real();
        }
        const std::vector<double> sizes =
            smooth(seen, {0, fastest_gain_walk / axis_error_}, Values::linear);
        // Where the signal fades away, the noise is not blown up without bound.
        const double least = 0.01 * std::sqrt(signal / std::max(freedom, 1.0)) + 1e-20;
        for (size_t at = 0; at < used_; ++at) inverse_.values[at] /= std::max(sizes[at], least);
    }

    // One Gauss-Newton step towards the least error. False once the timing has settled.
    bool improve_timing() {
        measure(true, slopes_);
        Tap gain, gain_slope;
        for_known([&](double, Tap value, Tap slope) {
            gain += value;
            gain_slope += slope;
        });
        const double count = double(used_symbols());
        const Tap scale = count / gain, growth = gain_slope / gain;
        // The normal equations for a shift at the start and a shift per symbol, both in samples.
        double error = 0, a = 0, b = 0, c = 0, first = 0, second = 0;
        for_known([&](double time, Tap value, Tap slope) {
            const Tap miss = times(value, scale) - 1.0;
            const Tap change = times(slope - times(value, growth), scale);
            const double weight = power(change), pull = -times_conj(miss, change).real();
            error += power(miss);
            a += weight, b += weight * time, c += weight * time * time;
            first += pull, second += pull * time;
        });
        const double noise = error / count / 2, prior = noise / std::pow(drift_prior * stride_, 2);
        c += prior;
        second -= prior * lock_.drift * stride_;
        const double determinant = a * c - b * b;
        const double shift = (c * first - b * second) / determinant;
        const double stretch = (a * second - b * first) / determinant;
        const double end = shift + stretch * runs_[used_ - 1].middle();
        if (!std::isfinite(end)) return false;
        // The derivative says little about what lies beyond a quarter of a symbol.
        const double trust = std::min(1.0, stride_ / 4. / std::max(std::abs(shift), std::abs(end)));
        lock_.position += trust * shift;
        lock_.drift += trust * stretch / stride_;
        return shift * first + stretch * second > settled_share * error;
    }

    template <typename Visit>
    void for_known(Visit visit) const {
        for (size_t at = 0; at < used_; ++at) {
            const Run& run = runs_[at];
            for (size_t k = run.index; k < run.index + run.count; ++k) {
                visit(run.middle(), times(Tap(gains_[k]), inverse_.values[at]),
                      times(Tap(slopes_[k]), inverse_.values[at]));
            }
        }
    }

    const MatchedFilter& filter_;
    const Baseband& x_;
    size_t stride_;
    Lock lock_;
    std::vector<Sample> known_, gains_, slopes_, offset_shapes_;
    Sample offset_;
    std::vector<Run> runs_;
    size_t used_ = 0;        // the runs within the horizon
    double axis_error_ = 1;  // noise and interference on one axis, over the signal
    Curve<double> phase_;
    Curve<Tap> inverse_;
};

// How much of `shape` the errors hold.
Sample share_in_errors(Isa isa, const std::vector<Sample>& y, const std::vector<Sample>& decided,
                       const std::vector<Sample>& shape) {
    std::vector<Sample> errors(y.size());
    std::transform(y.begin(), y.end(), decided.begin(), errors.begin(), std::minus());
    return inner_product(isa, errors.data(), shape.data(), y.size()) /
           inner_product(isa, shape.data(), shape.data(), y.size()).real();
}

// Pilots settle the phase without slips; decisions then show what it did between them.
Curve<double> refine_phase(Isa isa, std::vector<Sample>& y, const std::vector<Sample>& decided,
                           const Tracker& tracker) {
    std::vector<Observation> seen;
    Curve<double> phase;
    std::vector<double> applied;
    size_t hint = 0;
    for (size_t first = 0; first < y.size(); first += run_length) {
        const Run run{first, 0, std::min(run_length, y.size() - first)};
        const Sample sum = inner_product(isa, &y[first], &decided[first], run.count);
        const float energy = inner_product(isa, &decided[first], &decided[first], run.count).real();
        phase.times.push_back(run.middle());
        applied.push_back(tracker.phase().at(run.middle(), hint));
        seen.push_back({run.middle(), applied.back() + std::arg(sum), energy + 1e-9});
    }
    phase.values = smooth(seen, tracker.phase_prior(), Values::linear);
    Curve<Tap> correction{phase.times, {}};
    for (size_t at = 0; at < seen.size(); ++at) {
        correction.values.push_back(std::polar(1.0f, float(applied[at] - phase.values[at])));
    }
    multiply(isa, y, correction);
    return phase;
}

}  // namespace

Synchronizer::Synchronizer(Isa isa, BurstLayout layout, MatchedFilter filter)
    : isa_(isa),
      layout_(std::move(layout)),
      filter_(std::move(filter)),
      slicer_(isa, layout_.points.data(), layout_.points.size()) {}

size_t Synchronizer::payload_length() const {
    const std::vector<size_t>& pilots = layout_.pilot_positions;
    return pilots.back() - pilots.front() + 1 - pilots.size();
}

Lock Synchronizer::track(const Sample* x, size_t count, Lock lock, const Sample* header,
                         Sample* payload, Sample* pilots) const {
    const size_t start = size_t(std::clamp(lock.position, 0.0, double(count)));
    const Baseband baseband(isa_, x, count, lock.carrier, start, filter_.width());
    const double turn = -two_pi * lock.carrier * double(layout_.samples_per_symbol);
    std::vector<Sample> shape = offset_shape(layout_.pilot_positions.back() + 1, turn);
    const Tracker tracker(layout_, filter_, baseband, header, lock, shape);
    lock = tracker.lock();
    std::vector<Sample> y = tracker.symbols();
    multiply(isa_, y, tracker.inverse_gain());
    multiply(isa_, shape, tracker.inverse_gain());
    subtract(y, tracker.offset(), shape);

    std::vector<uint8_t> labels(y.size());
    std::vector<Sample> decided(y.size());
    slicer_.decide(y.data(), labels.data(), y.size());
    for (size_t at = 0; at < y.size(); ++at) decided[at] = layout_.points[labels[at]];
    tracker.put_known(decided);
    const double symbol = double(layout_.samples_per_symbol) * (1 + lock.drift);
    subtract(y, share_in_errors(isa_, y, decided, shape), shape);
    const Curve<double> phase = refine_phase(isa_, y, decided, tracker);
    lock.carrier += (phase.values.back() - phase.values.front()) /
                    (two_pi * symbol * (phase.times.back() - phase.times.front()));

    const std::vector<size_t>& places = layout_.pilot_positions;
    for (size_t at = 0; at < places.size(); ++at) {
        pilots[at] = y[places[at]];
        if (at) payload = std::copy(&y[places[at - 1] + 1], &y[places[at]], payload);
    }
    return lock;
}

}  // namespace gr::timerev
