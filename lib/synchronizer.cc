#include <gnuradio/timerev/synchronizer.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "phasor.h"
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
// Noise alone gives so large a leakage, in its own variances, once in 1e4 fits.
constexpr double leakage_significance = 9;
// A stronger leakage would all but cancel some of the known symbols.
constexpr double most_leakage = 0.6;
constexpr size_t last_pilots = 8;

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

std::vector<Sample> knots_of(const Curve<Tap>& factor, size_t count) {
    std::vector<Sample> knots(count / run_length + 2);
    size_t hint = 0;
    for (size_t at = 0; at < knots.size(); ++at) {
        knots[at] = Sample(factor.at(double(at * run_length), hint));
    }
    return knots;
}

// Taking the mean off the samples took the symbols' own mean with it. This is how a constant looks
// in the symbols, once the carrier has been turned back.
std::vector<Sample> offset_shape(Isa isa, size_t count, double turn) {
    std::vector<Sample> shape(count);
    Phasor(turn).add(isa, 1, shape.data(), count);
    return shape;
}

// Least squares for a few terms, by elimination. Fill in the upper triangle of `normal`.
template <size_t terms>
struct Fit {
    Tap normal[terms][terms], right[terms];

    // A term that those before it can stand in for, or that explains less than its `least` of the
    // squared error, stays zero. Only the last may have a `least`.
    std::array<Tap, terms> solve(double least = 0) {
        std::array<Tap, terms> values{};
        double sizes[terms];
        for (size_t row = 0; row < terms; ++row) sizes[row] = normal[row][row].real();
        bool used[terms];
        for (size_t row = 0; row < terms; ++row) {
            const double pivot = normal[row][row].real();
            used[row] = pivot > 1e-4 * sizes[row] &&
                        power(right[row]) / pivot > (row + 1 == terms ? least : 0);
            for (size_t below = row + 1; used[row] && below < terms; ++below) {
                const Tap factor = std::conj(normal[row][below]) / pivot;
                for (size_t at = below; at < terms; ++at)
                    normal[below][at] -= factor * normal[row][at];
                right[below] -= factor * right[row];
            }
        }
        for (size_t row = terms; row-- > 0;) {
            for (size_t at = row + 1; at < terms; ++at) right[row] -= normal[row][at] * values[at];
            if (used[row]) values[row] = right[row] / normal[row][row].real();
        }
        return values;
    }
};

// Fits the timing, as a line, and the gain, as a curve, to the known symbols of one burst.
class Tracker {
public:
    Tracker(Isa isa, const BurstLayout& layout, const std::vector<size_t>& pilot_positions,
            const MatchedFilter& filter, const Baseband& x, const Sample* header, Lock lock,
            const std::vector<Sample>& shape)
        : isa_(isa), filter_(filter), x_(x), stride_(layout.samples_per_symbol), lock_(lock) {
        known_ = layout.sync_word;
        known_.insert(known_.end(), header, header + layout.header_length);
        for (size_t at = 0; at < known_.size(); at += run_length) {
            runs_.push_back({at, at, std::min(run_length, known_.size() - at)});
        }
        for (size_t pilot = 0; pilot < pilot_positions.size(); ++pilot) {
            runs_.push_back({pilot_positions[pilot], known_.size(), 1});
            known_.push_back(layout.pilots[pilot]);
        }
        inverses_ = outputs_ = gains_ = slopes_ = known_;
        set_leakage(0);
        for (const Run& run : runs_) {
            const auto first = shape.begin() + ptrdiff_t(run.position);
            offset_shapes_.insert(offset_shapes_.end(), first, first + ptrdiff_t(run.count));
        }

        for (size_t horizon = first_horizon; used_ < runs_.size(); horizon *= horizon_growth) {
            while (used_ < runs_.size() && runs_[used_].position < horizon) ++used_;
            measure();
            fit_gain();
            fit_offsets();
            if (horizon == first_horizon) fit_gain();
            for (int step = 0; step < most_timing_steps && improve_timing(); ++step) measure();
        }
        measure();
        fit_offsets();
        fit_gain();
    }

    Sample offset() const { return offset_; }
    Sample leakage() const { return leakage_; }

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

    void read_known(decltype(&MatchedFilter::read) read, std::vector<Sample>& out) const {
        for (size_t at = 0; at < used_; ++at) {
            const Run& run = runs_[at];
            (filter_.*read)(x_, position(run), stride_, &out[run.index], run.count);
        }
    }

    void measure() {
        read_known(&MatchedFilter::read, outputs_);
        divide_by_known();
    }

    void divide_by_known() {
        gains_ = outputs_;
        add_scaled(isa_, offset_shapes_.data(), 0, -offset_, gains_.data(), used_symbols());
        turn_about(isa_, gains_.data(), 0, 1, inverses_.data(), gains_.data(), used_symbols());
    }

    // The transmitter's carrier leakage is a constant added to every symbol that it sends.
    void set_leakage(Tap leakage) {
        leakage_ = Sample(leakage * std::min(1.0, most_leakage / std::abs(leakage)));
        for (size_t at = 0; at < known_.size(); ++at) {
            const Sample sent = known_[at] + leakage_;
            inverses_[at] = std::conj(sent) * (1 / power(sent));
        }
    }

