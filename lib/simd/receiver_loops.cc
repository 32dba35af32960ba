#include "receiver_loops.h"

#include <algorithm>
#include <cmath>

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
constexpr hn::CappedTag<float, 8> narrow;
using Wide = hn::Vec<decltype(wide)>;
using Narrow = hn::Vec<decltype(narrow)>;

HWY_INLINE Wide load_wide(const Sample* x) {
    return hn::PromoteTo(wide, hn::LoadU(hn::Rebind<float, decltype(wide)>(), as_floats(x)));
}

template <class Tag, class Vector>
HWY_INLINE auto total(Tag, Vector v) {
    using Real = hn::TFromD<Tag>;
    constexpr hn::CappedTag<Real, 16 / sizeof(Real)> quad;
    Real parts[4] = {};
    if constexpr (hn::MaxLanes(Tag()) > hn::MaxLanes(quad)) {
        hn::StoreU(hn::Add(hn::LowerHalf(quad, v), hn::UpperHalf(quad, v)), quad, parts);
    } else {
        hn::StoreU(v, quad, parts);
    }
    if constexpr (sizeof(Real) == 8)
        return Tap(parts[0], parts[1]);
    else
        return Sample(parts[0] + parts[2], parts[1] + parts[3]);
}

void sum_each_block(const Sample* x, size_t hop, size_t lag, Sums* sums, size_t blocks) {
    constexpr size_t step = hn::MaxLanes(wide) / 2;
    for (size_t block = 0; block < blocks; ++block, x += hop) {
        Wide plain = hn::Zero(wide), energy = plain, straight = plain, crossed = plain;
        size_t at = 0;
        for (; at + step <= hop; at += step) {
            const Wide now = load_wide(x + at), later = load_wide(x + at + lag);
            plain = hn::Add(plain, now);
            energy = hn::MulAdd(now, now, energy);
            straight = hn::MulAdd(later, now, straight);
            crossed = hn::MulAdd(later, hn::Reverse2(wide, now), crossed);
        }
        const Wide product = hn::OddEven(hn::Sub(crossed, hn::Reverse2(wide, crossed)),
                                         hn::Add(straight, hn::Reverse2(wide, straight)));
        const Tap squares = total(wide, energy);
        sums[block] = {total(wide, plain), total(wide, product), squares.real() + squares.imag()};
        for (; at < hop; ++at) {
            const Tap now(x[at]);
            sums[block] = sums[block] + Sums{now, times_conj(Tap(x[at + lag]), now), power(now)};
        }
    }
}

Sums sum_whole(const Sample* x, size_t count) {
    constexpr size_t step = hn::MaxLanes(wide) / 2, group = 4;
    Wide plain[group], energy[group];
    TIMEREV_UNROLL
    for (size_t k = 0; k < group; ++k) plain[k] = energy[k] = hn::Zero(wide);
    for (; count >= group * step; count -= group * step) {
        TIMEREV_UNROLL
        for (size_t k = 0; k < group; ++k, x += step) {
            const Wide now = load_wide(x);
            plain[k] = hn::Add(plain[k], now);
            energy[k] = hn::MulAdd(now, now, energy[k]);
        }
    }
    Sums sums;
    TIMEREV_UNROLL
    for (size_t k = 0; k < group; ++k) {
        const Tap squares = total(wide, energy[k]);
        sums = sums + Sums{total(wide, plain[k]), 0, squares.real() + squares.imag()};
    }
    for (; count--; ++x) sums = sums + Sums{Tap(*x), 0, power(Tap(*x))};
    return sums;
}

HWY_INLINE Floats everywhere(Sample x) {
    return hn::OddEven(hn::Set(df, x.imag()), hn::Set(df, x.real()));
}

HWY_INLINE Floats scaled(Floats v, Sample factor) {
    return hn::MulAdd(hn::Reverse2(df, v), imaginary_factor(factor.imag()),
                      hn::Mul(v, hn::Set(df, factor.real())));
}

