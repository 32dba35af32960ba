// The in-register steps of the FFT. The forward transform decimates in frequency and leaves the
// bins scrambled; the inverse undoes it step by step. Convolution never needs them in order.
#if defined(TIMEREV_SIMD_BUTTERFLIES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TIMEREV_SIMD_BUTTERFLIES_INL_H
#undef TIMEREV_SIMD_BUTTERFLIES_INL_H
#else
#define TIMEREV_SIMD_BUTTERFLIES_INL_H
#endif

#include "fft_plan.h"
#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

// a - ib and a + ib
HWY_INLINE Split sub_i(Split a, Split b) { return {hn::Add(a.re, b.im), hn::Sub(a.im, b.re)}; }
HWY_INLINE Split add_i(Split a, Split b) { return {hn::Sub(a.re, b.im), hn::Add(a.im, b.re)}; }

HWY_INLINE void dft(Split (&v)[2]) {
    const Split sum = add(v[0], v[1]);
    v[1] = sub(v[0], v[1]);
    v[0] = sum;
}

HWY_INLINE void dft(Split (&v)[4]) {
    const Split even_sum = add(v[0], v[2]), even_difference = sub(v[0], v[2]);
    const Split odd_sum = add(v[1], v[3]), odd_difference = sub(v[1], v[3]);
    v[0] = add(even_sum, odd_sum);
    v[1] = sub_i(even_difference, odd_difference);
    v[2] = sub(even_sum, odd_sum);
    v[3] = add_i(even_difference, odd_difference);
}

HWY_INLINE void dft(Split (&v)[8]) {
    Split even[4] = {v[0], v[2], v[4], v[6]}, odd[4] = {v[1], v[3], v[5], v[7]};
    dft(even);
    dft(odd);
    // The eighth roots of unity are (1 - i) and -(1 + i) times this, which joins the last sum.
    const Floats root_half = hn::Set(df, 0.70710678118654752f);
    const Split first = sub_i(odd[1], odd[1]), third = add_i(odd[3], odd[3]);
    v[0] = add(even[0], odd[0]);
    v[4] = sub(even[0], odd[0]);
    v[1] = {hn::MulAdd(first.re, root_half, even[1].re),
            hn::MulAdd(first.im, root_half, even[1].im)};
    v[5] = {hn::NegMulAdd(first.re, root_half, even[1].re),
            hn::NegMulAdd(first.im, root_half, even[1].im)};
    v[2] = sub_i(even[2], odd[2]);
    v[6] = add_i(even[2], odd[2]);
    v[3] = {hn::NegMulAdd(third.re, root_half, even[3].re),
            hn::NegMulAdd(third.im, root_half, even[3].im)};
    v[7] = {hn::MulAdd(third.re, root_half, even[3].re),
            hn::MulAdd(third.im, root_half, even[3].im)};
}

// Swapping the parts before and after a forward step turns it into its conjugate, at no cost.
template <size_t Radix>
HWY_INLINE void swap_parts(Split (&v)[Radix]) {
    TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) v[leg] = {v[leg].im, v[leg].re};
}

template <size_t Radix>
HWY_INLINE void inverse_dft(Split (&v)[Radix]) {
    swap_parts(v);
    dft(v);
    swap_parts(v);
}

template <size_t Radix>
HWY_INLINE void twiddle(Split (&v)[Radix], const float* twiddles) {
    TIMEREV_UNROLL for (size_t leg = 1; leg < Radix; ++leg) {
        v[leg] = mul(v[leg], load_split(twiddles + (leg - 1) * split_floats));
    }
}

template <bool Forward, size_t Radix>
HWY_INLINE void butterfly(Split (&v)[Radix], const float* twiddles) {
    if constexpr (Forward) {
        dft(v);
        twiddle(v, twiddles);
    } else {
        swap_parts(v);
        twiddle(v, twiddles);
        dft(v);
        swap_parts(v);
    }
}

// Transposes the 4 x 4 matrix in each block of four lanes.
HWY_INLINE void transpose_lanes(Floats& a, Floats& b, Floats& c, Floats& d) {
    const hn::Repartition<uint64_t, FloatTag> pairs;
    const auto ab_low = hn::BitCast(pairs, hn::InterleaveLower(df, a, b));
    const auto ab_high = hn::BitCast(pairs, hn::InterleaveUpper(df, a, b));
    const auto cd_low = hn::BitCast(pairs, hn::InterleaveLower(df, c, d));
    const auto cd_high = hn::BitCast(pairs, hn::InterleaveUpper(df, c, d));
    a = hn::BitCast(df, hn::InterleaveLower(pairs, ab_low, cd_low));
    b = hn::BitCast(df, hn::InterleaveUpper(pairs, ab_low, cd_low));
    c = hn::BitCast(df, hn::InterleaveLower(pairs, ab_high, cd_high));
    d = hn::BitCast(df, hn::InterleaveUpper(pairs, ab_high, cd_high));
}

