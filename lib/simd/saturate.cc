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

constexpr size_t per_vector = lanes / 2;

HWY_INLINE void measure(Floats v, Floats& peak, Floats& energy) {
    const Floats squares = hn::Mul(v, v);
    energy = hn::Add(energy, squares);
    peak = hn::Max(peak, hn::Add(squares, hn::Reverse2(df, squares)));
}

void limit(Sample* x, size_t count, Levels& levels) {
    for (size_t at = 0; at < count; ++at) {
        const float real = x[at].real(), imag = x[at].imag();
        levels.clipped += std::max(std::abs(real), std::abs(imag)) > 1;
        x[at] = {std::clamp(real, -1.0f, 1.0f), std::clamp(imag, -1.0f, 1.0f)};
    }
}

void interleave_stretch(const Sample* const* phases, size_t count, size_t from, size_t to,
                        Sample* out, Levels& levels) {
    Floats peak = hn::Zero(df), energy = hn::Zero(df);
    size_t at = from;
    if (count == 2) {
        const hn::Repartition<uint64_t, FloatTag> whole_samples;
        const Sample *evens = phases[0], *odds = phases[1];
        Floats odd_peak = peak, odd_energy = energy;
        for (; at + per_vector <= to; at += per_vector) {
            const Floats even = hn::LoadU(df, as_floats(evens + at));
            const Floats odd = hn::LoadU(df, as_floats(odds + at));
            measure(even, peak, energy);
            measure(odd, odd_peak, odd_energy);
            hn::StoreInterleaved2(hn::BitCast(whole_samples, even), hn::BitCast(whole_samples, odd),
                                  whole_samples, reinterpret_cast<uint64_t*>(out + 2 * at));
        }
        peak = hn::Max(peak, odd_peak);
        energy = hn::Add(energy, odd_energy);
    }
    for (size_t phase = 0; phase < count && at < to; ++phase) {
        const Sample* x = phases[phase];
        for (size_t n = at; n < to; ++n) out[n * count + phase] = x[n];
        size_t n = at;
        for (; n + per_vector <= to; n += per_vector) {
            measure(hn::LoadU(df, as_floats(x + n)), peak, energy);
        }
        Sample rest[per_vector];
        std::copy(x + n, x + to, rest);
        measure(hn::LoadU(df, as_floats(rest)), peak, energy);
    }
    const float peak_power = hn::GetLane(hn::MaxOfLanes(df, peak));
    levels.peak_power = std::max(levels.peak_power, peak_power);
    levels.energy += hn::GetLane(hn::SumOfLanes(df, energy));
    if (peak_power > 1) limit(out + from * count, (to - from) * count, levels);
}

void interleave_all(const Sample* const* phases, size_t count, size_t length, Sample* out,
                    Levels& levels) {
    // Short stretches stay in the first cache, and keep the single-precision sums accurate.
    constexpr size_t stretch = 256;
    for (size_t from = 0; from < length; from += stretch) {
        interleave_stretch(phases, count, from, std::min(from + stretch, length), out, levels);
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void interleave_saturated(Isa isa, const Sample* const* phases, size_t count, size_t length,
                          Sample* out, Levels& levels) {
    TIMEREV_DISPATCH(isa, interleave_all)(phases, count, length, out, levels);
}

}  // namespace gr::timerev
#endif