void turn_all(const Sample* x, Sample mean, Sample factor, const Sample* turns, Sample* out,
              size_t count) {
    const Floats centre = everywhere(mean), signs = imaginary_factor(1);
    size_t at = 0;
    for (; at + lanes / 2 <= count; at += lanes / 2) {
        const Floats v = scaled(hn::Sub(hn::LoadU(df, as_floats(x + at)), centre), factor);
        const Floats turn = hn::LoadU(df, as_floats(turns + at));
        const Floats swapped = hn::Reverse2(df, turn);
        hn::StoreU(hn::MulAdd(hn::Mul(hn::Reverse2(df, v), signs), hn::OddEven(turn, swapped),
                              hn::Mul(v, hn::OddEven(swapped, turn))),
                   df, as_floats(out + at));
    }
    for (; at < count; ++at) out[at] = times(times(x[at] - mean, factor), turns[at]);
}

void turn_blocks(const Sample* x, Sample mean, Tap factor, Tap leap, const Sample* turns,
                 Sample* out, size_t count) {
    static constexpr Sample zeros[turn_block] = {};
    const Split centre(hn::Set(df, mean.real()), hn::Set(df, mean.imag()));
    Split table[turn_block / lanes];
    for (size_t k = 0; k < turn_block / lanes; ++k) {
        table[k] = load_points(as_floats(turns + k * lanes));
    }
    size_t first = 0;
    for (; first + turn_block <= count; first += turn_block, factor = times(factor, leap)) {
        const Split start(hn::Set(df, float(factor.real())), hn::Set(df, float(factor.imag())));
        const Sample* const from = x ? x + first : zeros;
        TIMEREV_UNROLL
        for (size_t k = 0; k < turn_block / lanes; ++k) {
            const Split v = sub(load_points(as_floats(from + k * lanes)), centre);
            store_points(mul(mul(v, start), table[k]), as_floats(out + first + k * lanes));
        }
    }
    turn_all(x ? x + first : zeros, mean, Sample(factor), turns, out + first, count - first);
}

HWY_INLINE void add_all(const Sample* x, Sample mean, Sample factor, Sample* y, size_t count) {
    const Floats centre = everywhere(mean);
    size_t at = 0;
    for (; at + lanes / 2 <= count; at += lanes / 2) {
        const Floats v = scaled(hn::Sub(hn::LoadU(df, as_floats(x + at)), centre), factor);
        hn::StoreU(hn::Add(hn::LoadU(df, as_floats(y + at)), v), df, as_floats(y + at));
    }
    for (; at < count; ++at) y[at] += times(x[at] - mean, factor);
}

void fold_all(const Sample* x, Sample mean, Tap factor, Tap step, size_t period, size_t periods,
              size_t group, Sample* groups) {
    for (size_t first = 0; first < periods; first += group, groups += period) {
        for (size_t left = std::min(group, periods - first); left--; x += period) {
            add_all(x, mean, Sample(factor), groups, period);
            factor = times(factor, step);
        }
    }
}

// The sum of (-square)^n times each coefficient, the highest first.
template <size_t terms>
HWY_INLINE Floats alternating(Floats square, const float (&coefficients)[terms]) {
    Floats sum = hn::Zero(df);
    TIMEREV_UNROLL
    for (size_t n = 0; n < terms; ++n)
        sum = hn::NegMulAdd(sum, square, hn::Set(df, coefficients[n]));
    return sum;
}

void all_angles(const Sample* x, float* angles, size_t count) {
    constexpr float series[] = {1 / 13.f, 1 / 11.f, 1 / 9.f, 1 / 7.f, 1 / 5.f, 1 / 3.f, 1};
    const Floats quarter = hn::Set(df, float(two_pi / 4));
    for (size_t at = 0; at < count; at += lanes) {
        const size_t used = std::min(lanes, count - at);
        Sample in[lanes] = {};
        float out[lanes];
        if (used < lanes) std::copy_n(x + at, used, in);
        const Split v = load_interleaved(as_floats(used < lanes ? in : x + at));
        const Floats a = hn::Abs(v.re), b = hn::Abs(v.im);
        const Floats ratio = hn::Div(hn::Min(a, b), hn::Max(hn::Max(a, b), hn::Set(df, 1e-37f)));
        // The tangent of half the angle is small enough for Gregory's series.
        const Floats one = hn::Set(df, 1);
        const Floats half = hn::Div(ratio, hn::Add(one, hn::Sqrt(hn::MulAdd(ratio, ratio, one))));
        Floats angle = hn::Mul(hn::Add(half, half), alternating(hn::Mul(half, half), series));
        angle = hn::IfThenElse(hn::Gt(b, a), hn::Sub(quarter, angle), angle);
        angle = hn::IfThenElse(hn::Lt(v.re, hn::Zero(df)),
                               hn::Sub(hn::Add(quarter, quarter), angle), angle);
        hn::StoreU(hn::CopySign(angle, v.im), df, used < lanes ? out : angles + at);
        if (used < lanes) std::copy_n(out, used, angles + at);
    }
}

