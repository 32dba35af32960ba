"""The one equalizer that ETR and MMSE share among all antennas."""

import numpy as np
from scipy import fft

from .. import _kernels
from . import banded
from .convolution import convolve, pulse

# Longer channels convolve faster by FFT.
_MAX_DIRECT_LENGTH = 256
# About a minute and a gigabyte; the largest sizes would take hours.
_MAX_QR_WORK = 2e11
# Of the strongest bin. A null of a single-precision channel is rounded to less than this.
_NULL_POWER = 1e-12


def equalized_taps(cir: np.ndarray, eq_length: int, delay: int, noise_power: float) -> np.ndarray:
    """The taps m_i * g, where (A^H A + noise_power G) g = A^H e_delay; not yet normalised.

    m_i is the reversed conjugate channel, r = sum_i m_i * h_i, A the convolution matrix of r,
    and G the Toeplitz matrix of r, so that g^H G g is the transmit energy.
    """
    direct = cir.shape[1] <= _MAX_DIRECT_LENGTH
    if direct and (taps := _kernels.equalized_taps(cir, eq_length, delay, noise_power)) is not None:
        return taps
    matched = cir[:, ::-1].conj()
    focus = pulse(matched, cir)
    equalizer = None
    if not direct:
        equalizer = _kernels.solve_equalizer(focus[np.newaxis], eq_length, delay, noise_power)
    if equalizer is None:
        equalizer = _solve_by_qr(matched, focus, eq_length, delay, noise_power)
    return convolve(matched, equalizer / np.abs(equalizer).max())


def dft_taps(cir: np.ndarray, bins: int, delay: int) -> np.ndarray:
    """The taps m_i * g, where g is the inverse DFT of 1 / sum_i |H_i|^2, turned to `delay`."""
    power = np.sum(np.abs(fft.fft(cir, bins)) ** 2, axis=0)
    if power.min() <= _NULL_POWER * power.max():
        raise ValueError(
            "scheme 'etr-dft' cannot serve this channel: it would divide by a spectral null; "
            "use 'mmse'"
        )
    equalizer = np.roll(fft.ifft(1 / power), delay - cir.shape[1] + 1)
    return convolve(cir[:, ::-1].conj(), equalizer)


def quick_designs(
    cirs: np.ndarray, eq_length: int | None, delay: int, noise_power: float, pulses: bool
) -> tuple[np.ndarray, list[complex]]:
    """Normalised taps or pulses, and gains, for the first channels that one kernel can do."""
    _, antennas, length = cirs.shape
    if length > _MAX_DIRECT_LENGTH:
        return cirs[:0], []
    rows = cirs.reshape(-1, length)
    taps, gains = _kernels.equalized_designs(rows, antennas, eq_length, delay, noise_power, pulses)
    return taps.reshape(len(gains), 1 if pulses else antennas, taps.shape[1]), gains


def _solve_by_qr(
    matched: np.ndarray, focus: np.ndarray, eq_length: int, delay: int, noise_power: float
) -> np.ndarray:
    """Slower than Levinson's recursion, but it does not square the condition number."""
    penalty_rows = min(matched.shape) if noise_power else 0
    if banded.work([len(focus), *[matched.shape[1]] * penalty_rows], eq_length) > _MAX_QR_WORK:
        raise ValueError(
            f"eq_length must be shorter than {eq_length} for this channel, whose spectral "
            "nulls need a solver that is too slow at this size"
        )
    target = np.zeros(len(focus) + eq_length - 1)
    target[delay] = 1
    # At most L rows have the same summed autocorrelation as all the antennas.
    penalty = np.sqrt(noise_power) * np.linalg.qr(matched, mode="r") if noise_power else []
    return banded.least_squares([focus, *penalty], eq_length, target)
