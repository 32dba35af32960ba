#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::timerev {

using Sample = std::complex<float>;
using Tap = std::complex<double>;

}  // namespace gr::timerev