    // The gain is fitted with them, since the known symbols need not have a mean of zero.
    void fit_offsets() {
        const size_t count = used_symbols();
        std::vector<Sample> terms[3] = {known_, offset_shapes_, std::vector<Sample>(count, 1)};
        std::vector<Sample> values(count);
        for (size_t at = 0; at < used_; ++at) {
            const Sample inverse(inverse_.values[at]);
            for (size_t k = runs_[at].index; k < runs_[at].index + runs_[at].count; ++k) {
                terms[1][k] = times(terms[1][k], inverse);
                values[k] = times(outputs_[k], inverse);
            }
        }
        Fit<3> fit;
        for (size_t row = 0; row < 3; ++row) {
            fit.right[row] = inner_product(isa_, values.data(), terms[row].data(), count);
            for (size_t at = row; at < 3; ++at) {
                fit.normal[row][at] =
                    inner_product(isa_, terms[at].data(), terms[row].data(), count);
            }
        }
        const auto [gain, offset, leakage] = fit.solve(leakage_significance * 2 * axis_error_);
        offset_ = Sample(offset);
        if (leakage != 0.0 || leakage_ != 0.0f) set_leakage(gain != 0.0 ? leakage / gain : 0);
        divide_by_known();
    }

    void fit_gain() {
        std::vector<Sample> means(used_);
        std::vector<float> angles(used_);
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
            seen[at] = {run.middle(), 0, double(run.count)};
            phase_.times[at] = run.middle();
        }
        angles_of(isa_, means.data(), angles.data(), used_);
        for (size_t at = 0; at < used_; ++at) seen[at].value = angles[at];
        axis_error_ = signal > 0 ? std::max(scatter / signal / 2, 1e-6) : 1;
        phase_.values = smooth(seen, phase_prior(), Values::angles);

        inverse_.times = phase_.times;
        inverse_.values.resize(used_);
        std::vector<Sample> phasors(used_);
        phasors_of(isa_, phase_.values.data(), phasors.data(), used_);
        for (size_t at = 0; at < used_; ++at) {
            inverse_.values[at] = std::conj(phasors[at]);
            seen[at].value = times_conj(means[at], phasors[at]).real();
        }
        const std::vector<double> sizes =
            smooth(seen, {0, fastest_gain_walk / axis_error_}, Values::linear);
        // Where the signal fades away, the noise is not blown up without bound.
        const double least = 0.01 * std::sqrt(signal / std::max(freedom, 1.0)) + 1e-20;
        for (size_t at = 0; at < used_; ++at) inverse_.values[at] /= std::max(sizes[at], least);
    }

    // One Gauss-Newton step towards the least error. False once the timing has settled.
    bool improve_timing() {
        read_known(&MatchedFilter::read_slopes, slopes_);
        turn_about(isa_, slopes_.data(), 0, 1, inverses_.data(), slopes_.data(), used_symbols());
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

    Isa isa_;
    const MatchedFilter& filter_;
    const Baseband& x_;
    size_t stride_;
    Lock lock_;
    std::vector<Sample> known_, inverses_, outputs_, gains_, slopes_, offset_shapes_;
    Sample offset_, leakage_;
    std::vector<Run> runs_;
    size_t used_ = 0;        // the runs within the horizon
    double axis_error_ = 1;  // noise and interference on one axis, over the signal
    Curve<double> phase_;
    Curve<Tap> inverse_;
};

// Takes from y what its errors still hold of the DC offset and of the leakage. The leakage may
// slope, as it does once it has been taken for a tone and removed at a slightly wrong frequency.
void refine_offsets(Isa isa, std::vector<Sample>& y, const std::vector<Sample>& decided,
                    const std::vector<Sample>& shape) {
    constexpr size_t block = Phasor::block;
    const auto slope = [&](size_t first) {
        return (double(first) + block / 2) / double(y.size()) - 0.5;
    };
    const std::vector<Sample> ones(block, 1);
    Fit<3> fit;
    Sample errors[block];
    for (size_t first = 0; first < y.size(); first += block) {
        const size_t count = std::min(block, y.size() - first);
        for (size_t at = 0; at < count; ++at) errors[at] = y[first + at] - decided[first + at];
        const Tap error = inner_product(isa, errors, ones.data(), count);
        const Tap overlap = inner_product(isa, ones.data(), &shape[first], count);
        const double place = slope(first);
        fit.right[0] += inner_product(isa, errors, &shape[first], count);
        fit.right[1] += error, fit.right[2] += error * place;
        fit.normal[0][1] += overlap, fit.normal[0][2] += overlap * place;
        fit.normal[1][2] += double(count) * place,
            fit.normal[2][2] += double(count) * place * place;
    }
    fit.normal[0][0] = inner_product(isa, shape.data(), shape.data(), y.size());
    fit.normal[1][1] = double(y.size());
    const auto [offset, leakage, rise] = fit.solve();
    add_scaled(isa, shape.data(), 0, Sample(-offset), y.data(), y.size());
    for (size_t first = 0; first < y.size(); first += block) {
        add_scaled(isa, ones.data(), 0, Sample(-leakage - rise * slope(first)), &y[first],
                   std::min(block, y.size() - first));
    }
}

