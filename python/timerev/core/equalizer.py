"""The one equalizer that ETR and MMSE share among all antennas."""

import numpy as np
from scipy import linalg

from . import banded
from .convolution import convolve, pulse

# Levinson loses at most about this factor of float64's precision, which leaves six digits.
_MAX_CONDITION = 1e10
# About a minute and a gigabyte; the largest sizes would take hours.
_MAX_QR_WORK = 2e11


def equalized_taps(cir: np.ndarray, eq_length: int, delay: int, noise_power: float) -> np.ndarray:
    """The taps m_i * g, where (A^H A + noise_power G) g = A^H e_delay; not yet normalised.

    m_i is the reversed conjugate channel, r = sum_i m_i * h_i, A the convolution matrix of r,
    and G the Toeplitz matrix of r, so that g^H G g is the transmit energy.
    """
    matched = cir[:, ::-1].conj()
    focus = pulse(matched, cir)
    centre = cir.shape[1] - 1
    right = _window(focus, 2 * centre - delay, eq_length)
    if np.abs(right).max() < 1e-13 * focus[centre].real:
        raise ValueError(f"delay must fall where the channel has energy, which {delay} does not")
    column = _window(convolve(focus, focus), 2 * centre, eq_length)
    column += noise_power * _window(focus, centre, eq_length)
    equalizer = _levinson(column, right)
    if equalizer is None:
        penalty_rows = min(cir.shape) if noise_power else 0
        if banded.work([len(focus), *[cir.shape[1]] * penalty_rows], eq_length) > _MAX_QR_WORK:
            raise ValueError(
                f"eq_length must be shorter than {eq_length} for this channel, whose spectral "
                "nulls need a solver that is too slow at this size"
            )
        target = np.zeros(len(focus) + eq_length - 1)
        target[delay] = 1
        # At most L rows have the same summed autocorrelation as all the antennas.
        penalty = np.sqrt(noise_power) * np.linalg.qr(matched, mode="r") if noise_power else []
        equalizer = banded.least_squares([focus, *penalty], eq_length, target)
    return convolve(matched, equalizer / np.abs(equalizer).max())


def _window(values: np.ndarray, start: int, count: int) -> np.ndarray:
    """values[start : start + count], with zeros beyond either end."""
    return np.pad(values, count)[start + count : start + 2 * count]


def _levinson(column: np.ndarray, right: np.ndarray) -> np.ndarray | None:
    """Solve a Hermitian Toeplitz system, or give None where the answer cannot be trusted."""
    column = column / column[0].real
    unit = np.zeros_like(right)
    unit[0] = 1
    try:
        first, solution = linalg.solve_toeplitz(column, np.column_stack([unit, right])).T
    except linalg.LinAlgError:
        return None
    # By the Gohberg-Semencul formula, the inverse's first column bounds its norm.
    bound = 2 * np.abs(column).sum() * np.abs(first).sum() ** 2
    return solution if bound < _MAX_CONDITION * first[0].real else None
