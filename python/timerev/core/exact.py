"""The bit error rate of one pulse, computed without drawing a symbol.

**Reduction.** A square Gray constellation is sliced on two axes that have the same error rate.
An amplitude of -7, -5, ..., 7 is x1 + 2 x2 + 4 x3 with independent signs x, and likewise for
fewer levels. So on one axis the disturbance is Z = sum_j b_j x_j + Gaussian noise, where b holds
the real and imaginary parts of the other taps, and the leak from the other axis if the gain's
phase is wrong. Crossing a threshold spoils or mends one bit, so the error rate is a signed sum of
tails T(a) = P(Z > a), where the margin a runs from a received level to a threshold.

**Inversion.** With M(s) = exp(sigma^2 s^2 / 2) prod_j cosh(s b_j) and any c > 0,

    T(a) = 1/pi int_0^inf Re[M(s) exp(-s a) / s] dw,    s = c + i w.

c is put at the integrand's saddle point, where nothing large cancels, so the error is relative
however far out the tail is. The trapezoidal rule evaluates the integral. Its step comes from
Chernoff bounds on the aliases, and a stretch of w is left out only where a bound shows it to be
negligible; each is held to about 1e-10 of the result. Taps with |s b| < 0.4 enter together through
their cumulants up to order 16. A negative margin uses T(a) = 1 - T(-a).

**Limits.** A rate below about 1e-300 may come out as 0. With a closed eye the number of terms
grows as the ratio of interference to noise amplitude; up to 20 signs are enumerated where that is
quicker. A tail that needs more than a few seconds, or whose noise is so weak that rounding in the
taps would decide it, is refused.
"""

import cmath
import functools
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _kernels
from . import checks
from .modulation import MODULATIONS as _POINTS

MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam")


@dataclass(frozen=True)
class _Axis:
    """One axis of a constellation whose levels are the odd integers."""

    quadrature: bool
    symbol_power: float
    sign_weights: np.ndarray
    # One entry for each level and each threshold above it; those below mirror them.
    levels: np.ndarray
    thresholds: np.ndarray
    rate_changes: np.ndarray


def bit_error_rates(
    pulse: np.ndarray, delay: int, gain: complex, modulation: str, noise_powers: Sequence[float]
) -> np.ndarray:
    """The bit error rate, for each N0, of a receiver that slices y[n + delay] / gain.

    y is independent unit-power symbols through the symbol-spaced `pulse`, plus complex noise of
    variance N0. `gain` need not equal `pulse[delay]`. Raises ValueError where the noise is too
    weak for the rate to be resolved.
    """
    axis = _axis(checks.choice("modulation", modulation, MODULATIONS))
    taps = _finite_vector("pulse", pulse).astype(np.complex128)
    if not taps.size:
        raise ValueError("pulse must have at least one tap")
    delay = checks.whole("delay", delay, 0, taps.size - 1)
    gain = _checked_gain(gain)
    powers = _checked_noise_powers(noise_powers)

    # Thresholds are scaled by the gain, since dividing by a tiny gain could overflow.
    size = abs(gain)
    taps *= complex(gain.real / size, -gain.imag / size)
    peak = taps[delay].real
    taps.real[delay] = 0
    parts = taps.view(np.float64) if axis.quadrature else taps.real
    weights = np.multiply.outer(axis.sign_weights, parts).ravel()
    # In this form, equal distances give equal margins when the gain is right.
    margins = (axis.thresholds - axis.levels) * size + axis.levels * (size - peak)
    distinct = np.array(sorted(set(margins.tolist())))
    changes = np.bincount(distinct.searchsorted(margins), axis.rate_changes)
    deviations = np.sqrt(powers) * (axis.symbol_power / 2) ** 0.5

    rates = _kernels.sign_sum_tails(weights, distinct, deviations) @ changes
    unresolved = np.isnan(rates)
    if unresolved.any():
        raise ValueError(
            f"the exact error rate cannot be resolved at a noise power of "
            f"{powers[unresolved][0]:g}: the noise is too weak beside this pulse's interference; "
            "lower the SNR, or simulate"
        )
    return np.minimum(rates, 1.0)


@functools.cache
def _axis(modulation: str) -> _Axis:
    points = _POINTS[modulation]
    # The first labels run through the real axis.
    count = len(np.unique(points.real))
    labels = np.argsort(points.real[:count]).tolist()
    bits = count.bit_length() - 1
    wrong_bits = np.array([[(sent ^ got).bit_count() for got in labels] for sent in labels])
    sent, below = np.triu_indices(count - 1)
    return _Axis(
        quadrature=len(points) > count,
        symbol_power=float(np.mean(points.real**2 + points.imag**2)),
        sign_weights=2.0 ** np.arange(bits),
        levels=2.0 * sent - (count - 1),
        thresholds=2.0 * below - (count - 2),
        rate_changes=np.diff(wrong_bits)[sent, below] * 2 / (count * bits),
    )


def _finite_vector(name: str, value: object) -> np.ndarray:
    array = checks.numbers_array(name, value)
    if array.ndim != 1:
        raise ValueError(f"{name} must be 1-D, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array


def _checked_gain(value: object) -> complex:
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise TypeError(f"gain must be a number, not {value!r}")
    gain = complex(value)
    if gain == 0 or not cmath.isfinite(gain):
        raise ValueError(f"gain must be finite and not 0, not {value!r}")
    return gain


def _checked_noise_powers(values: object) -> np.ndarray:
    powers = _finite_vector("noise_powers", values)
    if powers.dtype.kind == "c":
        raise TypeError("noise_powers must be real numbers")
    if (powers <= 0).any():
        raise ValueError(f"noise_powers must be above 0, not {powers.min():g}")
    return powers.astype(np.float64)
