#include <gnuradio/timerev/matched_filter.h>

#include <algorithm>
#include <cmath>

#include "phasor.h"
#include "products.h"
#include "receiver_loops.h"

namespace gr::timerev {

Baseband::Baseband(Isa isa, const Sample* x, size_t count, double carrier, size_t measure_from,
                   size_t padding)
    : padded_(count + 2 * padding), padding_(padding) {
    Sample* const out = padded_.data() + padding;
    measure_from = std::min(measure_from, count);
    Sums lead, sums;
    sum_blocks(isa, x, measure_from, 0, &lead, 1);
    sum_blocks(isa, x + measure_from, count - measure_from, 0, &sums, 1);
    is_finite_ = std::isfinite(lead.energy + sums.energy);
    if (!is_finite_) {
        const float* const parts = reinterpret_cast<const float*>(x);
        std::transform(parts, parts + 2 * count, reinterpret_cast<float*>(out),
                       [](float part) { return std::isfinite(part) ? part : 0; });
        x = out;
        sum_blocks(isa, x + measure_from, count - measure_from, 0, &sums, 1);
    }
    const double share = 1 / std::max<double>(count - measure_from, 1);
    const double variance = sums.energy * share - power(sums.plain * share);
    const Sample mean(sums.plain * share);
    const double scale = variance > 0 ? std::min(1 / std::sqrt(variance), 1e38) : 0;

    Phasor(-two_pi * carrier)
        .for_blocks(count, scale,
                    [&](size_t first, size_t size, Sample factor, const Sample* turns) {
                        turn_about(isa, x + first, mean, factor, turns, out + first, size);
                    });
}

MatchedFilter::MatchedFilter(Isa isa, const Sample* table, size_t rows, size_t length)
    : isa_(isa),
      rows_(rows),
      length_(length),
      width_((2 * length / BlendedTaps::width_step + 1) * BlendedTaps::width_step),
      table_(rows * width_) {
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
    const BlendedTaps taps{&table_[row * width_], width_, low, high};

    // Outputs that see none of the piece are zeros.
    ptrdiff_t first = ptrdiff_t(nearest) - ptrdiff_t(length_ / 2);
    const ptrdiff_t step = ptrdiff_t(stride);
    for (; count && first < -ptrdiff_t(width()); --count, first += step) *out++ = 0;
    while (count && first + ptrdiff_t(count - 1) * step > x.size()) out[--count] = 0;
    if (count) apply_taps(isa_, taps, x.data() + first, stride, out, count);
}

}  // namespace gr::timerev
