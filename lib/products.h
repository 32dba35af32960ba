// Complex products without the standard's recovery of infinities, which stops vectorization.
#pragma once

#include <complex>

namespace gr::timerev {

inline constexpr double two_pi = 6.283185307179586;

template <typename T>
std::complex<T> times(std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

template <typename T>
std::complex<T> times_conj(std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() + a.imag() * b.imag(), a.imag() * b.real() - a.real() * b.imag()};
}

template <typename T>
T power(std::complex<T> a) {
    return a.real() * a.real() + a.imag() * a.imag();
}

}  // namespace gr::timerev
