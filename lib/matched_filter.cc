#include <gnuradio/timerev/matched_filter.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "products.h"

namespace gr::timerev {
namespace {

// Two samples. Every CPU of interest has such a vector, so this needs no run-time dispatch.
using Pair = float __attribute__((vector_size(16)));

Pair load(const void* from) {
    Pair pair;
    std::memcpy(&pair, from, sizeof pair);
    return pair;
}

Sample total(Pair pair) { return {pair[0] + pair[2], pair[1] + pair[3]}; }

struct Level {
    Tap mean;
    double variance;
};

Level level_of(const Sample* x, size_t count) {
    Tap sum;
    double energy = 0;
    for (size_t at = 0; at < count; ++at) {
        sum += Tap(x[at]);
        energy += power(Tap(x[at]));
    }
    const double share = 1 / std::max<double>(count, 1);
    return {sum * share, energy * share - power(sum * share)};
}

}  // namespace

Baseband::Baseband(const Sample* x, size_t count, double carrier, size_t measure_from,
                   size_t padding)
    : padded_(count + 2 * padding), padding_(padding) {
    Sample* const out = padded_.data() + padding;
    std::transform(x, x + count, out, [](Sample value) {
        return std::isfinite(value.real()) && std::isfinite(value.imag()) ? value : Sample();
    });
    measure_from = std::min(measure_from, count);
    const Level level = level_of(out + measure_from, count - measure_from);
    const Sample mean(level.mean);
    const double scale = level.variance > 0 ? std::min(1 / std::sqrt(level.variance), 1e38) : 0;

    constexpr size_t block = 64;
    std::array<Sample, block> turns;
    const Tap step = std::polar(1.0, -two_pi * carrier);
    Tap turn = 1;
    for (Sample& entry : turns) {
        entry = Sample(turn);
        turn = times(turn, step);
    }
    Tap start = scale;
    for (size_t first = 0; first < count; first += block, start = times(start, turn)) {
        const Sample factor(start);
        for (size_t at = 0; at < std::min(block, count - first); ++at) {
            out[first + at] = times(times(out[first + at] - mean, factor), turns[at]);
        }
    }
}

const Sample* Baseband::at(ptrdiff_t first) const {
    const ptrdiff_t last = ptrdiff_t(padded_.size() - padding_);
    return padded_.data() + std::clamp<ptrdiff_t>(first + ptrdiff_t(padding_), 0, last);
}

MatchedFilter::MatchedFilter(const Sample* table, size_t rows, size_t length)
    : rows_(rows), length_(length), width_(2 * (length + length % 2)), table_(rows * width_) {
    for (size_t row = 0; row < rows; ++row) {
        for (size_t at = 0; at < 2 * length; ++at) {
            table_[row * width_ + at] = table[row * length + at / 2].real();
        }
    }
}

void MatchedFilter::read(const Baseband& x, double position, size_t stride, Sample* out,
                         size_t count) const {
    run(x, position, stride, false, out, count);
}

void MatchedFilter::read_slopes(const Baseband& x, double position, size_t stride, Sample* out,
                                size_t count) const {
    run(x, position, stride, true, out, count);
}

void MatchedFilter::run(const Baseband& x, double position, size_t stride, bool slopes, Sample* out,
                        size_t count) const {
    if (!(std::abs(position) < 1e15)) position = -1e15;
    const double nearest = std::floor(position + 0.5), steps = double(rows_ - 1);
    const double place = (position - nearest + 0.5) * steps;
    const size_t row = std::min(size_t(place), rows_ - 2);
    const float high = float(slopes ? steps : place - double(row)), low = slopes ? -high : 1 - high;
    const float* const taps = &table_[row * width_];
    const auto tap = [&](size_t at) {
        return low * load(taps + at) + high * load(taps + width_ + at);
    };
    const ptrdiff_t first = ptrdiff_t(nearest) - ptrdiff_t(length_ / 2);
    const auto input = [&](size_t index) { return x.at(first + ptrdiff_t(index * stride)); };

    // Outputs in groups share the interpolated taps, and their sums do not wait for each other.
    constexpr size_t group = 8;
    size_t done = 0;
    for (; done + group <= count; done += group) {
        std::array<const Sample*, group> from;
        for (size_t lane = 0; lane < group; ++lane) from[lane] = input(done + lane);
        Pair sums[group] = {};
        for (size_t at = 0; at < width_; at += 4) {
            const Pair weight = tap(at);
            for (size_t lane = 0; lane < group; ++lane) {
                sums[lane] += weight * load(from[lane] + at / 2);
            }
        }
        for (size_t lane = 0; lane < group; ++lane) out[done + lane] = total(sums[lane]);
    }
    for (; done < count; ++done) {
        const Sample* const from = input(done);
        Pair sum = {};
        for (size_t at = 0; at < width_; at += 4) sum += tap(at) * load(from + at / 2);
        out[done] = total(sum);
    }
}

}  // namespace gr::timerev
