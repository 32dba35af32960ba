// The Highway targets that are built, and the choice among them. Include before Highway.
#pragma once

#include <gnuradio/timerev/variant.h>

#define HWY_COMPILE_ALL_ATTAINABLE
#define HWY_DISABLED_TARGETS (~(HWY_AVX3 | HWY_AVX2 | HWY_NEON | HWY_EMU128))
// The kernels need four lanes, which Highway withholds from GCC before 12.3 as a precaution. The
// tests run every kernel on this target.
#define HWY_BROKEN_EMU128 0

namespace gr::timerev {

template <class Function>
struct PerIsa {
    Function portable, neon, avx2, avx512;

    Function operator[](Isa isa) const {
        switch (isa) {
            case Isa::avx512:
                return avx512;
            case Isa::avx2:
                return avx2;
            case Isa::neon:
                return neon;
            default:
                return portable;
        }
    }
};

}  // namespace gr::timerev

// Highway's own dispatch is process-wide; this one lets each object have its instruction set.
#define TIMEREV_DISPATCH(isa, function)                                                    \
    (PerIsa<decltype(&N_EMU128::function)>{&N_EMU128::function, HWY_CHOOSE_NEON(function), \
                                           HWY_CHOOSE_AVX2(function),                      \
                                           HWY_CHOOSE_AVX3(function)}[isa])
