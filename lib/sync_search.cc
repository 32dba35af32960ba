#include <gnuradio/timerev/synchronizer.h>

#include <algorithm>
#include <cmath>

#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {
namespace {

constexpr size_t coarse_phases = 4;
constexpr int fine_phases = 16;

// The squared correlation coefficient with a word at each lag. It is highest where one gain
// leaves the least error, which need not be where the power is highest.
std::vector<float> matches(Isa isa, const std::vector<Sample>& y, const std::vector<Sample>& word) {
    const size_t lags = y.size() - word.size() + 1;
    std::vector<Sample> sums(lags);
    correlate(isa, y.data(), 1, word.data(), word.size(), sums.data(), lags);
    std::vector<double> energy(y.size() + 1);
    double total = 0;
    for (size_t at = 0; at < y.size(); ++at) energy[at + 1] = total += power(y[at]);
    std::vector<float> result(lags);
    for (size_t lag = 0; lag < lags; ++lag) {
        const double all = energy[lag + word.size()] - energy[lag] + 1e-9 * energy.back();
        const double share = power(sums[lag]) / (all * word.size());
        result[lag] = std::isfinite(share) ? float(share) : 0;
    }
    return result;
}

// In radians per symbol. Interference repeats with the preamble, so it adds no error. Each lag
// resolves the ambiguity of the next.
double preamble_turn(Isa isa, const Sample* y, size_t period, size_t length) {
    const size_t periods = length / period;
    double turn = 0;
    for (size_t apart : {periods / 6, 2 * periods / 3}) {
        const size_t lag = std::max<size_t>(apart, 1) * period;
        const Tap sum = lag < length ? inner_product(isa, y + lag, y, length - lag) : 0;
        turn += std::arg(sum * std::polar(1.0, -turn * double(lag))) / double(lag);
    }
    return turn;
}

}  // namespace

std::optional<Lock> Synchronizer::find(const Sample* x, size_t count, double position,
                                       double carrier, size_t reach, double least_match,
                                       Sample* header) const {
    const size_t stride = layout_.samples_per_symbol, word = layout_.sync_word.size();
    const double symbol = double(stride);
    const size_t head = (reach + word + layout_.header_length + 2) * stride + filter_.width();
    const size_t needed = size_t(std::clamp(position + double(head), 0.0, double(count)));
    const Baseband baseband(isa_, x, needed, carrier, 0, filter_.width());

    Lock lock{position, carrier, 0, 0};
    std::vector<Sample> y;
    const auto search = [&](double first, size_t lags) {
        y.resize(word + lags - 1);
        filter_.read(baseband, {first, y.size()}, stride, y.data());
        const std::vector<float> match = matches(isa_, y, layout_.sync_word);
        const auto best = std::max_element(match.begin(), match.end());
        if (*best <= lock.match) return;
        lock.match = *best;
        lock.position = first + double(best - match.begin()) * symbol;
    };
    for (size_t phase = 0; phase < coarse_phases; ++phase) {
        search(position + (double(phase) / coarse_phases - double(reach)) * symbol, 2 * reach);
    }
    if (lock.match < least_match / 2) return std::nullopt;
    const double coarse = lock.position;
    for (int phase : {-3, -2, -1, 1, 2, 3}) search(coarse + phase * symbol / fine_phases, 1);
    if (lock.match < least_match) return std::nullopt;

    const size_t lead = layout_.preamble_length;
    y.resize(lead + word + layout_.header_length);
    filter_.read(baseband, {lock.position - double(lead) * symbol, y.size()}, stride, y.data());
    const double turn = preamble_turn(isa_, y.data(), layout_.preamble_period, lead);
    if (!std::isfinite(turn)) return std::nullopt;
    lock.carrier += turn / (two_pi * symbol);
    const Tap step = std::polar(1.0, -turn);
    Tap back = 1, gain;
    for (size_t at = 0; at < word; ++at, back = times(back, step)) {
        gain += times(Tap(times_conj(y[lead + at], layout_.sync_word[at])), back);
    }
    back *= double(word) / gain;
    for (size_t at = 0; at < layout_.header_length; ++at, back = times(back, step)) {
        header[at] = times(y[lead + word + at], Sample(back));
    }
    return lock;
}

}  // namespace gr::timerev
