"""The MMSE equalizer for real symbols, whose receiver ignores the pulse's imaginary part."""

import numpy as np
from scipy import linalg

from .convolution import convolve, pulse

# The system is dense, with two unknowns a tap: half a gigabyte at this length.
MAX_EQ_LENGTH = 4096
# Of the channel's energy. Without noise many equalizers are perfect; this picks the cheapest.
_LEAST_NOISE = 1e-10
# Cholesky's method then keeps six digits or more.
_LEAST_RCOND = 1e-10
_MAX_QR_ENTRIES = 2**26


def real_mmse_taps(cir: np.ndarray, eq_length: int, delay: int, noise_power: float) -> np.ndarray:
    """The taps m_i * g that minimise |Re(A g) - e_delay|^2 + (noise_power / 2) g^H G g.

    A and G are those of `equalized_taps`. The unknowns are Re(g), then Im(g).
    """
    matched = cir[:, ::-1].conj()
    focus = pulse(matched, cir)
    energy = focus[len(focus) // 2].real
    weight = max(noise_power, _LEAST_NOISE * energy) / 2
    lags = delay - np.arange(eq_length)
    arrival = np.where((lags >= 0) & (lags < len(focus)), focus.take(lags, mode="clip"), 0)
    if np.abs(arrival).max() < 1e-13 * energy:
        raise ValueError(f"delay must fall where the channel has energy, which {delay} does not")
    parts = _solve_by_cholesky(focus, arrival, weight)
    if parts is None:
        parts = _solve_by_qr(matched, focus, eq_length, delay, weight)
    parts /= np.abs(parts).max()
    return convolve(matched, parts[:eq_length] + 1j * parts[eq_length:])


def _solve_by_cholesky(focus: np.ndarray, arrival: np.ndarray, weight: float) -> np.ndarray | None:
    """The normal equations, four Toeplitz blocks; None where they cannot be trusted."""
    size, real, imag = len(arrival), focus.real, focus.imag
    penalty = weight * _lags(focus, size)
    upper = _lags(np.correlate(real, real, "full"), size) + penalty.real
    lower = _lags(np.correlate(imag, imag, "full"), size) + penalty.real
    cross = penalty.imag - _lags(np.correlate(real, imag, "full"), size)
    normal = np.zeros((2 * size, 2 * size), order="F")
    normal[:size, :size], normal[size:, size:] = _toeplitz(upper), _toeplitz(lower)
    normal[size:, :size] = _toeplitz(cross)
    norm = max(np.abs(upper).sum(), np.abs(lower).sum()) + np.abs(cross).sum()
    factor, failed = linalg.lapack.dpotrf(normal, lower=True, clean=False, overwrite_a=True)
    if failed or linalg.lapack.dpocon(factor, norm, "L")[0] < _LEAST_RCOND:
        return None
    right = np.concatenate([arrival.real, -arrival.imag])
    return linalg.lapack.dpotrs(factor, right, lower=True)[0]


def _lags(centred: np.ndarray, size: int) -> np.ndarray:
    """Lags 1-size..size-1 of a sequence of odd length whose lag 0 is its middle."""
    out = np.zeros(2 * size - 1, centred.dtype)
    middle = len(centred) // 2
    reach = min(middle, size - 1)
    out[size - 1 - reach : size + reach] = centred[middle - reach : middle + reach + 1]
    return out


def _toeplitz(lags: np.ndarray) -> np.ndarray:
    """A view whose entry [j, k] is lag j - k."""
    size, step = len(lags) // 2 + 1, lags.strides[0]
    return np.lib.stride_tricks.as_strided(lags[size - 1 :], (size, size), (step, -step))


def _solve_by_qr(
    matched: np.ndarray, focus: np.ndarray, size: int, delay: int, weight: float
) -> np.ndarray:
    """Slower, but it does not square the condition number."""
    # At most L rows have the same summed autocorrelation as all the antennas.
    penalties = np.sqrt(weight) * np.linalg.qr(matched, mode="r")
    rows = len(focus) + size - 1 + 2 * len(penalties) * (matched.shape[1] + size - 1)
    if rows * 2 * size > _MAX_QR_ENTRIES:
        raise ValueError(
            f"eq_length must be shorter than {size} for this channel, or noise_power higher: "
            "it needs a solver that is too slow at this size"
        )
    filters = [focus, *penalties, *(-1j * penalties)]
    blocks = (linalg.convolution_matrix(taps, size) for taps in filters)
    system = np.vstack([np.hstack([block.real, -block.imag]) for block in blocks])
    target = np.zeros(rows)
    target[delay] = 1
    return linalg.lstsq(system, target, cond=1e-15, lapack_driver="gelsy", overwrite_a=True)[0]
