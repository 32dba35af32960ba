// Two or four points need no table: each bit of a label chooses between vectors.
#include "philox.h"

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/symbols.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

// A lane holds one sample.
constexpr hn::Repartition<uint64_t, FloatTag> dw;
using Samples = hn::Vec<decltype(dw)>;

HWY_INLINE Samples everywhere(Sample x) {
    return hn::BitCast(dw, hn::OddEven(hn::Set(df, x.imag()), hn::Set(df, x.real())));
}

template <size_t Width>
void choose(const uint64_t* words, size_t count, const Sample* points, Sample* out) {
    constexpr size_t step = lanes / 2, word_symbols = 64 / Width;
    Samples point[4];
    for (size_t i = 0; i < 4; ++i) point[i] = everywhere(points[i % (1 << Width)]);
    HWY_ALIGN uint64_t first_bits[step];
    for (size_t i = 0; i < step; ++i) first_bits[i] = uint64_t{1} << (i * Width);
    const Samples low_bit = hn::Load(dw, first_bits), high_bit = hn::ShiftLeft<1>(low_bit);
    for (size_t i = 0; i < count; ++i, out += word_symbols) {
        Samples bits = hn::Set(dw, words[i]);
        TIMEREV_UNROLL for (size_t at = 0; at < word_symbols; at += step) {
            const auto odd = hn::TestBit(bits, low_bit);
            Samples chosen = hn::IfThenElse(odd, point[1], point[0]);
            if constexpr (Width == 2) {
                const Samples upper = hn::IfThenElse(odd, point[3], point[2]);
                chosen = hn::IfThenElse(hn::TestBit(bits, high_bit), upper, chosen);
            }
            hn::StoreU(hn::BitCast(df, chosen), df, as_floats(out + at));
            bits = hn::ShiftRight<step * Width>(bits);
        }
    }
}

}  // namespace

void choose_points(const uint64_t* words, size_t count, const Sample* points, size_t order,
                   Sample* out) {
    (order == 2 ? choose<1> : choose<2>)(words, count, points, out);
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void symbols_of_words(Isa isa, const uint64_t* words, size_t count, const Sample* points,
                      size_t order, Sample* out) {
    TIMEREV_DISPATCH(isa, choose_points)(words, count, points, order, out);
}

}  // namespace gr::timerev
#endif
