#include "receiver_loops.h"

#include "products.h"
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/receiver_loops.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

// The sums are short, so wider vectors would lose more in adding up their lanes than they gain.
constexpr hn::CappedTag<double, 4> wide;
constexpr hn::CappedTag<float, BlendedTaps::width_step> narrow;
using Wide = hn::Vec<decltype(wide)>;
using Narrow = hn::Vec<decltype(narrow)>;

HWY_INLINE Wide load_wide(const Sample* x) {
    return hn::PromoteTo(wide, hn::LoadU(hn::Rebind<float, decltype(wide)>(), as_floats(x)));
}

HWY_INLINE Tap total(Wide v) {
    double parts[4] = {};
    hn::StoreU(v, wide, parts);
    return {parts[0] + parts[2], parts[1] + parts[3]};
}

HWY_INLINE Sample total(Narrow v) {
    float parts[8] = {};
    hn::StoreU(v, narrow, parts);
    return {(parts[0] + parts[4]) + (parts[2] + parts[6]),
            (parts[1] + parts[5]) + (parts[3] + parts[7])};
}

// The sum of later * conj(now), from products with `now` and with its parts swapped.
struct Correlation {
    HWY_INLINE Correlation() : straight(hn::Zero(wide)), crossed(hn::Zero(wide)) {}

    HWY_INLINE void add(const Sample* later, Wide now, Wide swapped) {
        const Wide value = load_wide(later);
        straight = hn::MulAdd(value, now, straight);
        crossed = hn::MulAdd(value, swapped, crossed);
    }

    HWY_INLINE Tap sum() const {
        return total(hn::OddEven(hn::Sub(crossed, hn::Reverse2(wide, crossed)),
                                 hn::Add(straight, hn::Reverse2(wide, straight))));
    }

    Wide straight, crossed;
};

void sum_each_block(const Sample* x, size_t hop, size_t reach, Sums* sums, size_t blocks) {
    constexpr size_t step = hn::MaxLanes(wide) / 2;
    for (size_t block = 0; block < blocks; ++block, x += hop) {
        const auto later = [&](size_t by) { return block + by < blocks ? x + by * hop : x; };
        const Sample *const next = later(1), *const second = later(2), *const last = later(reach);
        Wide plain = hn::Zero(wide), energy = plain;
        Correlation half, full, far;
        size_t at = 0;
        for (; at + step <= hop; at += step) {
            const Wide now = load_wide(x + at), swapped = hn::Reverse2(wide, now);
            plain = hn::Add(plain, now);
            energy = hn::MulAdd(now, now, energy);
            half.add(next + at, now, swapped);
            full.add(second + at, now, swapped);
            far.add(last + at, now, swapped);
        }
        const Tap squares = total(energy);
        Sums sum{total(plain), half.sum(), full.sum(), far.sum(), squares.real() + squares.imag()};
        for (; at < hop; ++at) {
            const Tap now(x[at]);
            sum = sum + Sums{now, times_conj(Tap(next[at]), now), times_conj(Tap(second[at]), now),
                             times_conj(Tap(last[at]), now), power(now)};
        }
        sums[block] = sum;
    }
}

Sample inner_product_of(const Sample* a, const Sample* b, size_t count) {
    constexpr size_t step = hn::MaxLanes(narrow) / 2;
    Narrow straight = hn::Zero(narrow), crossed = straight;
    size_t at = 0;
    for (; at + step <= count; at += step) {
        const Narrow x = hn::LoadU(narrow, as_floats(a + at)),
                     y = hn::LoadU(narrow, as_floats(b + at));
        straight = hn::MulAdd(x, y, straight);
        crossed = hn::MulAdd(x, hn::Reverse2(narrow, y), crossed);
    }
    const Sample real = total(straight), imag = total(crossed);
    Sample sum(real.real() + real.imag(), imag.imag() - imag.real());
    for (; at < count; ++at) sum += times_conj(a[at], b[at]);
    return sum;
}

