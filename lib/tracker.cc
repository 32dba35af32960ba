#include "tracker.h"

#include <algorithm>
#include <cmath>

#include "least_squares.h"
#include "receiver_loops.h"
#include "symbol_loops.h"

namespace gr::timerev {
namespace {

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

}  // namespace

Tracker::Tracker(Isa isa, const BurstLayout& layout, const std::vector<size_t>& pilot_positions,
                 const MatchedFilter& filter, const Baseband& x, const Sample* header, Lock lock,
                 const Sample* shape)
    : isa_(isa),
      filter_(filter),
      x_(x),
      stride_(layout.samples_per_symbol),
      lock_(lock),
      known_(layout.sync_word.size() + layout.header_length + pilot_positions.size()),
      ones_(known_.size(), 1),
      inverses_(known_.size()),
      outputs_(known_.size()),
      gains_(known_.size()),
      shapes_(known_.size()),
      levelling_(known_.size()),
      middles_(known_.size()),
      work_(3 * known_.size()) {
    const size_t head = layout.sync_word.size() + layout.header_length;
    auto next = std::copy(layout.sync_word.begin(), layout.sync_word.end(), known_.begin());
    next = std::copy_n(header, layout.header_length, next);
    std::copy_n(layout.pilots.begin(), pilot_positions.size(), next);
    const size_t head_runs = (head + run_length - 1) / run_length;
    runs_.resize(head_runs + pilot_positions.size());
    readings_.resize(runs_.size());
    times_.resize(runs_.size());
    for (size_t at = 0, index = 0; at < runs_.size(); ++at) {
        const size_t position = at < head_runs ? index : pilot_positions[at - head_runs];
        const size_t count = at < head_runs ? std::min(run_length, head - index) : 1;
        runs_[at] = {position, index, count};
        times_[at] = double(position) + double(count - 1) / 2;
        for (size_t k = 0; k < count; ++k, ++index) {
            shapes_[index] = shape[position + k];
            middles_[index] = float(times_[at]);
        }
    }
    set_leakage(0);

    for (size_t horizon = first_horizon; used_runs_ < runs_.size(); horizon *= horizon_growth) {
        while (used_runs_ < runs_.size() && runs_[used_runs_].position < horizon) {
            used_ += runs_[used_runs_++].count;
        }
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

Prior Tracker::phase_prior() const {
    return {turn_prior * turn_prior / axis_error_, fastest_phase_walk / axis_error_};
}

void Tracker::read_symbols(Sample* y, size_t count) const {
    const Scratch<Reading> readings((count + run_length - 1) / run_length);
    for (size_t at = 0; at < readings.size(); ++at) {
        const size_t first = at * run_length, size = std::min(run_length, count - first);
        readings[at] = {sample_of(double(first), double(first) + double(size - 1) / 2), size};
    }
    filter_.read(x_, readings.data(), readings.size(), stride_, Output::values, y);
}

void Tracker::put_known(Sample* symbols) const {
    for (const Run& run : runs_) {
        for (size_t k = 0; k < run.count; ++k) symbols[run.position + k] = known_[run.index + k];
    }
}

// Where a run that begins at `symbol` is read, so that its `middle` is on time.
double Tracker::sample_of(double symbol, double middle) const {
    return lock_.position + (symbol + lock_.drift * middle) * double(stride_);
}

void Tracker::read_known(Output output, Sample* out) {
    for (size_t at = 0; at < used_runs_; ++at) {
        readings_[at] = {sample_of(double(runs_[at].position), times_[at]), runs_[at].count};
    }
    filter_.read(x_, readings_.data(), used_runs_, stride_, output, out);
}

void Tracker::multiply(const Sample* a, const Sample* b, Sample* out) const {
    turn_about(isa_, a, 0, 1, b, out, used_);
}

Tap Tracker::inner(const Sample* a, const Sample* b) const {
    return inner_product(isa_, a, b, used_);
}

void Tracker::measure() {
    read_known(Output::values, outputs_.data());
    divide_by_known();
}

void Tracker::divide_by_known() {
    std::copy_n(outputs_.data(), used_, gains_.data());
    add_scaled(isa_, shapes_.data(), 0, -offset_, gains_.data(), used_);
    multiply(gains_.data(), inverses_.data(), gains_.data());
}

// The transmitter's carrier leakage is a constant added to every symbol that it sends.
void Tracker::set_leakage(Tap leakage) {
    const Sample limited(leakage * std::min(1.0, most_leakage / std::abs(leakage)));
    Sample* const inverses = inverses_.data();
    for (size_t at = 0; at < known_.size(); ++at) {
        const Sample sent = known_[at] + limited;
        inverses[at] = std::conj(sent) * (1 / power(sent));
    }
    leakage_ = limited;
}

// The gain is fitted with them, since the known symbols need not have a mean of zero.
void Tracker::fit_offsets() {
    Sample *const values = work_.data(), *const shapes = values + used_;
    multiply(outputs_.data(), levelling_.data(), values);
    multiply(shapes_.data(), levelling_.data(), shapes);
    const Sample* const terms[3] = {known_.data(), shapes, ones_.data()};
    Fit<3> fit;
    for (size_t row = 0; row < 3; ++row) {
        fit.right[row] = inner(values, terms[row]);
        for (size_t at = row; at < 3; ++at) fit.normal[row][at] = inner(terms[at], terms[row]);
    }
    const auto [gain, offset, leakage] = fit.solve(leakage_significance * 2 * axis_error_);
    offset_ = Sample(offset);
    if (leakage != 0.0 || leakage_ != 0.0f) set_leakage(gain != 0.0 ? leakage / gain : 0);
    divide_by_known();
}

void Tracker::fit_gain() {
    Sample* const means = work_.data();
    const Scratch<float> angles(used_runs_);
    double scatter = 0, freedom = 0, signal = 0;
    for (size_t at = 0; at < used_runs_; ++at) {
        const size_t count = runs_[at].count;
        const Sample* const first = &gains_[runs_[at].index];
        means[at] = *first;
        if (count == 1) continue;
        const Sample mean = inner_product(isa_, first, ones_.data(), count) / float(count);
        Sample rest[run_length];
        turn_about(isa_, first, mean, 1, ones_.data(), rest, count);
        scatter += inner_product(isa_, rest, rest, count).real();
        freedom += double(count - 1);
        signal += double(count - 1) * power(mean);
        means[at] = mean;
    }
    angles_of(isa_, means, angles.data(), used_runs_);
    std::vector<Observation> seen(used_runs_);
    for (size_t at = 0; at < used_runs_; ++at) {
        seen[at] = {times_[at], angles[at], double(runs_[at].count)};
    }
    axis_error_ = signal > 0 ? std::max(scatter / signal / 2, 1e-6) : 1;
    phases_ = smooth(isa_, seen, phase_prior(), Values::angles);

    inverse_gains_.resize(used_runs_);
    phasors_of(isa_, phases_.data(), inverse_gains_.data(), used_runs_);
    for (size_t at = 0; at < used_runs_; ++at) {
        seen[at].value = times_conj(means[at], inverse_gains_[at]).real();
    }
    const std::vector<double> sizes =
        smooth(isa_, seen, {0, fastest_gain_walk / axis_error_}, Values::linear);
    // Where the signal fades away, the noise is not blown up without bound.
    const double least = 0.01 * std::sqrt(signal / std::max(freedom, 1.0)) + 1e-20;
    for (size_t at = 0; at < used_runs_; ++at) {
        const Sample inverse = std::conj(inverse_gains_[at]) / float(std::max(sizes[at], least));
        inverse_gains_[at] = inverse;
        std::fill_n(&levelling_[runs_[at].index], runs_[at].count, inverse);
    }
}

// One Gauss-Newton step towards the least error. False once the timing has settled.
bool Tracker::improve_timing() {
    Sample *const miss = work_.data(), *const change = miss + used_, *const later = change + used_;
    multiply(gains_.data(), levelling_.data(), miss);
    read_known(Output::slopes, change);
    multiply(change, inverses_.data(), change);
    multiply(change, levelling_.data(), change);
    // What a shift does to all symbols alike is the gain's business.
    const double count = double(used_), stride = double(stride_);
    const Tap gain = inner(miss, ones_.data()), growth = inner(change, ones_.data()) / gain;
    add_scaled(isa_, miss, 0, Sample(-growth), change, used_);
    add_scaled(isa_, ones_.data(), 0, Sample(-gain / count), miss, used_);
    multiply(change, middles_.data(), later);

    // The normal equations for a shift at the start and a shift per symbol, both in samples.
    const double error = inner(miss, miss).real();
    const double prior = error / count / 2 / std::pow(drift_prior * stride, 2);
    const double a = inner(change, change).real(), b = inner(later, change).real();
    const double c = inner(later, later).real() + prior, first = -inner(miss, change).real();
    const double second = -inner(miss, later).real() - prior * lock_.drift * stride;
    const double determinant = a * c - b * b;
    const double shift = (c * first - b * second) / determinant;
    const double stretch = (a * second - b * first) / determinant;
    const double end = shift + stretch * times_[used_runs_ - 1];
    if (!std::isfinite(end)) return false;
    // The derivative says little about what lies beyond a quarter of a symbol.
    const double trust = std::min(1.0, stride / 4 / std::max(std::abs(shift), std::abs(end)));
    lock_.position += trust * shift;
    lock_.drift += trust * stretch / stride;
    return shift * first + stretch * second > settled_share * error;
}

}  // namespace gr::timerev
