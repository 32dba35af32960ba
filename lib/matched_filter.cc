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
    std::fill_n(out - padding, padding, 0);
    std::fill_n(out + count, padding, 0);
    measure_from = std::min(measure_from, count);
    const Sums lead = sum_all(isa, x, measure_from);
    Sums sums = sum_all(isa, x + measure_from, count - measure_from);
    is_finite_ = std::isfinite(lead.energy + sums.energy);
    if (!is_finite_) {
        const float* const parts = reinterpret_cast<const float*>(x);
        std::transform(parts, parts + 2 * count, reinterpret_cast<float*>(out),
                       [](float part) { return std::isfinite(part) ? part : 0; });
        x = out;
        sums = sum_all(isa, x + measure_from, count - measure_from);
    }
    const double share = 1 / std::max<double>(count - measure_from, 1);
    const double variance = sums.energy * share - power(sums.plain * share);
    const Sample mean(sums.plain * share);
    const double scale = variance > 0 ? std::min(1 / std::sqrt(variance), 1e38) : 0;
    Phasor(-two_pi * carrier).turn(isa, x, mean, scale, out, count);
}

MatchedFilter::MatchedFilter(Isa isa, const Sample* table, size_t rows, size_t length)
    : isa_(isa),
      table_{rows, length, (2 * length / PulseTable::width_step + 1) * PulseTable::width_step, {}} {
    table_.taps.resize(rows * table_.width);
    for (size_t row = 0; row < rows; ++row) {
        for (size_t at = 0; at < 2 * length; ++at) {
            table_.taps[row * table_.width + at] = table[row * length + at / 2].real();
        }
    }
}

}  // namespace gr::timerev