void correlate_lags(const Sample* y, size_t stride, const Sample* word, size_t length, Sample* out,
                    size_t lags) {
    constexpr size_t step = lanes / 2;
    size_t lag = 0;
    for (; lag + step <= lags; lag += step) {
        Floats by_real = hn::Zero(df), by_imag = by_real;
        for (size_t n = 0; n < length; ++n) {
            const Floats v = hn::LoadU(df, as_floats(y + lag + n * stride));
            by_real = hn::MulAdd(v, hn::Set(df, word[n].real()), by_real);
            by_imag = hn::MulAdd(v, hn::Set(df, word[n].imag()), by_imag);
        }
        const Floats sum = hn::MulAdd(hn::Reverse2(df, by_imag), imaginary_factor(-1), by_real);
        hn::StoreU(sum, df, as_floats(out + lag));
    }
    for (; lag < lags; ++lag) {
        out[lag] = 0;
        for (size_t n = 0; n < length; ++n) out[lag] += times_conj(y[lag + n * stride], word[n]);
    }
}

void multiply_runs(const Sample* knots, Sample* y, size_t count) {
    float shares[2 * knot_spacing];
    for (size_t at = 0; at < 2 * knot_spacing; ++at) shares[at] = float(at / 2) / knot_spacing;
    for (; count >= knot_spacing; count -= knot_spacing, y += knot_spacing, ++knots) {
        const Sample rise = knots[1] - knots[0];
        for (size_t at = 0; at < 2 * knot_spacing; at += lanes) {
            const Floats share = hn::LoadU(df, shares + at), v = hn::LoadU(df, as_floats(y) + at);
            const Floats real =
                hn::MulAdd(share, hn::Set(df, rise.real()), hn::Set(df, knots->real()));
            const Floats imag =
                hn::MulAdd(share, imaginary_factor(rise.imag()), imaginary_factor(knots->imag()));
            hn::StoreU(hn::MulAdd(hn::Reverse2(df, v), imag, hn::Mul(v, real)), df,
                       as_floats(y) + at);
        }
    }
    for (size_t at = 0; at < count; ++at) {
        y[at] = times(y[at], knots[0] + (knots[1] - knots[0]) * shares[2 * at]);
    }
}

// The outputs of a group share the blended taps, and their sums do not wait for each other.
template <size_t group>
HWY_INLINE void apply_to_group(const BlendedTaps& taps, const Sample* x, size_t stride,
                               Sample* out) {
    const Narrow low = hn::Set(narrow, taps.low), high = hn::Set(narrow, taps.high);
    Narrow sums[group];
    TIMEREV_UNROLL
    for (size_t n = 0; n < group; ++n) sums[n] = hn::Zero(narrow);
    for (size_t at = 0; at < taps.width; at += hn::MaxLanes(narrow)) {
        const Narrow tap = hn::MulAdd(high, hn::LoadU(narrow, taps.row + taps.width + at),
                                      hn::Mul(low, hn::LoadU(narrow, taps.row + at)));
        TIMEREV_UNROLL
        for (size_t n = 0; n < group; ++n) {
            sums[n] = hn::MulAdd(tap, hn::LoadU(narrow, as_floats(x + n * stride) + at), sums[n]);
        }
    }
    TIMEREV_UNROLL
    for (size_t n = 0; n < group; ++n) out[n] = total(sums[n]);
}

void apply_to_all(const BlendedTaps& taps, const Sample* x, size_t stride, Sample* out,
                  size_t count) {
    size_t at = 0;
    for (; at + 8 <= count; at += 8) apply_to_group<8>(taps, x + at * stride, stride, out + at);
    for (; at < count; ++at) apply_to_group<1>(taps, x + at * stride, stride, out + at);
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void sum_blocks(Isa isa, const Sample* x, size_t hop, size_t reach, Sums* sums, size_t blocks) {
    TIMEREV_DISPATCH(isa, sum_each_block)(x, hop, reach, sums, blocks);
}

Sample inner_product(Isa isa, const Sample* a, const Sample* b, size_t count) {
    return TIMEREV_DISPATCH(isa, inner_product_of)(a, b, count);
}

void correlate(Isa isa, const Sample* y, size_t stride, const Sample* word, size_t length,
               Sample* out, size_t lags) {
    TIMEREV_DISPATCH(isa, correlate_lags)(y, stride, word, length, out, lags);
}

void multiply_between_knots(Isa isa, const Sample* knots, Sample* y, size_t count) {
    TIMEREV_DISPATCH(isa, multiply_runs)(knots, y, count);
}

void apply_taps(Isa isa, const BlendedTaps& taps, const Sample* x, size_t stride, Sample* out,
                size_t count) {
    TIMEREV_DISPATCH(isa, apply_to_all)(taps, x, stride, out, count);
}

}  // namespace gr::timerev
#endif
