"""Root-raised-cosine pulses, for the transmitter and for matched filters at any sampling phase."""

import functools
import math

import numpy as np

from .. import _kernels


def half_span(rolloff: float) -> int:
    """Symbols kept on each side of the pulse's peak. A smaller roll-off rings for longer."""
    return max(6, math.ceil(2 / rolloff))


def root_raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """The unit-energy pulse at `times` in symbols. This form has no 0/0 to treat apart."""
    edges = sum(
        np.sinc(rolloff * times + side / 4) * np.cos(np.pi * (times + side / 4)) for side in (1, -1)
    )
    return (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * edges


def pulse_taps(samples_per_symbol: int, rolloff: float, delay: float = 0.0) -> np.ndarray:
    """An odd number of unit-energy taps that peak `delay` samples after the middle one."""
    reach = half_span(rolloff) * samples_per_symbol
    taps = root_raised_cosine((np.arange(-reach, reach + 1) - delay) / samples_per_symbol, rolloff)
    return taps / np.linalg.norm(taps)


def matched_symbols(
    samples: np.ndarray, position: float, count: int, samples_per_symbol: int, rolloff: float
) -> np.ndarray:
    """`count` matched-filter outputs a symbol apart, the first centred on sample `position`.

    `position` may be fractional. Samples beyond either end count as zeros. White noise keeps its
    power.
    """
    nearest = round(position)
    taps = _matched_taps(samples_per_symbol, rolloff, position - nearest)
    first = nearest - len(taps) // 2
    piece = padded_slice(samples, first, first + (count - 1) * samples_per_symbol + len(taps))
    return _kernels.correlate(piece, taps)[::samples_per_symbol]


_matched_taps = functools.lru_cache(maxsize=64)(pulse_taps)


def padded_slice(samples: np.ndarray, start: int, stop: int) -> np.ndarray:
    """samples[start:stop], with zeros wherever that reaches beyond the ends."""
    if start >= 0 and stop <= len(samples):
        return samples[start:stop]
    piece = np.zeros(stop - start, samples.dtype)
    low, high = max(start, 0), min(stop, len(samples))
    if low < high:
        piece[low - start : high - start] = samples[low:high]
    return piece