HWY_INLINE void transpose_lanes(Split (&v)[4]) {
    transpose_lanes(v[0].re, v[1].re, v[2].re, v[3].re);
    transpose_lanes(v[0].im, v[1].im, v[2].im, v[3].im);
}

HWY_INLINE void transpose_halves(Floats& a, Floats& b) {
    const Floats lower = hn::ConcatLowerLower(df, b, a);
    b = hn::ConcatUpperUpper(df, b, a);
    a = lower;
}

// `across_blocks` splits each vector's transform into one of four points for each block.
#if HWY_TARGET == HWY_AVX3

HWY_INLINE void transpose_blocks(Floats& a, Floats& b, Floats& c, Floats& d) {
    transpose_halves(a, b);
    transpose_halves(c, d);
    constexpr int even = _MM_SHUFFLE(2, 0, 2, 0), odd = _MM_SHUFFLE(3, 1, 3, 1);
    const __m512 ab_low = a.raw, ab_high = b.raw, cd_low = c.raw, cd_high = d.raw;
    a.raw = _mm512_shuffle_f32x4(ab_low, cd_low, even);
    b.raw = _mm512_shuffle_f32x4(ab_low, cd_low, odd);
    c.raw = _mm512_shuffle_f32x4(ab_high, cd_high, even);
    d.raw = _mm512_shuffle_f32x4(ab_high, cd_high, odd);
}

template <bool Forward>
HWY_INLINE void across_blocks(Split (&v)[4], const float* twiddles) {
    if constexpr (!Forward) butterfly<false>(v, twiddles);
    transpose_blocks(v[0].re, v[1].re, v[2].re, v[3].re);
    transpose_blocks(v[0].im, v[1].im, v[2].im, v[3].im);
    if constexpr (Forward) butterfly<true>(v, twiddles);
}

#elif HWY_TARGET == HWY_AVX2

template <bool Forward>
HWY_INLINE void across_blocks(Split (&v)[4], const float* twiddles) {
    TIMEREV_UNROLL for (size_t i = 0; i < 4; i += 2) {
        Split pair[2] = {v[i], v[i + 1]};
        if constexpr (!Forward) butterfly<false>(pair, twiddles);
        transpose_halves(pair[0].re, pair[1].re);
        transpose_halves(pair[0].im, pair[1].im);
        if constexpr (Forward) butterfly<true>(pair, twiddles);
        v[i] = pair[0];
        v[i + 1] = pair[1];
    }
}

#else

static_assert(lanes == 4);

template <bool Forward>
HWY_INLINE void across_blocks(Split (&)[4], const float*) {}

#endif

// A leaf is one long chain of dependent steps, so two take turns where the registers allow.
constexpr size_t leaves_at_once = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON ? 2 : 1;
using Leaves = Split[leaves_at_once][4];

// Whole transforms of the 4 * lanes points in each leaf's four vectors.
class LeafTransform {
public:
    explicit LeafTransform(const FftPlan& plan)
        : leaf_twiddles_(plan.leaf_twiddles.get()), block_twiddles_(plan.block_twiddles.get()) {}

    HWY_INLINE void forward(Leaves& leaves) const {
        TIMEREV_UNROLL for (auto& v : leaves) butterfly<true>(v, leaf_twiddles_);
        TIMEREV_UNROLL for (auto& v : leaves) across_blocks<true>(v, block_twiddles_);
        TIMEREV_UNROLL for (auto& v : leaves) transpose_lanes(v);
        TIMEREV_UNROLL for (auto& v : leaves) dft(v);
    }

    HWY_INLINE void inverse(Leaves& leaves) const {
        TIMEREV_UNROLL for (auto& v : leaves) inverse_dft(v);
        TIMEREV_UNROLL for (auto& v : leaves) transpose_lanes(v);
        TIMEREV_UNROLL for (auto& v : leaves) across_blocks<false>(v, block_twiddles_);
        TIMEREV_UNROLL for (auto& v : leaves) butterfly<false>(v, leaf_twiddles_);
    }

private:
    const float* leaf_twiddles_;
    const float* block_twiddles_;
};

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
