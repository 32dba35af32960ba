// The in-register steps of the FFT. The forward transform decimates in frequency and leaves the
// bins scrambled; the inverse undoes it step by step. Convolution never needs them in order.
#if defined(TIMEREV_SIMD_BUTTERFLIES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TIMEREV_SIMD_BUTTERFLIES_INL_H
#undef TIMEREV_SIMD_BUTTERFLIES_INL_H
#else
#define TIMEREV_SIMD_BUTTERFLIES_INL_H
#endif

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

// a - ib and a + ib
HWY_INLINE Split sub_i(Split a, Split b) { return {hn::Add(a.re, b.im), hn::Sub(a.im, b.re)}; }
HWY_INLINE Split add_i(Split a, Split b) { return {hn::Sub(a.re, b.im), hn::Add(a.im, b.re)}; }

// A transform's first level turns legs j and j + Radix / 2 into their sum and their difference.
template <size_t Radix>
HWY_INLINE void first_level(Split (&v)[Radix]) {
    TIMEREV_UNROLL for (size_t j = 0; j < Radix / 2; ++j) {
        const Split sum = add(v[j], v[j + Radix / 2]);
        v[j + Radix / 2] = sub(v[j], v[j + Radix / 2]);
        v[j] = sum;
    }
}

// a + b w and a - b w, in six operations where a product and two sums take eight.
HWY_INLINE void first_level_of_product(Split& a, Split& b, Split w) {
    const Split sum = mul_add(b, w, a);
    const Floats two = hn::Set(df, 2);
    b = {hn::MulSub(a.re, two, sum.re), hn::MulSub(a.im, two, sum.im)};
    a = sum;
}

HWY_INLINE void later_levels(Split (&v)[4]) {
    const Split even_sum = v[0], odd_sum = v[1], even_difference = v[2], odd_difference = v[3];
    v[0] = add(even_sum, odd_sum);
    v[1] = sub_i(even_difference, odd_difference);
    v[2] = sub(even_sum, odd_sum);
    v[3] = add_i(even_difference, odd_difference);
}

HWY_INLINE void later_levels(Split (&v)[8]) {
    Split even[4] = {v[0], v[2], v[4], v[6]}, odd[4] = {v[1], v[3], v[5], v[7]};
    later_levels(even);
    later_levels(odd);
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

// The legs in the order in which a transform finishes them. Storing each in its turn frees
// registers for the rest, of which AVX2 has none to spare.
template <size_t Radix>
constexpr size_t finishing(size_t turn) {
    return turn / 2 + turn % 2 * (Radix / 2);
}

template <size_t Radix>
HWY_INLINE void dft(Split (&v)[Radix]) {
    first_level(v);
    later_levels(v);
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

// The inverse transform of a[j] b[j].
template <size_t Radix>
HWY_INLINE void inverse_dft_of_products(const float* a, const float* b, Split (&v)[Radix]) {
    TIMEREV_UNROLL for (size_t j = 0, k = Radix / 2; k < Radix; ++j, ++k) {
        v[j] = mul(load_split(a + j * split_floats), load_split(b + j * split_floats));
        v[k] = load_split(a + k * split_floats);
        first_level_of_product(v[j], v[k], load_split(b + k * split_floats));
    }
    swap_parts(v);
    later_levels(v);
    swap_parts(v);
}

// `twiddles` are those of legs 1 to Radix - 1.
template <size_t Radix>
HWY_INLINE void forward_butterfly(Split (&v)[Radix], const float* twiddles) {
    dft(v);
    TIMEREV_UNROLL for (size_t leg = 1; leg < Radix; ++leg) {
        v[leg] = mul(v[leg], load_split(twiddles + (leg - 1) * split_floats));
    }
}

template <size_t Radix>
HWY_INLINE void inverse_butterfly(Split (&v)[Radix], const float* twiddles) {
    swap_parts(v);
    TIMEREV_UNROLL for (size_t j = 0, k = Radix / 2; k < Radix; ++j, ++k) {
        if (j) v[j] = mul(v[j], load_split(twiddles + (j - 1) * split_floats));
        first_level_of_product(v[j], v[k], load_split(twiddles + (k - 1) * split_floats));
    }
    later_levels(v);
    swap_parts(v);
}

template <size_t Radix>
HWY_INLINE void load_legs(Split (&v)[Radix], const float* from, size_t stride = split_floats) {
    TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) {
        v[leg] = load_split(from + leg * stride);
    }
}

template <size_t Radix>
HWY_INLINE void store_legs(const Split (&v)[Radix], float* to, size_t stride = split_floats) {
    TIMEREV_UNROLL for (size_t leg = 0; leg < Radix; ++leg) store_split(v[leg], to + leg * stride);
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
