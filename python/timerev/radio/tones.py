"""Steady tones in a stream: finding them, and taking them out of a sounding.

Frequencies are in cycles a sample. `period` is the preamble's, in samples.
"""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from .. import _kernels

# Gives the tones in the LOOK periods of samples.
Look = Callable[[np.ndarray], tuple[float, ...]]
LOOK = _kernels.LOOK_PERIODS
_MOST_TONES = 3
# A tone's share of the power. Data reach the first in 1e-5 of looks.
_LEAST_SHARE = 0.0375
_CLEAR_SHARE = 0.25
# More than the preamble's own line at zero frequency holds.
_SLOW_SHARE = 0.16
# Noise or data alone stand this far above their neighbourhood once in 1e6 tries.
_SIGNIFICANCE = 16


class ToneWatch:
    """`tones` are those of the last look at the stream."""

    def __init__(self, period: int) -> None:
        self.tones: tuple[float, ...] = ()
        self._period = period
        self._means: deque[complex] = deque(maxlen=2)

    def looks(self, searches: int = 1) -> list[Look]:
        """One for each search of a stream. All look at the same places, so the first serves all."""
        unread: list[deque[tuple[float, ...]]] = [deque() for _ in range(searches)]
        lock = threading.Lock()

        def look(own: deque[tuple[float, ...]], samples: np.ndarray) -> tuple[float, ...]:
            with lock:
                if not own:
                    self.look(samples)
                    for queue in unread:
                        queue.append(self.tones)
                return own.popleft()

        return [partial(look, queue) for queue in unread]

    def look(self, samples: np.ndarray) -> None:
        """At LOOK periods."""
        tones: list[float] = []
        with np.errstate(all="ignore"):
            rest = samples.copy()
            while True:
                mean = complex(rest.sum()) / len(rest)
                varying = rest - np.complex64(mean)
                rough = self._strongest(varying) if len(tones) < _MOST_TONES else None
                tone = rough is not None and _kernels.remove_tone(
                    rest, 0, len(rest), rough, 1 / len(rest), 0
                )
                if not isinstance(tone, float):
                    break
                tones.append(tone)
            # A very slow tone is constant within a look, but unlike a DC offset not between them.
            moved = max(abs(mean - earlier) for earlier in self._means or [0j])
            if moved * moved * len(rest) > _SLOW_SHARE * np.vdot(varying, varying).real:
                tones.append(0.0)
        self._means.append(mean)
        self.tones = tuple(tones)

    def _strongest(self, samples: np.ndarray) -> float | None:
        size = 2 * len(samples)
        spectrum = np.fft.fft(samples, size)
        powers = spectrum.real**2 + spectrum.imag**2
        peak = int(powers.argmax())
        share = 2 * powers[peak] / powers.sum()
        if not share > _LEAST_SHARE:
            return None
        around = np.concatenate([powers[peak:], powers[:peak]])
        # Time reversal heaps the data's power on the channel's best frequencies.
        if powers[peak] < _SIGNIFICANCE * (around[4:40].sum() + around[-39:-3].sum()) / 72:
            return None
        frequency = (peak / size + 0.5) % 1 - 0.5
        is_known = any(abs(frequency - tone) < 2 / size for tone in self.tones)
        # A preamble's or a training's line has others like it, whole cycles a period away.
        is_alone = powers[peak] > 2.5 * around[:: size // self._period][1:].max()
        return frequency if is_known or is_alone or share > _CLEAR_SHARE else None


def without_tone(
    samples: np.ndarray, tone: float, first: int, last: int, period: int, samples_per_symbol: int
) -> tuple[np.ndarray, float | None]:
    """The samples less the tone, and its exact frequency; or as they are, and None, if it is gone.

    It is fitted from `first` to `last`, which must lie behind the preamble, so as to spare that.
    """
    result = samples.copy()
    found = _kernels.remove_seen_tone(result, first, last, tone, period, samples_per_symbol)
    return (samples if found is None else result), found
