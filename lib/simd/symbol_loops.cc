#include "symbol_loops.h"

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/symbol_loops.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

HWY_INLINE Split load(const Sample* x) { return load_points(as_floats(x)); }
HWY_INLINE void store(Split v, Sample* x) { store_points(v, as_floats(x)); }
HWY_INLINE Split all(Sample x) { return {hn::Set(df, x.real()), hn::Set(df, x.imag())}; }
HWY_INLINE float sum(Floats v) { return hn::GetLane(hn::SumOfLanes(df, v)); }
HWY_INLINE Sample sum(Split v) { return {sum(v.re), sum(v.im)}; }

HWY_INLINE Split add_times_conj(Split total, Split a, Split b) {
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, total.re)),
            hn::NegMulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, total.im))};
}

HWY_INLINE Floats add_power(Floats total, Split a) {
    return hn::MulAdd(a.im, a.im, hn::MulAdd(a.re, a.re, total));
}

// The factor from the symbol `at` of a run on.
HWY_INLINE Split between(const Sample* knots, size_t at) {
    static constexpr Sample places[run_length] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                  8, 9, 10, 11, 12, 13, 14, 15};
    const Floats share = hn::Mul(load(places + at).re, hn::Set(df, 1.f / run_length));
    const Split first = all(knots[0]), rise = sub(all(knots[1]), first);
    return {hn::MulAdd(share, rise.re, first.re), hn::MulAdd(share, rise.im, first.im)};
}

}  // namespace

void multiply_runs(const Sample* knots, Sample* y, size_t runs) {
    for (; runs--; ++knots) {
        TIMEREV_UNROLL
        for (size_t at = 0; at < run_length; at += lanes, y += lanes) {
            store(mul(load(y), between(knots, at)), y);
        }
    }
}

void level_runs(const Sample* knots, Sample offset, Sample leakage, Sample* shape, Sample* y,
                size_t runs) {
    const Split less_offset = all(-offset), less_leakage = all(-leakage);
    for (; runs--; ++knots) {
        TIMEREV_UNROLL
        for (size_t at = 0; at < run_length; at += lanes, y += lanes, shape += lanes) {
            const Split factor = between(knots, at), scaled = mul(load(shape), factor);
            store(mul_add(scaled, less_offset, mul_add(load(y), factor, less_leakage)), y);
            store(scaled, shape);
        }
    }
}

ErrorSums sum_run_errors(const Sample* y, const Sample* decided, const Sample* shape, size_t runs) {
    Split errors = all(0), along = errors, shapes = errors;
    Floats energy = hn::Zero(df);
    for (size_t at = 0; at < runs * run_length; at += lanes) {
        const Split error = sub(load(y + at), load(decided + at)), form = load(shape + at);
        errors = add(errors, error);
        along = add_times_conj(along, error, form);
        shapes = add(shapes, form);
        energy = add_power(energy, form);
    }
    return {sum(errors), sum(along), sum(shapes), sum(energy)};
}

void compare_runs(Sample offset, Sample leakage, const Sample* shape, const Sample* decided,
                  Sample* y, Sample* products, float* energies, size_t runs) {
    const Split less_offset = all(-offset), constant = all(leakage);
    for (size_t run = 0; run < runs; ++run) {
        Split product = all(0);
        Floats energy = hn::Zero(df);
        TIMEREV_UNROLL
        for (size_t k = 0; k < run_length; k += lanes) {
            const size_t at = run * run_length + k;
            const Split rest = mul_add(load(shape + at), less_offset, sub(load(y + at), constant));
            const Split point = load(decided + at);
            store(rest, y + at);
            product = add_times_conj(product, rest, point);
            energy = add_power(energy, point);
        }
        products[run] = sum(product);
        energies[run] = sum(energy);
    }
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

void multiply_between_knots(Isa isa, const Sample* knots, Sample* y, size_t runs) {
    TIMEREV_DISPATCH(isa, multiply_runs)(knots, y, runs);
}

void level_symbols(Isa isa, const Sample* knots, Sample offset, Sample leakage, Sample* shape,
                   Sample* y, size_t runs) {
    TIMEREV_DISPATCH(isa, level_runs)(knots, offset, leakage, shape, y, runs);
}

ErrorSums sum_errors(Isa isa, const Sample* y, const Sample* decided, const Sample* shape,
                     size_t runs) {
    return TIMEREV_DISPATCH(isa, sum_run_errors)(y, decided, shape, runs);
}

void subtract_and_compare(Isa isa, Sample offset, Sample leakage, const Sample* shape,
                          const Sample* decided, Sample* y, Sample* products, float* energies,
                          size_t runs) {
    TIMEREV_DISPATCH(isa, compare_runs)
    (offset, leakage, shape, decided, y, products, energies, runs);
}

}  // namespace gr::timerev
#endif
