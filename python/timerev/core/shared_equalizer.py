"""The K x K equalizer that several users share in front of all antennas."""

import numpy as np
from scipy import fft

from .. import _kernels
from . import banded
from .multiuser import norms, spectra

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
    band = min(2 * length - 1, eq_length)
    size = fft.next_fast_len(max(band + 2 * length - 2, length + eq_length - 1))
    # Matched filters of unit energy, L-1 samples early so that their correlations are Hermitian.
    heard = spectra(cirs * (1 / sizes)[:, None, None], size)
    sent = heard.conj()
    energy = heard @ sent.swapaxes(1, 2)
    received = energy * sizes[:, None]
    pulses = fft.ifft(received, axis=0)[np.arange(1 - length, length)]
    normal = received.conj().swapaxes(1, 2) @ received + noise_power * energy
    equalizer = _solve(normal, band, _arrivals(pulses, eq_length, delay))
    if equalizer is None:
        return None
    return _filtered(sent, equalizer, length + eq_length - 1, length - 1)


def _solve(spectrum: np.ndarray, band: int, right: np.ndarray) -> np.ndarray | None:
    """For the block Toeplitz matrix that has this spectrum, of (bins, size, size)."""
    size = right.shape[2]
    # The largest Frobenius norm among the bins bounds the matrix's norm.
    column = fft.ifft(spectrum, axis=0)[:band] * (1 / norms(spectrum).max())
    solved = _kernels.block_levinson(column.reshape(-1, size), right.reshape(-1, size))
    if solved is None or solved[1] > _MAX_CONDITION:
        return None
    return np.reshape(solved[0], right.shape)


def _by_qr(cirs: np.ndarray, eq_length: int, delay: int, noise_power: float) -> np.ndarray:
    """Slower, but it does not square the condition number, and it takes a singular matrix."""
    users, _, length = cirs.shape
    basis = _orthonormal(cirs[..., ::-1].conj())
    size = fft.next_fast_len(length + max(length, eq_length) - 1)
    sent = spectra(basis, size)
    pulses = fft.ifft(spectra(cirs, size) @ sent.swapaxes(1, 2), axis=0)[: 2 * length - 1]
    _arrivals(pulses, eq_length, delay)
    filters = [pulses, *_penalties(basis, noise_power)]
    if banded.block_work([each.shape for each in filters], eq_length) > _MAX_WORK:
        raise ValueError(
            f"these {users} users' channels are too alike for the fast solver, and too large for "
            "the careful one: use fewer users, a shorter eq_length or scheme 'mmse'"
        )
    target = np.zeros((len(pulses) + eq_length - 1, users, users))
    target[delay] = np.eye(users)
    damping = _DAMPING * np.sqrt(np.sum(np.abs(pulses) ** 2) / len(basis) + noise_power)
    equalizer = banded.block_least_squares(filters, eq_length, target, damping)
    return _filtered(sent, equalizer, length + eq_length - 1)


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
    """A^H e_(j, delay) as (E, inputs, users), for A's `pulses` of (samples, users, inputs)."""
    taps = np.arange(max(0, delay + 1 - len(pulses)), min(eq_length, delay + 1))
    right = np.zeros((eq_length, pulses.shape[2], pulses.shape[1]), np.complex128)
    right[taps] = pulses[delay - taps].conj().swapaxes(1, 2)
    reached, whole = norms(right.transpose(2, 0, 1)), norms(pulses.swapaxes(0, 1))
    if len(missed := np.flatnonzero(reached <= _NEGLIGIBLE * whole)):
        raise ValueError(
            f"delay must fall where the channel of user {missed[0]} has energy, "
            f"which {delay} does not"
        )
    return right


def _filtered(sent: np.ndarray, equalizer: np.ndarray, length: int, late: int = 0) -> np.ndarray:
    """(users, M, length) taps from spectra (bins, inputs, M) and g of (E, inputs, users)."""
    by_user = equalizer.transpose(2, 1, 0)
    mixed = spectra(by_user * (1 / norms(by_user))[:, None, None], len(sent), late) @ sent
    return fft.ifft(mixed.transpose(1, 2, 0))[..., :length]
