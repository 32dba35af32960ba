#include <gnuradio/timerev/scale.h>

#include <algorithm>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/scale.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

HWY_INLINE void scale_vector(const Sample* x, Floats real, Floats imag, Sample* out) {
    const Floats v = hn::LoadU(df, as_floats(x));
    hn::StoreU(hn::MulAdd(hn::Reverse2(df, v), imag, hn::Mul(v, real)), df, as_floats(out));
}

void scale_samples(const Sample* x, Sample factor, Sample* out, size_t count) {
    constexpr size_t step = lanes / 2;
    const Floats real = hn::Set(df, factor.real()), imag = imaginary_factor(factor.imag());
    const size_t whole = count / step * step;
    for (size_t at = 0; at < whole; at += step) scale_vector(x + at, real, imag, out + at);

    Sample rest[step];
    std::copy_n(x + whole, count % step, rest);
    scale_vector(rest, real, imag, rest);
    std::copy_n(rest, count % step, out + whole);
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void scale(Isa isa, const Sample* x, Sample factor, Sample* out, size_t count) {
    TIMEREV_DISPATCH(isa, scale_samples)(x, factor, out, count);
}

}  // namespace gr::timerev
#endif
