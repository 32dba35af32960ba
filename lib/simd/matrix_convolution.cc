// Each lane transforms a filter of its own, so no shuffle is needed, and a few columns of the
// product are finished at a time, while their spectra are in the cache.
#include <gnuradio/timerev/matrix_convolution.h>
#include <gnuradio/timerev/scratch.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/matrix_convolution.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/split_taps-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

// One tap or bin of a vector's filters.
struct Point {
    double real[vector_doubles], imag[vector_doubles];
};

// Exchanging the real and imaginary parts, before and after, turns a transform into its inverse.
template <bool Exchanged = false>
HWY_INLINE SplitTaps load(const Point& from) {
    return Exchanged ? SplitTaps(from.imag, from.real) : SplitTaps(from.real, from.imag);
}

template <bool Exchanged = false>
HWY_INLINE void store(const SplitTaps& value, Point& to) {
    Exchanged ? value.store(to.imag, to.real) : value.store(to.real, to.imag);
}

// a - i b and a + i b.
HWY_INLINE void cross(SplitTaps a, SplitTaps b, SplitTaps& minus, SplitTaps& plus) {
    minus = {hn::Add(a.real, b.imag), hn::Sub(a.imag, b.real)};
    plus = {hn::Sub(a.real, b.imag), hn::Add(a.imag, b.real)};
}

HWY_INLINE SplitTaps scaled(const SplitTaps& a, double factor) {
    return {hn::Mul(a.real, hn::Set(dd, factor)), hn::Mul(a.imag, hn::Set(dd, factor))};
}

HWY_INLINE void butterfly(SplitTaps (&v)[2]) {
    const SplitTaps sum = v[0] + v[1];
    v[1] = v[0] - v[1];
    v[0] = sum;
}

HWY_INLINE void butterfly(SplitTaps (&v)[3]) {
    const SplitTaps sum = v[1] + v[2];
    cross(v[0] - scaled(sum, 0.5), scaled(v[1] - v[2], std::sqrt(0.75)), v[1], v[2]);
    v[0] = v[0] + sum;
}

HWY_INLINE void butterfly(SplitTaps (&v)[4]) {
    const SplitTaps evens = v[0] + v[2], odds = v[1] + v[3];
    cross(v[0] - v[2], v[1] - v[3], v[1], v[3]);
    v[0] = evens + odds;
    v[2] = evens - odds;
}

// An in-place DFT of at least `length` points. The bins come in an order of its own.
class Transform {
public:
    explicit Transform(size_t length) : size(smooth_size(length)), turns_(size) {
        for (size_t n = 0; n < size; ++n) turns_[n] = std::polar(1.0, -2 * M_PI * n / size);
    }

    // The inverse undoes the passes from the last to the first, and leaves a factor of `size`.
    template <bool Inverse>
    void run(Point* x, size_t span) const {
        if (span == 1) return;
        const size_t radix = span % 4 == 0 ? 4 : span % 3 == 0 ? 3 : 2;
        if (Inverse) run<Inverse>(x, span / radix);
        radix == 4   ? pass<4, Inverse>(x, span)
        : radix == 3 ? pass<3, Inverse>(x, span)
                     : pass<2, Inverse>(x, span);
        if (!Inverse) run<Inverse>(x, span / radix);
    }

    const size_t size;

private:
    static size_t smooth_size(size_t length) {
        size_t best = 2 * length;
        for (size_t threes = 1; threes < best; threes *= 3) {
            size_t size = threes;
            while (size < length) size *= 2;
            best = std::min(best, size);
        }
        return best;
    }

    template <size_t Radix, bool Inverse>
    void pass(Point* x, size_t span) const {
        const size_t leg = span / Radix, turn = size / span;
        for (Point* const end = x + size; x < end; x += span) {
            butterflies<Radix, Inverse, false>(x, leg, 0);
            for (size_t n = 1; n < leg; ++n)
                butterflies<Radix, Inverse, true>(x + n, leg, n * turn);
        }
    }

    template <size_t Radix, bool Inverse, bool Turned>
    HWY_INLINE void butterflies(Point* x, size_t leg, size_t turn) const {
        SplitTaps v[Radix];
        TIMEREV_UNROLL for (size_t i = 0; i < Radix; ++i) v[i] = load<Inverse>(x[i * leg]);
        if (!Inverse) butterfly(v);
        TIMEREV_UNROLL for (size_t i = 1; Turned && i < Radix; ++i) {
            v[i] = v[i] * SplitTaps(turns_[i * turn]);
        }
        if (Inverse) butterfly(v);
        TIMEREV_UNROLL for (size_t i = 0; i < Radix; ++i) store<Inverse>(v[i], x[i * leg]);
    }