// Pilots settle the phase without slips; decisions then show what it did between them.
Curve<double> refine_phase(Isa isa, std::vector<Sample>& y, const std::vector<Sample>& decided,
                           const Tracker& tracker) {
    const size_t runs = (y.size() + run_length - 1) / run_length;
    std::vector<Observation> seen(runs);
    std::vector<Sample> sums(runs);
    std::vector<float> angles(runs);
    std::vector<double> applied(runs);
    Curve<double> phase{applied, {}};
    size_t hint = 0;
    for (size_t at = 0; at < runs; ++at) {
        const size_t first = at * run_length;
        const Run run{first, 0, std::min(run_length, y.size() - first)};
        sums[at] = inner_product(isa, &y[first], &decided[first], run.count);
        const float energy = inner_product(isa, &decided[first], &decided[first], run.count).real();
        phase.times[at] = run.middle();
        applied[at] = tracker.phase().at(run.middle(), hint);
        seen[at] = {run.middle(), applied[at], energy + 1e-9};
    }
    angles_of(isa, sums.data(), angles.data(), runs);
    for (size_t at = 0; at < runs; ++at) seen[at].value += angles[at];
    phase.values = smooth(seen, tracker.phase_prior(), Values::linear);
    for (size_t at = 0; at < runs; ++at) applied[at] -= phase.values[at];
    phasors_of(isa, applied.data(), sums.data(), runs);
    const Curve<Tap> correction{phase.times, {sums.begin(), sums.end()}};
    multiply_between_knots(isa, knots_of(correction, y.size()).data(), y.data(), y.size());
    return phase;
}

// Those of a burst with `length` payload symbols, up to `reached` but at least the first.
std::vector<size_t> pilot_positions(const BurstLayout& layout, size_t length, double reached) {
    std::vector<size_t> places{layout.sync_word.size() + layout.header_length};
    for (size_t done = 0; done < length; done += layout.pilot_spacing) {
        const size_t next = places.back() + std::min(layout.pilot_spacing, length - done) + 1;
        if (double(next) > reached) break;
        places.push_back(next);
    }
    return places;
}

}  // namespace

Synchronizer::Synchronizer(Isa isa, BurstLayout layout, MatchedFilter filter)
    : isa_(isa),
      layout_(std::move(layout)),
      filter_(std::move(filter)),
      slicer_(isa, layout_.points.data(), layout_.points.size()) {}

Tracked Synchronizer::track(const Sample* x, size_t count, Lock lock, const Sample* header,
                            size_t length, Sample* payload, Sample* decided) const {
    const size_t start = size_t(std::clamp(lock.position, 0.0, double(count)));
    const double stride = double(layout_.samples_per_symbol);
    const auto places = pilot_positions(layout_, length, (double(count) - lock.position) / stride);
    const Baseband baseband(isa_, x, count, lock.carrier, start, filter_.width());
    std::vector<Sample> shape =
        offset_shape(isa_, places.back() + 1, -two_pi * lock.carrier * stride);
    const Tracker tracker(isa_, layout_, places, filter_, baseband, header, lock, shape);
    lock = tracker.lock();
    std::vector<Sample> y = tracker.symbols();
    const std::vector<Sample> knots = knots_of(tracker.inverse_gain(), y.size());
    multiply_between_knots(isa_, knots.data(), y.data(), y.size());
    multiply_between_knots(isa_, knots.data(), shape.data(), y.size());
    add_scaled(isa_, shape.data(), 0, -tracker.offset(), y.data(), y.size());
    if (const Sample leakage = tracker.leakage(); leakage != 0.0f) {
        for (Sample& symbol : y) symbol -= leakage;
    }

    std::vector<Sample> nearest(y.size());
    decide(y.data(), nearest.data(), y.size());
    tracker.put_known(nearest);
    refine_offsets(isa_, y, nearest, shape);
    const Curve<double> phase = refine_phase(isa_, y, nearest, tracker);
    lock.carrier +=
        (phase.values.back() - phase.values.front()) /
        (two_pi * stride * (1 + lock.drift) * (phase.times.back() - phase.times.front()));

    Sample* out = payload;
    for (size_t at = 1; at < places.size(); ++at) {
        out = std::copy(&y[places[at - 1] + 1], &y[places[at]], out);
    }
    std::fill(out, payload + length, 0);
    if (decided) decide(payload, decided, length);
    double error = 0;
    for (size_t at = places.size() - std::min(places.size(), last_pilots); at < places.size();
         ++at) {
        error += power(y[places[at]] - layout_.pilots[at]);
    }
    return {lock, error / last_pilots, baseband.is_finite()};
}

void Synchronizer::decide(const Sample* y, Sample* nearest, size_t count) const {
    std::vector<uint8_t> labels(count);
    slicer_.decide(y, labels.data(), count);
    const Sample* const points = layout_.points.data();
    for (const uint8_t label : labels) *nearest++ = points[label];
}

}  // namespace gr::timerev
