#include <gnuradio/timerev/front_end.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/front_end.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {

constexpr size_t chunk = 256;

// Between two rows of the table, an output is a blend of two fixed filters.
void blend_filters(const float* row, size_t length, const float* x, const float* weights,
                   float* out, size_t floats) {
    const float* next_row = row + length;
    for (size_t at = 0; at < floats; at += 2 * lanes) {
        Floats a0 = hn::Zero(df), a1 = a0, b0 = a0, b1 = a0;
        for (size_t tap = 0; tap < length; ++tap) {
            const Floats x0 = hn::LoadU(df, x + at + 2 * tap);
            const Floats x1 = hn::LoadU(df, x + at + 2 * tap + lanes);
            const Floats a = hn::Set(df, row[tap]), b = hn::Set(df, next_row[tap]);
            a0 = hn::MulAdd(a, x0, a0);
            a1 = hn::MulAdd(a, x1, a1);
            b0 = hn::MulAdd(b, x0, b0);
            b1 = hn::MulAdd(b, x1, b1);
        }
        const Floats w0 = hn::LoadU(df, weights + at), w1 = hn::LoadU(df, weights + at + lanes);
        hn::StoreU(hn::MulAdd(w0, hn::Sub(b0, a0), a0), df, out + at);
        hn::StoreU(hn::MulAdd(w1, hn::Sub(b1, a1), a1), df, out + at + lanes);
    }
}

size_t resample_samples(const InterpolatorTable& table, const Resampling& at, const Sample* x,
                        size_t count, Sample* out, size_t room) {
    const int64_t phases = table.phases, length = table.length;
    const double rows_per_sample = at.drift * double(phases);
    // Whole vectors reach past the end of a run, so it is worked on in copies.
    std::vector<Sample> inputs(chunk + table.length);
    Sample outputs[chunk];
    float weights[2 * chunk] = {};
    size_t done = 0;
    while (done < room) {
        const int64_t k = at.first_output + int64_t(done);
        const double cell = std::floor(double(k) * rows_per_sample);
        const int64_t row = (int64_t(cell) % phases + phases) % phases;
        const int64_t last = k + (int64_t(cell) - row) / phases - at.first_input;
        if (last >= int64_t(count)) break;
        if (last < length - 1) throw std::invalid_argument("x must hold the first output's inputs");

        const size_t most = std::min({chunk, room - done, count - size_t(last)});
        size_t run = 0;
        for (; run < most; ++run) {
            const double weight = double(k + int64_t(run)) * rows_per_sample - cell;
            if (run > 0 && (weight < 0 || weight >= 1)) break;
            weights[2 * run] = weights[2 * run + 1] = float(weight);
        }
        std::copy_n(x + last - (length - 1), run + table.length - 1, inputs.data());
        blend_filters(table.rows + row * length, table.length, as_floats(inputs.data()), weights,
                      as_floats(outputs), 2 * run);
        std::copy_n(outputs, run, out + done);
        done += run;
    }
    return done;
}

// exp(i angle) for angles in units of 2^-32 turns: Taylor series of the half angle, then squared.
HWY_INLINE Split unit_phasor(const int32_t* angles) {
    const hn::RebindToSigned<FloatTag> di;
    const Floats half =
        hn::Mul(hn::ConvertTo(df, hn::LoadU(di, angles)), hn::Set(df, float(M_PI * 0x1p-32)));
    const Floats square = hn::Mul(half, half), one = hn::Set(df, 1.0f);
    Floats cosine = one, sine = one;
    TIMEREV_UNROLL
    for (int n = 12; n > 0; n -= 2) {
        cosine = hn::NegMulAdd(hn::Mul(square, hn::Set(df, 1.0f / (n * (n - 1)))), cosine, one);
        sine = hn::NegMulAdd(hn::Mul(square, hn::Set(df, 1.0f / (n * (n + 1)))), sine, one);
    }
    const Split root(cosine, hn::Mul(sine, half));
    return mul(root, root);
}

// From units of 2^-63 turns. A double beyond the integers' range has no defined conversion.
HWY_INLINE uint64_t wrapped_angle(double units) {
    if (HWY_UNLIKELY(!(std::abs(units) < 0x1p63))) {
        units = std::isfinite(units) ? std::fmod(units, 0x1p63) : 0;
    }
    return 2 * uint64_t(int64_t(units));
}

uint64_t rotate_samples(Oscillator oscillator, const float* walk, double deviation, Sample* x,
                        size_t count) {
    // Half the unit and a doubling, so that a step of up to half a turn fits a signed integer.
    const double unit = deviation * 0x1p63;
    int32_t angles[chunk] = {};
    Sample samples[chunk];
    for (size_t done = 0; done < count; done += chunk) {
        const size_t run = std::min(chunk, count - done);
        for (size_t n = 0; n < run; ++n) {
            angles[n] = int32_t(oscillator.phase >> 32);
            const uint64_t jitter = walk ? wrapped_angle(walk[done + n] * unit) : 0;
            oscillator.phase += oscillator.step + jitter;
        }
        std::copy_n(x + done, run, samples);
        for (size_t n = 0; n < run; n += lanes) {
            float* place = as_floats(samples + n);
            store_interleaved(mul(load_interleaved(place), unit_phasor(angles + n)), place);
        }
        std::copy_n(samples, run, x + done);
    }
    return oscillator.phase;
}

HWY_INLINE size_t convert_vector(const Converter& converter, const Sample* x, Sample* out) {
    Floats v = hn::LoadU(df, as_floats(x));
    v = hn::IfThenElseZero(hn::Eq(v, v), v);
    if (converter.step > 0) {
        const Floats codes = hn::Round(hn::Mul(v, hn::Set(df, 1 / converter.step)));
        v = hn::Mul(codes, hn::Set(df, converter.step));
    }
    const Floats held =
        hn::Min(hn::Max(v, hn::Set(df, converter.low)), hn::Set(df, converter.high));
    hn::StoreU(held, df, as_floats(out));
    const auto swapped = hn::Ne(hn::Reverse2(df, v), hn::Reverse2(df, held));
    return hn::CountTrue(df, hn::Or(hn::Ne(v, held), swapped)) / 2;
}

size_t convert_samples(Converter converter, const Sample* x, Sample* out, size_t count) {
    constexpr size_t step = lanes / 2;
    const size_t whole = count / step * step;
    size_t saturated = 0;
    for (size_t at = 0; at < whole; at += step) {
        saturated += convert_vector(converter, x + at, out + at);
    }
    Sample rest[step];
    std::copy_n(x + whole, count % step, rest);
    saturated += convert_vector(converter, rest, rest);
    std::copy_n(rest, count % step, out + whole);
    return saturated;
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

size_t resample(Isa isa, const InterpolatorTable& table, const Resampling& at, const Sample* x,
                size_t count, Sample* out, size_t room) {
    return TIMEREV_DISPATCH(isa, resample_samples)(table, at, x, count, out, room);
}

uint64_t rotate(Isa isa, Oscillator oscillator, const float* walk, double deviation, Sample* x,
                size_t count) {
    return TIMEREV_DISPATCH(isa, rotate_samples)(oscillator, walk, deviation, x, count);
}

size_t convert(Isa isa, const Converter& converter, const Sample* x, Sample* out, size_t count) {
    return TIMEREV_DISPATCH(isa, convert_samples)(converter, x, out, count);
}

}  // namespace gr::timerev
#endif
