"""Interference-nulling TR: each user's matched filter, kept clear of the others at every bin."""

import numpy as np
from scipy import fft

from .multiuser import norms, spectra

# Of channels at unit energy; anything smaller is rounding.
_NEGLIGIBLE = 1e-12


def padded_matched(cir: np.ndarray, length: int, delay: int) -> np.ndarray:
    """The reversed conjugate channel among `length` taps, placed so that it peaks at `delay`."""
    taps = np.zeros((*cir.shape[:-1], length), np.complex128)
    taps[..., delay + 1 - cir.shape[-1] : delay + 1] = cir[..., ::-1].conj()
    return taps


def nulling_taps(cirs: np.ndarray, length: int, delay: int) -> np.ndarray:
    """(K, M, length) taps, not yet normalised, for (K, M, L) channels with K <= M."""
    matched = spectra(cirs / norms(cirs)[:, None, None], length).conj().swapaxes(1, 2)
    basis, coordinates = np.linalg.qr(matched)
    projected = basis @ _apart_from_others(coordinates)
    taps = np.roll(fft.ifft(projected.transpose(2, 1, 0)), delay, axis=2)
    if len(hidden := np.flatnonzero(norms(taps) < _NEGLIGIBLE)):
        raise ValueError(
            f"scheme 'intr' cannot serve user {hidden[0]}, whose channel is a combination of the "
            "others' at every frequency; use 'mu-mmse'"
        )
    return taps


def _apart_from_others(triangles: np.ndarray) -> np.ndarray:
    """Each column of each triangular matrix, less its projection on the other columns."""
    apart = np.empty_like(triangles)
    regular = np.abs(triangles.diagonal(axis1=1, axis2=2)).min(axis=1) > _NEGLIGIBLE
    # The inverse's row j is orthogonal to every column but j.
    duals = np.linalg.inv(triangles[regular]).conj().swapaxes(1, 2)
    apart[regular] = duals / np.sum(np.abs(duals) ** 2, axis=1, keepdims=True)
    if regular.all():
        return apart
    singular = triangles[~regular]
    for user in range(triangles.shape[1]):
        directions, sizes, _ = np.linalg.svd(np.delete(singular, user, 2), full_matrices=False)
        span = directions * (sizes > _NEGLIGIBLE)[:, None]
        own = singular[..., user, None]
        apart[~regular, :, user] = (own - span @ (span.conj().swapaxes(1, 2) @ own))[..., 0]
    return apart