void all_phasors(const double* angles, Sample* out, size_t count) {
    constexpr float cosine[] = {
        1 / 479001600.f, 1 / 3628800.f, 1 / 40320.f, 1 / 720.f, 1 / 24.f, 1 / 2.f, 1};
    constexpr float sine[] = {1 / 39916800.f, 1 / 362880.f, 1 / 5040.f, 1 / 120.f, 1 / 6.f, 1};
    for (size_t at = 0; at < count; at += lanes) {
        const size_t used = std::min(lanes, count - at);
        float halves[lanes] = {};
        Sample result[lanes];
        for (size_t n = 0; n < used; ++n) {
            const double turns = angles[at + n] * (1 / two_pi);
            halves[n] = float((turns - std::rint(turns)) * (two_pi / 2));
        }
        const Floats half = hn::LoadU(df, halves), square = hn::Mul(half, half);
        const Split root(alternating(square, cosine), hn::Mul(half, alternating(square, sine)));
        store_interleaved(mul(root, root), as_floats(used < lanes ? result : out + at));
        if (used < lanes) std::copy_n(result, used, out + at);
    }
}

Sample inner_product_of(const Sample* a, const Sample* b, size_t count) {
    constexpr size_t step = hn::MaxLanes(narrow) / 2;
    Narrow straight = hn::Zero(narrow), crossed = straight;
    size_t at = 0;
    // Four vectors are summed apart first, so that fewer sums wait for each other.
    for (; at + 4 * step <= count; at += 4 * step) {
        Narrow these = hn::Zero(narrow), those = these;
        TIMEREV_UNROLL
        for (size_t k = at; k != at + 4 * step; k += step) {
            const Narrow x = hn::LoadU(narrow, as_floats(a + k)),
                         y = hn::LoadU(narrow, as_floats(b + k));
            these = hn::MulAdd(x, y, these);
            those = hn::MulAdd(x, hn::Reverse2(narrow, y), those);
        }
        straight = hn::Add(straight, these), crossed = hn::Add(crossed, those);
    }
    for (; at + step <= count; at += step) {
        const Narrow x = hn::LoadU(narrow, as_floats(a + at)),
                     y = hn::LoadU(narrow, as_floats(b + at));
        straight = hn::MulAdd(x, y, straight);
        crossed = hn::MulAdd(x, hn::Reverse2(narrow, y), crossed);
    }
    const Sample real = total(narrow, straight), imag = total(narrow, crossed);
    Sample sum(real.real() + real.imag(), imag.imag() - imag.real());
    for (; at < count; ++at) sum += times_conj(a[at], b[at]);
    return sum;
}

Energies compare_all(const Sample* received, const Sample* sent, size_t count) {
    constexpr size_t batch = 1024;  // single precision holds so many terms
    Energies sums{0, 0};
    size_t at = 0;
    while (at + lanes <= count) {
        Split error(hn::Zero(df), hn::Zero(df)), energy = error;
        for (const size_t end = std::min(at + batch, count); at + lanes <= end; at += lanes) {
            const Split point = load_points(as_floats(sent + at));
            const Split miss = sub(load_points(as_floats(received + at)), point);
            error = {hn::MulAdd(miss.re, miss.re, error.re),
                     hn::MulAdd(miss.im, miss.im, error.im)};
            energy = {hn::MulAdd(point.re, point.re, energy.re),
                      hn::MulAdd(point.im, point.im, energy.im)};
        }
        sums.error += hn::GetLane(hn::SumOfLanes(df, hn::Add(error.re, error.im)));
        sums.sent += hn::GetLane(hn::SumOfLanes(df, hn::Add(energy.re, energy.im)));
    }
    for (; at < count; ++at) {
        sums.error += power(received[at] - sent[at]), sums.sent += power(sent[at]);
    }
    return sums;
}