    std::vector<Tap> turns_;
};

// The spectra of as many of `count` consecutive filters as a vector takes.
void transform_filters(const Transform& dft, const Tap* filters, size_t count, size_t length,
                       Point* x) {
    std::fill_n(x, dft.size, Point());
    for (size_t lane = 0; lane < std::min(count, vector_doubles); ++lane, filters += length) {
        for (size_t n = 0; n < length; ++n) {
            x[n].real[lane] = filters[n].real();
            x[n].imag[lane] = filters[n].imag();
        }
    }
    dft.run<false>(x, dft.size);
}

void restore_filters(const Transform& dft, Point* x, size_t count, size_t length, Tap* filters) {
    dft.run<true>(x, dft.size);
    for (size_t lane = 0; lane < std::min(count, vector_doubles); ++lane, filters += length) {
        for (size_t n = 0; n < length; ++n) filters[n] = {x[n].real[lane], x[n].imag[lane]};
    }
}

// As (rows, bins, columns), and with the factor that the inverse transform needs.
Scratch<Tap> weights_of(const Transform& dft, const TapMatrix& a) {
    Scratch<Tap> weights(a.rows * dft.size * a.columns);
    const Scratch<Point> x(dft.size);
    const double scale = 1 / double(dft.size);
    for (size_t first = 0, count = a.rows * a.columns; first < count; first += vector_doubles) {
        transform_filters(dft, a.data + first * a.length, count - first, a.length, x.data());
        for (size_t lane = 0; lane < std::min(count - first, vector_doubles); ++lane) {
            const size_t row = (first + lane) / a.columns, column = (first + lane) % a.columns;
            Tap* to = &weights[row * dft.size * a.columns + column];
            for (size_t bin = 0; bin < dft.size; ++bin) {
                to[bin * a.columns] = Tap(x[bin].real[lane], x[bin].imag[lane]) * scale;
            }
        }
    }
    return weights;
}

// out[bin] = sum over s of weights[bin][s] spectra[s][bin], for that many bins side by side.
template <size_t Bins>
HWY_INLINE void mix_bins(const Tap* weights, const Point* spectra, size_t count, size_t stride,
                         Point* out) {
    SplitTaps sums[Bins];
    for (size_t s = 0; s < count; ++s, spectra += stride) {
        TIMEREV_UNROLL for (size_t bin = 0; bin < Bins; ++bin) {
            sums[bin].add_product(load(spectra[bin]), SplitTaps(weights[bin * count + s]));
        }
    }
    TIMEREV_UNROLL for (size_t bin = 0; bin < Bins; ++bin) store(sums[bin], out[bin]);
}

void mix(const Tap* weights, const Point* spectra, size_t count, size_t bins, Point* out) {
    size_t bin = 0;
    for (; bin + 4 <= bins; bin += 4) {
        mix_bins<4>(weights + bin * count, spectra + bin, count, bins, out + bin);
    }
    for (; bin < bins; ++bin) {
        mix_bins<1>(weights + bin * count, spectra + bin, count, bins, out + bin);
    }
}

}  // namespace

void convolve_all(const TapMatrix& a, const TapMatrix& b, Tap* out) {
    const size_t length = a.length + b.length - 1;
    const Transform dft(length);
    const Scratch<Tap> weights = weights_of(dft, a);
    const Scratch<Point> spectra(b.rows * dft.size), sum(dft.size);
    for (size_t column = 0; column < b.columns; column += vector_doubles) {
        const size_t left = b.columns - column;
        for (size_t s = 0; s < b.rows; ++s) {
            const Tap* filters = b.data + (s * b.columns + column) * b.length;
            transform_filters(dft, filters, left, b.length, &spectra[s * dft.size]);
        }
        for (size_t row = 0; row < a.rows; ++row) {
            mix(&weights[row * dft.size * b.rows], spectra.data(), b.rows, dft.size, sum.data());
            restore_filters(dft, sum.data(), left, length,
                            out + (row * b.columns + column) * length);
        }
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void convolve_matrices(Isa isa, const TapMatrix& a, const TapMatrix& b, Tap* out) {
    TIMEREV_DISPATCH(isa, convolve_all)(a, b, out);
}

}  // namespace gr::timerev
#endif
