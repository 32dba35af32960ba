#include <gnuradio/timerev/saturate.h>

#include <algorithm>
#include <cmath>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/saturate.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

void interleave(const Sample* const* phases, size_t count, size_t from, size_t to, Sample* out) {
    if (count == 2) {  // a constant stride lets the compiler vectorise the usual case
        const Sample *even = phases[0], *odd = phases[1];
        for (size_t at = from; at < to; ++at) {
            out[2 * at] = even[at];
            out[2 * at + 1] = odd[at];
        }
        return;
    }
    for (size_t phase = 0; phase < count; ++phase) {
        for (size_t at = from; at < to; ++at) out[at * count + phase] = phases[phase][at];
    }
}

void saturate(Sample* x, size_t count, Levels& levels) {
    constexpr size_t step = lanes / 2;
    Floats peak = hn::Zero(df), energy = hn::Zero(df);
    const auto measure = [&](const Sample* samples) HWY_ATTR {
        const Floats v = hn::LoadU(df, as_floats(samples));
        const Floats squares = hn::Mul(v, v);
        energy = hn::Add(energy, squares);
        peak = hn::Max(peak, hn::Add(squares, hn::Reverse2(df, squares)));
    };
    const size_t whole = count / step * step;
    for (size_t at = 0; at < whole; at += step) measure(x + at);
    Sample rest[step];
    std::copy_n(x + whole, count % step, rest);
    measure(rest);

    const float peak_power = hn::GetLane(hn::MaxOfLanes(df, peak));
    levels.peak_power = std::max(levels.peak_power, peak_power);
    levels.energy += hn::GetLane(hn::SumOfLanes(df, energy));
    if (peak_power <= 1) return;
    for (size_t at = 0; at < count; ++at) {
        const float real = x[at].real(), imag = x[at].imag();
        levels.clipped += std::max(std::abs(real), std::abs(imag)) > 1;
        x[at] = {std::clamp(real, -1.0f, 1.0f), std::clamp(imag, -1.0f, 1.0f)};
    }
}

Levels interleave_and_saturate(const Sample* const* phases, size_t count, size_t length,
                               Sample* out) {
    // Short stretches stay in the first cache, and keep the single-precision sums accurate.
    constexpr size_t stretch = 256;
    Levels levels;
    for (size_t from = 0; from < length; from += stretch) {
        const size_t to = std::min(from + stretch, length);
        interleave(phases, count, from, to, out);
        saturate(out + from * count, (to - from) * count, levels);
    }
    return levels;
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

Levels interleave_saturated(Isa isa, const Sample* const* phases, size_t count, size_t length,
                            Sample* out) {
    return TIMEREV_DISPATCH(isa, interleave_and_saturate)(phases, count, length, out);
}

}  // namespace gr::timerev
#endif
