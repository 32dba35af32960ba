// The FFT's leaves: transforms of 8 x 8 points, or 4 x 4 with four lanes, done in registers as
// butterflies down the columns, a transposition, and butterflies again. Vectors of 16 lanes hold
// two neighbouring leaves, one in each half.
#if defined(TIMEREV_SIMD_LEAVES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TIMEREV_SIMD_LEAVES_INL_H
#undef TIMEREV_SIMD_LEAVES_INL_H
#else
#define TIMEREV_SIMD_LEAVES_INL_H
#endif

#include "fft_plan.h"
#include "simd/butterflies-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

constexpr size_t leaf_vectors = FftPlan::leaf_side(lanes);
constexpr bool leaves_are_paired = lanes > leaf_vectors;
// From one leaf's points to the next one's.
constexpr size_t leaf_stride = 2 * leaf_vectors * leaf_vectors;
// What is in the registers at a time.
constexpr size_t leaf_floats = leaf_vectors * split_floats;
using Leaf = Split[leaf_vectors];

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

// Transposes the 2 x 2 matrix of such blocks in each eight lanes.
HWY_INLINE void transpose_blocks(Floats& a, Floats& b) {
#if HWY_TARGET == HWY_AVX3
    const __m512d x = _mm512_castps_pd(a.raw), y = _mm512_castps_pd(b.raw);
    a.raw = _mm512_castpd_ps(_mm512_mask_permutex_pd(x, 0xCC, y, _MM_SHUFFLE(1, 0, 3, 2)));
    b.raw = _mm512_castpd_ps(_mm512_mask_permutex_pd(y, 0x33, x, _MM_SHUFFLE(1, 0, 3, 2)));
#else
    const Floats lower = hn::ConcatLowerLower(df, b, a);
    b = hn::ConcatUpperUpper(df, b, a);
    a = lower;
#endif
}

HWY_INLINE void transpose(Leaf& v) {
    TIMEREV_UNROLL for (size_t i = 0; i < leaf_vectors; i += 4) {
        transpose_lanes(v[i].re, v[i + 1].re, v[i + 2].re, v[i + 3].re);
        transpose_lanes(v[i].im, v[i + 1].im, v[i + 2].im, v[i + 3].im);
    }
    TIMEREV_UNROLL for (size_t i = 4; i < leaf_vectors; ++i) {
        transpose_blocks(v[i - 4].re, v[i].re);
        transpose_blocks(v[i - 4].im, v[i].im);
    }
}

// Undoes, or restores, the order that the lanes had.
HWY_INLINE void reorder_rows(Leaf& v) {
    TIMEREV_UNROLL for (size_t row = 0; row < leaf_vectors; ++row) {
        const size_t other = FftPlan::point_in(row, lanes);
        if (other <= row) continue;
        const Split held = v[row];
        v[row] = v[other];
        v[other] = held;
    }
}

HWY_INLINE void store_halves(Floats v, float* lower, float* upper) {
    const hn::Half<FloatTag> half;
    hn::Store(hn::LowerHalf(half, v), half, lower);
    hn::Store(hn::UpperHalf(half, v), half, upper);
}

// The lower halves of a and b go to `to`, and the upper ones a leaf further. This pairs two leaves,
// or parts them again, with no shuffle.
HWY_INLINE void store_crossed(Split a, Split b, float* to) {
    float* const next = to + leaf_stride;
    store_halves(a.re, to, next);
    store_halves(b.re, to + lanes / 2, next + lanes / 2);
    store_halves(a.im, to + lanes, next + lanes);
    store_halves(b.im, to + lanes + lanes / 2, next + lanes + lanes / 2);
}

HWY_INLINE void forward_leaf(const float* from, const float* twiddles, Leaf& v) {
    TIMEREV_UNROLL for (size_t row = 0; row < leaf_vectors; ++row) {
        const size_t paired_at = row / 2 * split_floats + row % 2 * leaf_stride;
        v[row] = load_split(from + (leaves_are_paired ? paired_at : row * split_floats));
    }
    forward_butterfly(v, twiddles);
    transpose(v);
    reorder_rows(v);
    dft(v);
}

// All of an inverse leaf that follows its first `inverse_dft`.
HWY_INLINE void finish_inverse_leaf(Leaf& v, const float* twiddles, float* to) {
    reorder_rows(v);
    transpose(v);
    inverse_butterfly(v, twiddles);
    if constexpr (leaves_are_paired) {
        TIMEREV_UNROLL for (size_t row = 0; row < leaf_vectors; row += 2) {
            store_crossed(v[row], v[row + 1], to + row / 2 * split_floats);
        }
    } else {
        store_legs(v, to);
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
