"""Constellations at unit mean power. A point's index is its bit label."""

from typing import Any

import numpy as np

from .. import _kernels
from . import checks

DEFAULT_SYMBOLS = 100_000
# A wrong wire or modulation shows within the first so many symbols.
SYMBOLS_CHECKED = 4096
# Later ones are sampled, since checking costs more than counting. A prime suits any packet length.
_CHECK_EVERY = 251


def _gray_ranks(count: int) -> np.ndarray:
    """For each label, its place in a row whose neighbours differ in one bit."""
    places = np.arange(count)
    return np.argsort(places ^ (places >> 1))


def _amplitudes(count: int) -> np.ndarray:
    return 2.0 * _gray_ranks(count) - (count - 1)


def _square(side: int) -> np.ndarray:
    """The low bits choose the real part and the high bits the imaginary part."""
    return (_amplitudes(side) + 1j * _amplitudes(side)[:, None]).ravel()


MODULATIONS = {
    "bpsk": _amplitudes(2),
    "qpsk": _square(2),
    "8psk": np.exp(2j * np.pi * _gray_ranks(8) / 8),
    "16qam": _square(4),
    "64qam": _square(8),
}


def constellation(modulation: Any) -> np.ndarray:
    """The points of a modulation, as complex64 (2^bits,), scaled to unit mean power.

    modulation: "bpsk", "qpsk", "8psk", "16qam" or "64qam", which are Gray-mapped; a GNU Radio
        constellation object; or a sequence of 2, 4, ... or 256 different points.

    A point's index is its bit label.
    """
    if isinstance(modulation, str):
        points = MODULATIONS[checks.choice("modulation", modulation, MODULATIONS)]
    elif hasattr(modulation, "points"):
        if modulation.dimensionality() != 1:
            raise ValueError("modulation must have one complex sample per symbol")
        points = _checked_points(modulation.points())
    else:
        points = _checked_points(modulation)
    return (points / np.sqrt(np.mean(np.abs(points) ** 2))).astype(np.complex64)


def bits_per_symbol(points: np.ndarray) -> int:
    return len(points).bit_length() - 1


def _checked_points(values: Any) -> np.ndarray:
    points = checks.numbers_array("modulation", values)
    if points.ndim != 1 or not 2 <= len(points) <= 256 or len(points) & (len(points) - 1):
        raise ValueError(f"modulation must have 2, 4, 8, ... or 256 points, not {points.size}")
    if not np.isfinite(points).all() or len(np.unique(points)) != len(points):
        raise ValueError("modulation must have finite points, all different")
    # Unit peak keeps the mean power clear of overflow and underflow.
    scaled = points.astype(np.complex128)
    return scaled / np.abs(scaled).max()


def first_stray(slicer: _kernels.Slicer, symbols: np.ndarray, position: int) -> complex | None:
    """Of a stream's `symbols` from `position` on, the first checked one that is not a point.

    The same ones are checked however the stream is cut.
    """
    head = max(SYMBOLS_CHECKED - position, 0)
    if head and (stray := slicer.first_stray(symbols[:head], 1)) is not None:
        return stray
    return slicer.first_stray(symbols[head + -(position + head) % _CHECK_EVERY :], _CHECK_EVERY)