// The vectors of a group share the word's broadcasts, and their sums do not wait for each other.
template <size_t group>
HWY_INLINE void correlate_group(const Sample* y, size_t stride, const Sample* word, size_t length,
                                Sample* out) {
    Floats by_real[group], by_imag[group];
    TIMEREV_UNROLL
    for (size_t k = 0; k < group; ++k) by_real[k] = by_imag[k] = hn::Zero(df);
    for (size_t n = 0; n < length; ++n, y += stride) {
        TIMEREV_UNROLL
        for (size_t k = 0; k < group; ++k) {
            const Floats v = hn::LoadU(df, as_floats(y) + k * lanes);
            by_real[k] = hn::MulAdd(v, hn::Set(df, word[n].real()), by_real[k]);
            by_imag[k] = hn::MulAdd(v, hn::Set(df, word[n].imag()), by_imag[k]);
        }
    }
    TIMEREV_UNROLL
    for (size_t k = 0; k < group; ++k) {
        hn::StoreU(hn::MulAdd(hn::Reverse2(df, by_imag[k]), imaginary_factor(-1), by_real[k]), df,
                   as_floats(out) + k * lanes);
    }
}

void correlate_lags(const Sample* y, size_t stride, const Sample* word, size_t length, Sample* out,
                    size_t lags) {
    constexpr size_t step = lanes / 2;
    size_t lag = 0;
    for (; lag + 4 * step <= lags; lag += 4 * step) {
        correlate_group<4>(y + lag, stride, word, length, out + lag);
    }
    for (; lag + step <= lags; lag += step) {
        correlate_group<1>(y + lag, stride, word, length, out + lag);
    }
    for (; lag < lags; ++lag) {
        if (stride == 1) {
            out[lag] = inner_product_of(y + lag, word, length);
            continue;
        }
        out[lag] = 0;
        for (size_t n = 0; n < length; ++n) out[lag] += times_conj(y[lag + n * stride], word[n]);
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void sum_blocks(Isa isa, const Sample* x, size_t hop, size_t lag, Sums* sums, size_t blocks) {
    TIMEREV_DISPATCH(isa, sum_each_block)(x, hop, lag, sums, blocks);
}

Sums sum_all(Isa isa, const Sample* x, size_t count) {
    return TIMEREV_DISPATCH(isa, sum_whole)(x, count);
}

void turn_steadily(Isa isa, const Sample* x, Sample mean, Tap factor, Tap leap, const Sample* turns,
                   Sample* out, size_t count) {
    TIMEREV_DISPATCH(isa, turn_blocks)(x, mean, factor, leap, turns, out, count);
}

void turn_about(Isa isa, const Sample* x, Sample mean, Sample factor, const Sample* turns,
                Sample* out, size_t count) {
    TIMEREV_DISPATCH(isa, turn_all)(x, mean, factor, turns, out, count);
}

void add_scaled(Isa isa, const Sample* x, Sample mean, Sample factor, Sample* y, size_t count) {
    TIMEREV_DISPATCH(isa, add_all)(x, mean, factor, y, count);
}

void fold_periods(Isa isa, const Sample* x, Sample mean, Tap factor, Tap step, size_t period,
                  size_t periods, size_t group, Sample* groups) {
    TIMEREV_DISPATCH(isa, fold_all)(x, mean, factor, step, period, periods, group, groups);
}

void angles_of(Isa isa, const Sample* x, float* angles, size_t count) {
    TIMEREV_DISPATCH(isa, all_angles)(x, angles, count);
}

void phasors_of(Isa isa, const double* angles, Sample* out, size_t count) {
    TIMEREV_DISPATCH(isa, all_phasors)(angles, out, count);
}

Sample inner_product(Isa isa, const Sample* a, const Sample* b, size_t count) {
    return TIMEREV_DISPATCH(isa, inner_product_of)(a, b, count);
}

Energies compare(Isa isa, const Sample* received, const Sample* sent, size_t count) {
    return TIMEREV_DISPATCH(isa, compare_all)(received, sent, count);
}

void correlate(Isa isa, const Sample* y, size_t stride, const Sample* word, size_t length,
               Sample* out, size_t lags) {
    TIMEREV_DISPATCH(isa, correlate_lags)(y, stride, word, length, out, lags);
}

}  // namespace gr::timerev
#endif
