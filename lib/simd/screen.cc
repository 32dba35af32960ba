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

constexpr hn::RebindToSigned<FloatTag> di;
constexpr hn::RebindToUnsigned<FloatTag> du;
constexpr hn::Repartition<uint64_t, FloatTag> dw;
// Samples, or random words, in a vector.
constexpr size_t step = lanes / 2;
static_assert(lanes <= screen_padding);

// For each set of samples, the lanes that move them to the front. This beats Highway's Compress.
struct PackingOrders {
    uint8_t of_set[1 << step][lanes];
};

constexpr PackingOrders packing_orders = [] {
    PackingOrders orders{};
    for (size_t set = 0; set < 1 << step; ++set) {
        for (size_t from = 0, to = 0; from < lanes; ++from) {
            if (set >> (from / 2) & 1) orders.of_set[set][to++] = uint8_t(from);
        }
    }
    return orders;
}();

HWY_INLINE Floats on_both_axes(Sample x) {
    return hn::OddEven(hn::Set(df, x.imag()), hn::Set(df, x.real()));
}

// At least the squared radius, -power ln(u), of each word's noise. The word's top 24 bits are at
// most u, and a float's bits, read as an integer, never overstate its logarithm.
HWY_INLINE Floats squared_radius_bound(const uint64_t* words, float power) {
    constexpr float exponent_of_one = 127 + 24, rounding = 1e-3f;
    const auto high = hn::ConcatOdd(du, hn::BitCast(du, hn::LoadU(dw, words + step)),
                                    hn::BitCast(du, hn::LoadU(dw, words)));
    const Floats top = hn::ConvertTo(df, hn::BitCast(di, hn::ShiftRight<8>(high)));
    const float per_octave = power * float(M_LN2);
    return hn::NegMulAdd(hn::ConvertTo(df, hn::BitCast(di, top)),
                         hn::Set(df, per_octave * 0x1p-23f),
                         hn::Set(df, per_octave * (exponent_of_one + rounding)));
}

using AllRows = SymbolRows<const Sample, const uint64_t>;

// Writes a bit for each doubtful symbol, a vector's worth to each of `sets`.
HWY_NOINLINE void mark(const SafeZone& zone, float noise_power, const AllRows& rows, size_t begin,
                       size_t end, uint16_t* sets) {
    const auto [received, sent, words] = rows;
    const Floats lowest = on_both_axes(zone.lowest), highest = on_both_axes(zone.highest);
    const Floats half_width = hn::Set(df, zone.half_width);
    for (size_t at = begin; at < end; at += lanes) {
        Floats offsets[2];
        TIMEREV_UNROLL for (size_t i = 0; i < 2; ++i) {
            const Floats x = hn::LoadU(df, as_floats(received + at + i * step));
            offsets[i] = hn::AbsDiff(hn::Min(hn::Max(x, lowest), highest),
                                     hn::LoadU(df, as_floats(sent + at + i * step)));
        }
        const Split offset = deinterleave(offsets[0], offsets[1]);
        const Floats margin = hn::Sub(half_width, hn::Max(offset.re, offset.im));
        const auto safe =
            hn::Gt(hn::Mul(margin, hn::Abs(margin)), squared_radius_bound(words + at, noise_power));
        uint8_t bits[8] = {};
        hn::StoreMaskBits(df, safe, bits);
        *sets++ = uint16_t(~(bits[0] | bits[1] << 8));
    }
    if (const size_t rest = (end - begin) % lanes) sets[-1] &= uint16_t((1 << rest) - 1);
}

HWY_NOINLINE size_t pack(const uint16_t* sets, const AllRows all, size_t begin, size_t end,
                         const SymbolRows<Sample, uint64_t> kept, size_t size) {
    const hn::Rebind<uint8_t, FloatTag> bytes;
    for (size_t at = begin; at < end; ++sets) {
        const size_t both = *sets;
        TIMEREV_UNROLL for (size_t i = 0; i < 2; ++i, at += step) {
            const size_t set = both >> (i * step) & ((1 << step) - 1);
            const auto order = hn::IndicesFromVec(
                df, hn::PromoteTo(di, hn::LoadU(bytes, packing_orders.of_set[set])));
            const Floats received = hn::LoadU(df, as_floats(all.received + at));
            const Floats sent = hn::LoadU(df, as_floats(all.sent + at));
            const Floats words = hn::BitCast(df, hn::LoadU(dw, all.words + at));
            hn::StoreU(hn::TableLookupLanes(received, order), df, as_floats(kept.received + size));
            hn::StoreU(hn::TableLookupLanes(sent, order), df, as_floats(kept.sent + size));
            hn::StoreU(hn::BitCast(dw, hn::TableLookupLanes(words, order)), dw, kept.words + size);
            size += hwy::PopCount(set);
        }
    }
    return size;
}

}  // namespace

// Two short loops, because the processor cannot overlap the turns of one long dependent chain.
size_t screen(const SafeZone& zone, float noise_power, AllRows all, size_t count,
              SymbolRows<Sample, uint64_t> kept) {
    constexpr size_t batch = 512;
    uint16_t sets[batch / lanes];
    size_t size = 0;
    for (size_t begin = 0; begin < count; begin += batch) {
        const size_t end = std::min(begin + batch, count);
        mark(zone, noise_power, all, begin, end, sets);
        size = pack(sets, all, begin, end, kept, size);
    }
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
