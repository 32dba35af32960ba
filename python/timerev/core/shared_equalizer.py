"""The K x K equalizer that several users share in front of all antennas."""

import numpy as np
from scipy import fft

from .. import _kernels
from . import banded
from .multiuser import norms

# About a minute, as for one user.
_MAX_WORK = 2e11
# Levinson loses at most about this factor of double precision, which leaves six digits.
_MAX_CONDITION = 1e10
# Relative sizes below this are rounding.
_NEGLIGIBLE = 1e-13
# Damping at the level of rounding would let a singular problem's g grow until m * g is noise.
_DAMPING = 1e-11
# Antennas whose rows enter the QR at a time, to bound its memory.
_ANTENNA_GROUP = 16


def check_size(users: int, eq_length: int) -> None:
    if users**3 * eq_length**2 > _MAX_WORK:
        longest = int((_MAX_WORK / users**3) ** 0.5)
        raise ValueError(f"eq_length must be at most {longest} for {users} users, not {eq_length}")


def shared_taps(cirs: np.ndarray, eq_length: int, delay: int, noise_power: float) -> np.ndarray:
    """The taps w_j = sum_k m_k * g_kj, of shape (K, M, L+E-1) and not yet normalised.

    They minimise the pulses' squared distance from a lone 1 at user j and `delay`, plus
    noise_power |w_j|^2.
    """
    taps = _by_levinson(cirs, eq_length, delay, noise_power)
    return _by_qr(cirs, eq_length, delay, noise_power) if taps is None else taps


def _by_levinson(
    cirs: np.ndarray, eq_length: int, delay: int, noise_power: float
) -> np.ndarray | None:
    """From the normal equations, or None where they cannot be trusted."""
    length, sizes = cirs.shape[2], norms(cirs)
    matched = cirs[..., ::-1].conj()
    matched *= (1 / sizes)[:, None, None]
    pulses = _product(cirs, matched.swapaxes(0, 1))
    normal = _product(pulses[..., ::-1].conj().swapaxes(0, 1), pulses)
    normal[..., length - 1 : 3 * length - 2] += pulses * (noise_power / sizes)[:, None, None]
    equalizer = _solve(normal, _arrivals(pulses, eq_length, delay))
    return None if equalizer is None else _filtered(matched, equalizer)


def _solve(lags: np.ndarray, right: np.ndarray) -> np.ndarray | None:
    """For the block Toeplitz matrix of (size, size, lags), whose diagonal is the middle lag."""
    size, blocks = len(lags), lags.transpose(2, 0, 1)
    # The largest Frobenius norm among the bins bounds the matrix's norm.
    largest = norms(fft.fft(blocks, fft.next_fast_len(len(blocks)), axis=0)).max()
    column = blocks[len(blocks) // 2 :][: len(right)] * (1 / largest)
    solved = _kernels.block_levinson(column.reshape(-1, size), right.reshape(-1, size))
    if solved is None or solved[1] > _MAX_CONDITION:
        return None
    return np.reshape(solved[0], right.shape)


def _by_qr(cirs: np.ndarray, eq_length: int, delay: int, noise_power: float) -> np.ndarray:
    """Slower, but it does not square the condition number, and it takes a singular matrix."""
    users, _, length = cirs.shape
    basis = _orthonormal(cirs[..., ::-1].conj())
    pulses = _product(cirs, basis.swapaxes(0, 1))
    _arrivals(pulses, eq_length, delay)
    filters = [pulses.transpose(2, 0, 1), *_penalties(basis, noise_power)]
    if banded.block_work([each.shape for each in filters], eq_length) > _MAX_WORK:
        raise ValueError(
            f"these {users} users' channels are too alike for the fast solver, and too large for "
            "the careful one: use fewer users, a shorter eq_length or scheme 'mmse'"
        )
    target = np.zeros((2 * length + eq_length - 2, users, users))
    target[delay] = np.eye(users)
    damping = _DAMPING * np.sqrt(np.sum(np.abs(pulses) ** 2) / len(basis) + noise_power)
    equalizer = banded.block_least_squares(filters, eq_length, target, damping)
    return _filtered(basis, equalizer)


def _orthonormal(matched: np.ndarray) -> np.ndarray:
    """Filters with the same span, which no longer resemble each other or differ in size."""
    rows = (matched / norms(matched)[:, None, None]).reshape(len(matched), -1)
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[sizes > _NEGLIGIBLE].reshape(-1, *matched.shape[1:])


def _penalties(basis: np.ndarray, noise_power: float) -> list[np.ndarray]:
    """Filters of (taps, rows, users) whose outputs have noise_power times the transmit energy."""
    if not noise_power:
        return []
    users, antennas, length = basis.shape
    rows = np.linalg.qr(basis.swapaxes(0, 1).reshape(antennas, -1), mode="r")
    blocks = np.sqrt(noise_power) * np.reshape(rows, (-1, users, length)).transpose(2, 0, 1)
    return [blocks[:, at : at + _ANTENNA_GROUP] for at in range(0, len(rows), _ANTENNA_GROUP)]


def _arrivals(pulses: np.ndarray, eq_length: int, delay: int) -> np.ndarray:
    """A^H e_(j, delay) as (E, inputs, users), for A's `pulses` of (users, inputs, samples)."""
    taps = np.arange(max(0, delay + 1 - pulses.shape[2]), min(eq_length, delay + 1))
    met = pulses[..., delay - taps]
    right = np.zeros((eq_length, pulses.shape[1], len(pulses)), np.complex128)
    right[taps] = met.conj().T
    if len(missed := np.flatnonzero(norms(met) <= _NEGLIGIBLE * norms(pulses))):
        raise ValueError(
            f"delay must fall where the channel of user {missed[0]} has energy, "
            f"which {delay} does not"
        )
    return right


def _filtered(sent: np.ndarray, equalizer: np.ndarray) -> np.ndarray:
    """(users, M, L+E-1) taps from filters of (inputs, M, L) and g of (E, inputs, users)."""
    by_user = np.ascontiguousarray(equalizer.T)
    return _product(by_user * (1 / norms(by_user))[:, None, None], sent)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of two matrices of filters, (rows, columns, taps), in which convolution multiplies."""
    flat = _kernels.convolve_matrices(a.reshape(-1, a.shape[2]), b.reshape(-1, b.shape[2]), len(b))
    return np.reshape(flat, (len(a), b.shape[1], -1))
