#include "toeplitz.h"

#include <algorithm>
#include <cmath>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/toeplitz.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

// Vectors hold interleaved taps.
using DoubleTag = hn::ScalableTag<double>;
using Doubles = hn::Vec<DoubleTag>;
constexpr DoubleTag dd;
constexpr size_t vector_taps = hn::MaxLanes(dd) / 2;
constexpr size_t tile_vectors = 4, tile_taps = tile_vectors * vector_taps;
static_assert(tile_taps <= PaddedTaps::margin);

HWY_INLINE Doubles load(const Tap* from) {
    return hn::LoadU(dd, reinterpret_cast<const double*>(from));
}

HWY_INLINE void store(Doubles v, Tap* to) { hn::StoreU(v, dd, reinterpret_cast<double*>(to)); }

HWY_INLINE Doubles times_i(Doubles v) {
    return hn::Xor(hn::Shuffle01(v), hn::OddEven(hn::Zero(dd), hn::Set(dd, -0.0)));
}

HWY_INLINE Doubles add_multiple(Doubles sum, double real, double imag, Doubles v) {
    return hn::MulAdd(hn::Set(dd, imag), times_i(v), hn::MulAdd(hn::Set(dd, real), v, sum));
}

HWY_INLINE double total(Doubles v) { return hn::GetLane(hn::SumOfLanes(dd, v)); }

// A sum of complex products.
struct Dot {
    HWY_INLINE Dot() : straight(hn::Zero(dd)), crossed(hn::Zero(dd)) {}

    HWY_INLINE void add(Doubles a, Doubles b) {
        straight = hn::MulAdd(a, b, straight);
        crossed = hn::MulAdd(hn::Shuffle01(a), b, crossed);
    }
    HWY_INLINE Tap sum() const {
        return {total(hn::OddEven(hn::Neg(straight), straight)), total(crossed)};
    }

    Doubles straight, crossed;
};

// Steps that die away would end among the subnormal numbers, which are very slow.
HWY_INLINE Tap unless_negligible(Tap step) {
    return std::abs(step.real()) + std::abs(step.imag()) < 1e-100 ? Tap() : step;
}

}  // namespace

void convolve_tiles(const Tap* taps, size_t length, const PaddedTaps& x, size_t first, size_t count,
                    Tap* out) {
    for (size_t done = 0; done < count; done += tile_taps) {
        const size_t at = first + done, wanted = std::min(tile_taps, count - done);
        Doubles by_real[tile_vectors], by_imag[tile_vectors];
        TIMEREV_UNROLL for (size_t v = 0; v < tile_vectors; ++v) {
            by_real[v] = by_imag[v] = hn::Zero(dd);
        }
        const size_t end = std::min(length, at + wanted);
        for (size_t k = at < x.size() ? 0 : at - x.size() + 1; k < end; ++k) {
            const Doubles real = hn::Set(dd, taps[k].real()), imag = hn::Set(dd, taps[k].imag());
            const Tap* from = x.data() + (ptrdiff_t(at) - ptrdiff_t(k));
            TIMEREV_UNROLL for (size_t v = 0; v < tile_vectors; ++v) {
                const Doubles values = load(from + v * vector_taps);
                by_real[v] = hn::MulAdd(real, values, by_real[v]);
                by_imag[v] = hn::MulAdd(imag, values, by_imag[v]);
            }
        }
        HWY_ALIGN double sums[2 * tile_taps];
        TIMEREV_UNROLL for (size_t v = 0; v < tile_vectors; ++v) {
            hn::Store(hn::Add(by_real[v], times_i(by_imag[v])), dd, sums + 2 * v * vector_taps);
        }
        double* to = reinterpret_cast<double*>(out + done);
        for (size_t i = 0; i < 2 * wanted; ++i) to[i] += sums[i];
    }
}

double recurse(const Tap* column, const Tap* right, PaddedTaps& solution, PaddedTaps& predictor) {
    const size_t size = solution.size();
    // Both grow at the front: row n of the matrix, and the predictor's reversed conjugate.
    PaddedTaps last_row(size), mirrored(size);
    std::reverse_copy(column, column + size, last_row.data());
    Tap *x = solution.data(), *forward = predictor.data();
    forward[0] = mirrored.data()[size - 1] = 1;
    x[0] = right[0];
    double error = 1;
    for (size_t n = 1; n < size; ++n) {
        const Tap* row = last_row.data() + (size - 1 - n);
        Tap* backward = mirrored.data() + (size - 1 - n);
        Dot leak, reached;
        for (size_t j = 0; j < n; j += vector_taps) {
            const Doubles entries = load(row + j);
            leak.add(entries, load(forward + j));
            reached.add(entries, load(x + j));
        }
        const Tap k = unless_negligible(-leak.sum() / error);
        error *= 1 - (k.real() * k.real() + k.imag() * k.imag());
        if (!(error > 0)) return 0;
        const Tap step = unless_negligible((right[n] - reached.sum()) / error);
        for (size_t j = 0; j <= n; j += vector_taps) {
            const Doubles a = load(forward + j), b = load(backward + j);
            const Doubles next = add_multiple(b, k.real(), -k.imag(), a);
            store(add_multiple(a, k.real(), k.imag(), b), forward + j);
            store(next, backward + j);
            store(add_multiple(load(x + j), step.real(), step.imag(), next), x + j);
        }
    }
    return error;
}

double sum_squares(const Tap* x, size_t count) {
    Doubles sums = hn::Zero(dd);
    size_t at = 0;
    for (; at + vector_taps <= count; at += vector_taps) {
        sums = hn::MulAdd(load(x + at), load(x + at), sums);
    }
    double sum = total(sums);
    for (; at < count; ++at) sum += std::norm(x[at]);
    return sum;
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void add_convolution(Isa isa, const Tap* taps, size_t length, const PaddedTaps& x, size_t first,
                     size_t count, Tap* out) {
    TIMEREV_DISPATCH(isa, convolve_tiles)(taps, length, x, first, count, out);
}

double levinson(Isa isa, const Tap* column, const Tap* right, PaddedTaps& solution,
                PaddedTaps& predictor) {
    return TIMEREV_DISPATCH(isa, recurse)(column, right, solution, predictor);
}

double energy(Isa isa, const Tap* x, size_t count) {
    return TIMEREV_DISPATCH(isa, sum_squares)(x, count);
}

}  // namespace gr::timerev
#endif
