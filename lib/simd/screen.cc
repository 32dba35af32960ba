#include "screen.h"

#include "decision_rule.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/screen.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

// A lane holds one sample, or one random word.
constexpr hn::Repartition<uint64_t, FloatTag> dw;
using Words = hn::Vec<decltype(dw)>;

using WordMask = hn::Mask<decltype(dw)>;
constexpr size_t step = lanes / 2;

// Moves the chosen lanes to the front. Highway 1.0's Compress copies its table on every call.
#if HWY_TARGET == HWY_AVX3
HWY_INLINE Words pack(Words v, WordMask chosen) {
    return Words{_mm512_mask_compress_epi64(v.raw, chosen.raw, v.raw)};
}
#else
struct PackingOrders {
    int32_t of_mask[1 << step][lanes];
};

constexpr PackingOrders packing_orders = [] {
    PackingOrders orders{};
    for (size_t mask = 0; mask < 1 << step; ++mask) {
        for (size_t from = 0, to = 0; from < lanes; ++from) {
            if (mask >> (from / 2) & 1) orders.of_mask[mask][to++] = int32_t(from);
        }
    }
    return orders;
}();

HWY_INLINE Words pack(Words v, WordMask chosen) {
    uint8_t bits[8];
    hn::StoreMaskBits(dw, chosen, bits);
    const auto order = hn::SetTableIndices(df, packing_orders.of_mask[bits[0]]);
    return hn::BitCast(dw, hn::TableLookupLanes(hn::BitCast(df, v), order));
}
#endif

HWY_INLINE Floats on_both_axes(Sample x) {
    return hn::OddEven(hn::Set(df, x.imag()), hn::Set(df, x.real()));
}

// At least the squared radius, -power ln(u), of each word's noise, on both axes. The word's top 24
// bits are at most u, and a float's bits, read as an integer, never overstate its logarithm.
HWY_INLINE Floats squared_radius_bound(Words words, float power) {
    constexpr hn::RebindToSigned<FloatTag> di;
    constexpr float exponent_of_one = 127 + 24, rounding = 1e-3f;
    const Floats top = hn::DupEven(hn::ConvertTo(df, hn::BitCast(di, hn::ShiftRight<40>(words))));
    const float per_octave = power * float(M_LN2);
    return hn::NegMulAdd(hn::ConvertTo(df, hn::BitCast(di, top)),
                         hn::Set(df, per_octave * 0x1p-23f),
                         hn::Set(df, per_octave * (exponent_of_one + rounding)));
}

}  // namespace

size_t screen(const SafeZone& zone, float noise_power, SymbolRows<const Sample, const uint64_t> all,
              size_t count, SymbolRows<Sample, uint64_t> kept) {
    const Floats lowest = on_both_axes(zone.lowest), highest = on_both_axes(zone.highest);
    const Floats half_width = hn::Set(df, zone.half_width);
    size_t size = 0;
    const auto sift = [&](size_t at, WordMask present) HWY_ATTR {
        const Floats received = hn::LoadU(df, as_floats(all.received + at));
        const Floats sent = hn::LoadU(df, as_floats(all.sent + at));
        const Words words = hn::LoadU(dw, all.words + at);
        const Floats clamped = hn::Min(hn::Max(received, lowest), highest);
        const Floats margin = hn::Sub(half_width, hn::AbsDiff(clamped, sent));
        const auto safe =
            hn::Gt(hn::Mul(margin, hn::Abs(margin)), squared_radius_bound(words, noise_power));
        const Words unsafe_axes = hn::BitCast(dw, hn::IfThenZeroElse(safe, hn::Set(df, 1)));
        const auto doubtful = hn::AndNot(hn::Eq(unsafe_axes, hn::Zero(dw)), present);
        const auto keep = [&](Floats samples, Sample* to) HWY_ATTR {
            const Words packed = pack(hn::BitCast(dw, samples), doubtful);
            hn::StoreU(hn::BitCast(df, packed), df, as_floats(to + size));
        };
        keep(received, kept.received);
        keep(sent, kept.sent);
        hn::StoreU(pack(words, doubtful), dw, kept.words + size);
        size += hn::CountTrue(dw, doubtful);
    };
    const size_t whole = count / step * step;
    const auto everything = hn::FirstN(dw, step);
    for (size_t at = 0; at < whole; at += step) sift(at, everything);
    sift(whole, hn::FirstN(dw, count - whole));
    return size;
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

SafeZone::SafeZone(const Sample* points, size_t order) {
    constexpr float infinity = std::numeric_limits<float>::infinity();
    const DecisionRule rule(points, order);
    float least_distance = infinity, largest = 0;
    lowest = highest = points[0];
    for (size_t i = 0; i < order; ++i) {
        const Sample p = points[i];
        lowest = {std::min(lowest.real(), p.real()), std::min(lowest.imag(), p.imag())};
        highest = {std::max(highest.real(), p.real()), std::max(highest.imag(), p.imag())};
        largest = std::max(largest, std::abs(p));
        for (size_t j = 0; j < i; ++j) {
            least_distance = std::min(least_distance, std::abs(p - points[j]));
        }
    }
    half_width = least_distance / 2;
    if (rule.kind != DecisionRule::Kind::quadrants && rule.kind != DecisionRule::Kind::grid) {
        // Borders may run in any direction: take the square within the nearest border's circle.
        half_width *= float(M_SQRT1_2);
        highest = {infinity, infinity};
        lowest = -highest;
    }
    // Far more than the rounding of the noise and of the slicer.
    half_width -= 1e-4f * largest;
}

size_t keep_doubtful(Isa isa, const SafeZone& zone, float noise_power,
                     SymbolRows<const Sample, const uint64_t> all, size_t count,
                     SymbolRows<Sample, uint64_t> kept) {
    return TIMEREV_DISPATCH(isa, screen)(zone, noise_power, all, count, kept);
}

}  // namespace gr::timerev
#endif
