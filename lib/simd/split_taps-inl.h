// Vectors of complex doubles, with the real and the imaginary parts in registers of their own.
#if defined(TIMEREV_SIMD_SPLIT_TAPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TIMEREV_SIMD_SPLIT_TAPS_INL_H
#undef TIMEREV_SIMD_SPLIT_TAPS_INL_H
#else
#define TIMEREV_SIMD_SPLIT_TAPS_INL_H
#endif

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

using DoubleTag = hn::ScalableTag<double>;
using Doubles = hn::Vec<DoubleTag>;
constexpr DoubleTag dd;
constexpr size_t vector_doubles = hn::MaxLanes(dd);

struct SplitTaps {
    HWY_INLINE SplitTaps() : real(hn::Zero(dd)), imag(hn::Zero(dd)) {}
    HWY_INLINE SplitTaps(Doubles real_parts, Doubles imag_parts)
        : real(real_parts), imag(imag_parts) {}
    HWY_INLINE explicit SplitTaps(const Tap& value)
        : real(hn::Set(dd, value.real())), imag(hn::Set(dd, value.imag())) {}
    HWY_INLINE SplitTaps(const double* reals, const double* imags)
        : real(hn::LoadU(dd, reals)), imag(hn::LoadU(dd, imags)) {}

    HWY_INLINE SplitTaps operator+(const SplitTaps& other) const {
        return {hn::Add(real, other.real), hn::Add(imag, other.imag)};
    }
    HWY_INLINE SplitTaps operator-(const SplitTaps& other) const {
        return {hn::Sub(real, other.real), hn::Sub(imag, other.imag)};
    }
    HWY_INLINE SplitTaps operator*(const SplitTaps& other) const {
        return {hn::NegMulAdd(imag, other.imag, hn::Mul(real, other.real)),
                hn::MulAdd(real, other.imag, hn::Mul(imag, other.real))};
    }
    HWY_INLINE void add_product(const SplitTaps& a, const SplitTaps& b) {
        real = hn::NegMulAdd(a.imag, b.imag, hn::MulAdd(a.real, b.real, real));
        imag = hn::MulAdd(a.real, b.imag, hn::MulAdd(a.imag, b.real, imag));
    }
    HWY_INLINE void store(double* reals, double* imags) const {
        hn::StoreU(real, dd, reals);
        hn::StoreU(imag, dd, imags);
    }
    HWY_INLINE Tap sum() const {
        return {hn::GetLane(hn::SumOfLanes(dd, real)), hn::GetLane(hn::SumOfLanes(dd, imag))};
    }

    Doubles real, imag;
};

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
