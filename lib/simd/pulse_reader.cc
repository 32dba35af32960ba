#include <gnuradio/timerev/matched_filter.h>

#include <algorithm>
#include <cmath>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/pulse_reader.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

// The sums are short, so wider vectors would lose more in adding up their lanes than they gain.
constexpr hn::CappedTag<float, PulseTable::width_step> narrow;
constexpr hn::CappedTag<float, 4> quad;
using Narrow = hn::Vec<decltype(narrow)>;

template <class Tag>
HWY_INLINE hn::Vec<decltype(quad)> folded(Tag, hn::Vec<Tag> v) {
    if constexpr (hn::MaxLanes(Tag()) > 4)
        return hn::Add(hn::LowerHalf(quad, v), hn::UpperHalf(quad, v));
    else
        return v;
}

// The sum of the samples in a, and that of those in b.
HWY_INLINE hn::Vec<decltype(quad)> totals(Narrow a, Narrow b) {
    const auto first = folded(narrow, a), second = folded(narrow, b);
    return hn::Add(hn::ConcatLowerLower(quad, second, first),
                   hn::ConcatUpperUpper(quad, second, first));
}

// Taps between two rows of the table: low * row[i] + high * row[width + i].
struct Blend {
    const float* row;
    size_t width;
    float low, high;
};

// The outputs of a group share the blended taps, and their sums do not wait for each other.
template <size_t group>
HWY_INLINE void apply(const Blend& taps, const Sample* x, size_t stride, Sample* out) {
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
    if constexpr (group == 1) {
        constexpr hn::CappedTag<float, 2> pair;
        hn::StoreU(hn::LowerHalf(pair, totals(sums[0], sums[0])), pair, as_floats(out));
    } else {
        TIMEREV_UNROLL
        for (size_t n = 0; n < group; n += 2) {
            hn::StoreU(totals(sums[n], sums[n + 1]), quad, as_floats(out + n));
        }
    }
}

template <size_t fixed_stride>
void read_at(const PulseTable& table, const Baseband& x, const Reading* readings, size_t many,
             size_t any_stride, Output output, Sample* out) {
    const size_t stride = fixed_stride ? fixed_stride : any_stride;
    const ptrdiff_t step = ptrdiff_t(stride), padding = ptrdiff_t(table.width / 2);
    const double steps = double(table.rows - 1);
    for (const Reading* one = readings; one < readings + many; out += one++->count) {
        const double position = std::abs(one->position) < 1e15 ? one->position + 0.5 : -1e15;
        const double nearest = std::floor(position), place = (position - nearest) * steps;
        const ptrdiff_t row = std::min(ptrdiff_t(place), ptrdiff_t(table.rows) - 2);
        const bool slopes = output == Output::slopes;
        const float high = float(slopes ? steps : place - double(row));
        const Blend taps{&table.taps[size_t(row) * table.width], table.width,
                         slopes ? -high : 1 - high, high};

        // Outputs that see none of the piece are zeros.
        const ptrdiff_t first = ptrdiff_t(nearest) - ptrdiff_t(table.length / 2);
        ptrdiff_t at = 0, end = ptrdiff_t(one->count);
        while (at < end && first + at * step < -padding) out[at++] = 0;
        while (at < end && first + (end - 1) * step > x.size()) out[--end] = 0;
        for (; at + 8 <= end; at += 8)
            apply<8>(taps, x.data() + (first + at * step), stride, out + at);
        for (; at < end; ++at) apply<1>(taps, x.data() + (first + at * step), stride, out + at);
    }
}

}  // namespace

void read_pulses(const PulseTable& table, const Baseband& x, const Reading* readings, size_t many,
                 size_t stride, Output output, Sample* out) {
    (stride == 2 ? read_at<2> : read_at<0>)(table, x, readings, many, stride, output, out);
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void MatchedFilter::read(const Baseband& x, const Reading* readings, size_t many, size_t stride,
                         Output output, Sample* out) const {
    TIMEREV_DISPATCH(isa_, read_pulses)(table_, x, readings, many, stride, output, out);
}

}  // namespace gr::timerev
#endif
