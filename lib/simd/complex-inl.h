// Vectors of complex numbers. Highway includes this once for each target.
#if defined(TIMEREV_SIMD_COMPLEX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TIMEREV_SIMD_COMPLEX_INL_H
#undef TIMEREV_SIMD_COMPLEX_INL_H
#else
#define TIMEREV_SIMD_COMPLEX_INL_H
#endif

#include <gnuradio/timerev/types.h>

#include <hwy/highway.h>

// Loops over an array of vectors must unroll fully for the array to live in registers.
#define TIMEREV_UNROLL _Pragma("GCC unroll 16")

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using FloatTag = hn::ScalableTag<float>;
using Floats = hn::Vec<FloatTag>;
constexpr FloatTag df;
constexpr size_t lanes = hn::MaxLanes(df);

HWY_INLINE const float* as_floats(const Sample* x) { return reinterpret_cast<const float*>(x); }
HWY_INLINE float* as_floats(Sample* x) { return reinterpret_cast<float*>(x); }

// `lanes` complex numbers. Split parts multiply without shuffles.
struct Split {
    // GCC would compile an implicit constructor without the target's instruction set.
    HWY_INLINE Split() {}
    HWY_INLINE Split(Floats real, Floats imag) : re(real), im(imag) {}

    Floats re, im;
};

HWY_INLINE Split add(Split a, Split b) { return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)}; }
HWY_INLINE Split sub(Split a, Split b) { return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)}; }

HWY_INLINE Split mul(Split a, Split b) {
    return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
            hn::MulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
}

HWY_INLINE Split mul_add(Split a, Split b, Split c) {
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, c.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, c.im))};
}

// Split storage is aligned: a vector of real parts, then one of imaginary parts.
constexpr size_t split_floats = 2 * lanes;

HWY_INLINE Split load_split(const float* from) {
    return {hn::Load(df, from), hn::Load(df, from + lanes)};
}

HWY_INLINE void store_split(Split v, float* to) {
    hn::Store(v.re, df, to);
    hn::Store(v.im, df, to + lanes);
}

HWY_INLINE Split deinterleave(Floats first, Floats second) {
    return {hn::ConcatEven(df, second, first), hn::ConcatOdd(df, second, first)};
}

HWY_INLINE Split load_interleaved(const float* from) {
    return deinterleave(hn::LoadU(df, from), hn::LoadU(df, from + lanes));
}

HWY_INLINE void store_interleaved(Split v, float* to) {
#if HWY_TARGET == HWY_AVX3
    // Two shuffles, where Highway 1.0 takes six.
    const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    const __m512i high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
    _mm512_storeu_ps(to, _mm512_permutex2var_ps(v.re.raw, low, v.im.raw));
    _mm512_storeu_ps(to + lanes, _mm512_permutex2var_ps(v.re.raw, high, v.im.raw));
#else
    hn::StoreInterleaved2(v.re, v.im, df, to);
#endif
}

// The same, but faster for leaving the lanes in the order of FftPlan::point_in.
HWY_INLINE Split part_points(Floats first, Floats second) {
#if HWY_TARGET == HWY_AVX2
    return {Floats{_mm256_shuffle_ps(first.raw, second.raw, _MM_SHUFFLE(2, 0, 2, 0))},
            Floats{_mm256_shuffle_ps(first.raw, second.raw, _MM_SHUFFLE(3, 1, 3, 1))}};
#else
    return deinterleave(first, second);
#endif
}

HWY_INLINE Split load_points(const float* from) {
    return part_points(hn::LoadU(df, from), hn::LoadU(df, from + lanes));
}

HWY_INLINE void store_points(Split v, float* to) {
#if HWY_TARGET == HWY_AVX2
    hn::StoreU(hn::InterleaveLower(df, v.re, v.im), df, to);
    hn::StoreU(hn::InterleaveUpper(df, v.re, v.im), df, to + lanes);
#else
    store_interleaved(v, to);
#endif
}

// For interleaved x, swapping the parts and multiplying by this gives i * factor * x.
HWY_INLINE Floats imaginary_factor(float factor) {
    return hn::OddEven(hn::Set(df, factor), hn::Set(df, -factor));
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
