// Box-Muller on one random word a sample: 40 bits of radius, a sign, and 23 bits of angle.
#include "philox.h"
#include "prefetch.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/gaussian.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

using BitsTag = hn::RebindToUnsigned<FloatTag>;
using Bits = hn::Vec<BitsTag>;
constexpr BitsTag du;
constexpr hn::RebindToSigned<FloatTag> di;

HWY_INLINE Floats to_floats(Bits v) { return hn::ConvertTo(df, hn::BitCast(di, v)); }

// Coefficients from the highest power down.
template <size_t Count>
HWY_INLINE Floats polynomial(Floats x, const float (&coefficients)[Count]) {
    Floats sum = hn::Set(df, coefficients[0]);
    TIMEREV_UNROLL for (size_t i = 1; i < Count; ++i) {
        sum = hn::MulAdd(sum, x, hn::Set(df, coefficients[i]));
    }
    return sum;
}

// -ln(u) for u in (0, 1]. With u = m 2^e and m within a factor sqrt(2) of one,
// ln(m) = 2 atanh((m - 1) / (m + 1)), whose series converges in five terms.
HWY_INLINE Floats negative_log(Floats u) {
    constexpr float series[] = {2.0f / 9, 2.0f / 7, 2.0f / 5, 2.0f / 3, 2.0f};
    constexpr int32_t root_half_bits = 0x3F3504F3;
    const auto bits = hn::BitCast(di, u);
    const auto exponent = hn::ShiftRight<23>(hn::Sub(bits, hn::Set(di, root_half_bits)));
    const Floats m = hn::BitCast(df, hn::Sub(bits, hn::ShiftLeft<23>(exponent)));
    const Floats one = hn::Set(df, 1);
    const Floats s = hn::Div(hn::Sub(one, m), hn::Add(one, m));
    const Floats of_mantissa = hn::Mul(s, polynomial(hn::Mul(s, s), series));
    return hn::NegMulAdd(hn::ConvertTo(df, exponent), hn::Set(df, float(M_LN2)), of_mantissa);
}

// Taylor series, good to single precision for |angle| <= pi / 2.
HWY_INLINE Split unit_phasor(Floats angle) {
    constexpr float cosine[] = {1.0f / 479001600, -1.0f / 3628800, 1.0f / 40320, -1.0f / 720,
                                1.0f / 24,        -1.0f / 2,       1.0f};
    constexpr float sine[] = {-1.0f / 39916800, 1.0f / 362880, -1.0f / 5040,
                              1.0f / 120,       -1.0f / 6,     1.0f};
    const Floats square = hn::Mul(angle, angle);
    return {polynomial(square, cosine), hn::Mul(angle, polynomial(square, sine))};
}

struct Halves {
    Bits low, high;
};

// In the lanes' order that `store_points` expects.
HWY_INLINE Halves load_words(const uint64_t* words) {
    const hn::Repartition<uint64_t, FloatTag> dw;
    const Split halves = part_points(hn::BitCast(df, hn::LoadU(dw, words)),
                                     hn::BitCast(df, hn::LoadU(dw, words + lanes / 2)));
    return {hn::BitCast(du, halves.re), hn::BitCast(du, halves.im)};
}

HWY_INLINE Floats uniform_of(Bits low, Bits high) {
    // Both parts convert exactly, so small values of u, which make the tails, keep all their bits.
    const Floats coarse = to_floats(hn::ShiftRight<8>(high));
    const Bits fine_bits =
        hn::Or(hn::ShiftRight<16>(hn::ShiftLeft<24>(high)), hn::ShiftRight<24>(low));
    const Floats fine =
        hn::MulAdd(to_floats(fine_bits), hn::Set(df, 0x1p-40f), hn::Set(df, 0x1p-41f));
    return hn::MulAdd(coarse, hn::Set(df, 0x1p-24f), fine);
}

HWY_INLINE Split on_circle(Floats radius, Bits low) {
    const Floats sign = hn::And(hn::BitCast(df, hn::ShiftLeft<8>(low)), hn::SignBit(df));
    const Floats signed_radius = hn::Xor(radius, sign);
    const Floats steps = to_floats(hn::And(low, hn::Set(du, 0x7FFFFF)));
    const Floats centred = hn::Sub(steps, hn::Set(df, 0x1p22f - 0.5f));
    const Split phasor = unit_phasor(hn::Mul(centred, hn::Set(df, float(M_PI * 0x1p-23))));
    return {hn::Mul(signed_radius, phasor.re), hn::Mul(signed_radius, phasor.im)};
}

// Three short loops, because the processor cannot overlap the turns of one long dependent chain.
template <bool Add>
HWY_NOINLINE void whole_vectors(const uint64_t* words, float amplitude, Sample* out, size_t count) {
    HWY_ALIGN uint32_t angles[RandomWords::most_words];
    HWY_ALIGN float radial[RandomWords::most_words];
    for (size_t at = 0; at < count; at += lanes) {
        const Halves halves = load_words(words + at);
        hn::Store(halves.low, du, angles + at);
        hn::Store(uniform_of(halves.low, halves.high), df, radial + at);
    }
    Prefetcher next_batch(out + count);
    for (size_t at = 0; at < count; at += lanes) {
        next_batch.advance<lanes * sizeof(Sample)>();
        hn::Store(negative_log(hn::Load(df, radial + at)), df, radial + at);
    }
    for (size_t at = 0; at < count; at += lanes) {
        const Floats radius = hn::Mul(hn::Sqrt(hn::Load(df, radial + at)), hn::Set(df, amplitude));
        Split noise = on_circle(radius, hn::Load(du, angles + at));
        if constexpr (Add) noise = add(noise, load_points(as_floats(out + at)));
        store_points(noise, as_floats(out + at));
    }
}

}  // namespace

void convert_words(const uint64_t* words, float amplitude, Sample* out, size_t count) {
    for (size_t at = 0; at < count; at += RandomWords::most_words) {
        whole_vectors<false>(words + at, amplitude, out + at,
                             std::min(count - at, RandomWords::most_words));
    }
}

void write_noise(RandomWords& source, uint64_t position, float amplitude, bool add_to_out,
                 Sample* out, size_t count) {
    const auto convert = add_to_out ? whole_vectors<true> : whole_vectors<false>;
    const size_t whole = count / lanes * lanes;
    for (size_t at = 0; at < whole; at += RandomWords::most_words) {
        const size_t size = std::min(whole - at, RandomWords::most_words);
        convert(source.generate(position + at, size), amplitude, out + at, size);
    }
    if (whole == count) return;
    Sample rest[lanes];
    std::copy(out + whole, out + count, rest);
    convert(source.generate(position + whole, lanes), amplitude, rest, lanes);
    std::copy_n(rest, count - whole, out + whole);
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void noise_of_words(Isa isa, const uint64_t* words, double power, Sample* out, size_t count) {
    TIMEREV_DISPATCH(isa, convert_words)(words, float(std::sqrt(power)), out, count);
}

void gaussian(Isa isa, StreamPosition start, double power, bool add, Sample* out, size_t count) {
    if (!(power >= 0 && power <= std::numeric_limits<float>::max())) {
        throw std::invalid_argument("power must be at least 0 and finite in single precision");
    }
    RandomWords source(isa, start.key, Draw::noise);
    TIMEREV_DISPATCH(isa, write_noise)(source, start.index, float(std::sqrt(power)), add, out,
                                       count);
}

}  // namespace gr::timerev
#endif
