#include <gnuradio/timerev/synchronizer.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <utility>

#include "least_squares.h"
#include "phasor.h"
#include "products.h"
#include "receiver_loops.h"
#include "symbol_loops.h"
#include "tracker.h"

namespace gr::timerev {
namespace {

constexpr size_t last_pilots = 8;

// A value is known at rising `times`, linear between them and constant beyond. Writes it at
// `count` times a run apart, from `start` on.
template <typename Value>
void sample_curve(const std::vector<double>& times, const Value* values, double start, Value* out,
                  size_t count) {
    using Real = decltype(std::abs(Value()));
    Value* const end = out + count;
    for (; out < end && start <= times[0]; start += run_length) *out++ = values[0];
    for (size_t at = 0; at + 1 < times.size(); ++at) {
        const Value slope = (values[at + 1] - values[at]) * (1 / Real(times[at + 1] - times[at]));
        for (; out < end && start < times[at + 1]; start += run_length) {
            *out++ = values[at] + slope * Real(start - times[at]);
        }
    }
    std::fill(out, end, values[times.size() - 1]);
}

// The symbols of one burst, their nearest points, and how a DC offset looks in them. All are
// zeros from `count` to the end of the last run.
struct Symbols {
    explicit Symbols(size_t size)
        : count(size),
          runs((count + run_length - 1) / run_length),
          y(runs * run_length),
          nearest(y.size()),
          shape(y.size()),
          knots(runs + 1) {}

    void clear_end() const {
        for (size_t at = count; at < y.size(); ++at) y[at] = nearest[at] = shape[at] = 0;
    }

    size_t count, runs;
    Scratch<Sample> y, nearest, shape, knots;
};

// What the errors still hold of the DC offset and of the leakage. The leakage may slope, as it
// does once it has been taken for a tone and removed at a slightly wrong frequency.
struct Offsets {
    static constexpr size_t runs_a_step = 4;

    Offsets(Isa isa, const Symbols& symbols) : length(double(symbols.count)) {
        Fit<3> fit;
        for (size_t run = 0; run < symbols.runs; run += runs_a_step) {
            const size_t first = run * run_length, runs = std::min(runs_a_step, symbols.runs - run);
            const ErrorSums sums = sum_errors(isa, &symbols.y[first], &symbols.nearest[first],
                                              &symbols.shape[first], runs);
            const double count = double(std::min(runs * run_length, symbols.count - first));
            const double place = place_of(run);
            const Tap error = sums.error, overlap = std::conj(sums.shape);
            fit.right[0] += sums.along_shape, fit.right[1] += error, fit.right[2] += error * place;
            fit.normal[0][0] += sums.shape_energy;
            fit.normal[0][1] += overlap, fit.normal[0][2] += overlap * place;
            fit.normal[1][2] += count * place, fit.normal[2][2] += count * place * place;
        }
        fit.normal[1][1] = length;
        terms = fit.solve();
    }

    double place_of(size_t run) const {
        return double((run + runs_a_step / 2) * run_length) / length - 0.5;
    }
    Sample offset() const { return Sample(terms[0]); }
    Sample leakage(size_t run) const { return Sample(terms[1] + terms[2] * place_of(run)); }

    double length;
    std::array<Tap, 3> terms;
};

// Pilots settle the phase without slips; decisions then show what it did between them, and what is
// left of the offsets. Returns the phase's mean turn a symbol.
double refine(Isa isa, const Symbols& symbols, const Tracker& tracker) {
    const size_t runs = symbols.runs;
    const Offsets offsets(isa, symbols);
    const Scratch<Sample> turns(runs);
    const Scratch<float> energies(runs), angles(runs);
    for (size_t run = 0; run < runs; run += Offsets::runs_a_step) {
        const size_t first = run * run_length;
        subtract_and_compare(isa, offsets.offset(), offsets.leakage(run), &symbols.shape[first],
                             &symbols.nearest[first], &symbols.y[first], &turns[run],
                             &energies[run], std::min(Offsets::runs_a_step, runs - run));
    }
    angles_of(isa, turns.data(), angles.data(), runs);

    constexpr double middle = (run_length - 1) / 2.0;
    std::vector<double> times(runs), applied(runs);
    for (size_t at = 0; at < runs; ++at) times[at] = double(at * run_length) + middle;
    times.back() -= double(symbols.y.size() - symbols.count) / 2;
    sample_curve(tracker.times(), tracker.phases().data(), middle, applied.data(), runs);
    sample_curve(tracker.times(), tracker.phases().data(), times.back(), &applied.back(), 1);
    std::vector<Observation> seen(runs);
    for (size_t at = 0; at < runs; ++at) {
        seen[at] = {times[at], applied[at] + angles[at], energies[at] + 1e-9};
    }
    const std::vector<double> phases = smooth(isa, seen, tracker.phase_prior(), Values::linear);
    for (size_t at = 0; at < runs; ++at) applied[at] -= phases[at];
    phasors_of(isa, applied.data(), turns.data(), runs);
    sample_curve(times, turns.data(), 0, symbols.knots.data(), runs + 1);
    multiply_between_knots(isa, symbols.knots.data(), symbols.y.data(), runs);
    return (phases.back() - phases.front()) / (times.back() - times.front());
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
                            size_t length, Sample* payload) const {
    const size_t start = size_t(std::clamp(lock.position, 0.0, double(count)));
    const double stride = double(layout_.samples_per_symbol);
    const auto places = pilot_positions(layout_, length, (double(count) - lock.position) / stride);
    const Baseband baseband(isa_, x, count, lock.carrier, start, filter_.width());
    const Symbols symbols(places.back() + 1);
    Sample* const y = symbols.y.data();
    // Taking the mean off the samples took the symbols' own mean with it. This is how a constant
    // looks in the symbols, once the carrier has been turned back.
    Phasor(-two_pi * lock.carrier * stride)
        .turn(isa_, nullptr, -1, 1, symbols.shape.data(), symbols.count);
    const Tracker tracker(isa_, layout_, places, filter_, baseband, header, lock,
                          symbols.shape.data());
    tracker.read_symbols(y, symbols.count);
    symbols.clear_end();
    sample_curve(tracker.times(), tracker.inverse_gains().data(), 0, symbols.knots.data(),
                 symbols.knots.size());
    level_symbols(isa_, symbols.knots.data(), tracker.offset(), tracker.leakage(),
                  symbols.shape.data(), y, symbols.runs);
    symbols.clear_end();

    decide(y, symbols.nearest.data(), symbols.count);
    tracker.put_known(symbols.nearest.data());
    lock = tracker.lock();
    lock.carrier += refine(isa_, symbols, tracker) / (two_pi * stride * (1 + lock.drift));

    Sample* out = payload;
    for (size_t at = 1; at < places.size(); ++at) {
        out = std::copy(&y[places[at - 1] + 1], &y[places[at]], out);
    }
    std::fill(out, payload + length, 0);
    double error = 0;
    for (size_t at = places.size() - std::min(places.size(), last_pilots); at < places.size();
         ++at) {
        error += power(y[places[at]] - layout_.pilots[at]);
    }
    return {lock, error / last_pilots, baseband.is_finite()};
}

void Synchronizer::decide(const Sample* y, Sample* nearest, size_t count) const {
    const Scratch<uint8_t> labels(count);
    slicer_.decide(y, labels.data(), count);
    const Sample* const points = layout_.points.data();
    const uint8_t* const label = labels.data();
    for (size_t at = 0; at < count; ++at) std::memcpy(nearest + at, points + label[at], sizeof *y);
}

}  // namespace gr::timerev
