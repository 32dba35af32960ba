"""From a burst's number to the samples that each antenna sends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..core.scheme import Precoder
from .burst import BurstFormat, checked_format
from .frames import Frames
from .shaping import pulse_taps
from .training import Training


@dataclass(frozen=True, eq=False)
class Burst:
    """`samples` is (antennas, n), with every filter tail, and with I and Q limited to -1..1.

    `clipped` counts the samples, on all antennas, that were limited. `peak_to_average_db` is the
    strongest sample on any antenna, before limiting, over the mean of all antennas; a sounding's
    silence does not count.
    """

    samples: np.ndarray
    clipped: int
    peak_to_average_db: float


class Draft(NamedTuple):
    """A burst whose `length` samples an antenna are yet to be made."""

    shaper: _kernels.Shaper
    symbols: np.ndarray
    length: int


def write(
    drafts: Sequence[tuple[int, Draft]], padding: int, outputs: np.ndarray | Sequence[np.ndarray]
) -> list[tuple[int, float]]:
    """Make each (start, draft) in the antennas' `outputs`, with `padding` zeros at both ends.

    Returns each one's `clipped` and `peak_to_average_db`.
    """
    placed = [(start, draft.shaper, draft.symbols) for start, draft in drafts]
    levels = _kernels.shape_bursts(placed, padding, outputs)
    return [
        (clipped, _peak_to_average_db(peak, energy, len(outputs) * draft.length))
        for (clipped, peak, energy), (_, draft) in zip(levels, drafts, strict=True)
    ]


def _peak_to_average_db(peak: float, energy: float, samples: int) -> float:
    return 10 * math.log10(peak * samples / energy) if energy else 0.0


class _Interpolator:
    """Symbol-spaced filters, one an antenna, and the pulse, fused into one polyphase bank."""

    def __init__(self, format: BurstFormat, taps: np.ndarray) -> None:
        self.key = _key(taps)
        self._step = step = format.samples_per_symbol
        pulse = format.amplitude * pulse_taps(step, format.rolloff)
        branches = np.append(pulse, np.zeros(step - 1)).reshape(-1, step).T
        bank = np.array([[np.convolve(row, branch) for branch in branches] for row in taps])
        self._shaper, self._tail = _kernels.Shaper(bank), bank.shape[2] - 1

    def draft(self, symbols: np.ndarray) -> Draft:
        return Draft(self._shaper, symbols, (len(symbols) + self._tail) * self._step)


def _key(taps: np.ndarray) -> tuple[object, ...]:
    return taps.shape, taps.tobytes()


class Modulator:
    """Makes the bursts of one format. All antennas, and all bursts, share one scale."""

    def __init__(self, format: BurstFormat, frames: Frames | None = None) -> None:
        self.format = checked_format(format)
        self._frames = frames or Frames(format)
        self._training = Training(format)
        self._pause = max(self._training.pause, Training(self._frames.shortest).pause)
        self._pulse = _Interpolator(format, np.ones((1, 1)))
        self._by_scheme: dict[str, _Interpolator] = {}

    def sounding(self, number: int) -> Burst:
        """A training burst. It ends with the silence that the estimator needs to finish."""
        drafts = list(map(self._pulse.draft, self._training.symbols(number)))
        step, length = self.format.samples_per_symbol, drafts[0].length
        start = self._pause * step
        samples = np.zeros(
            (len(drafts), start + length + self._training.silence * step), np.complex64
        )
        levels = [
            _kernels.shape_bursts([(start, draft.shaper, draft.symbols)], 0, [row])[0]
            for draft, row in zip(drafts, samples, strict=True)
        ]
        clipped, peaks, energies = zip(*levels, strict=True)
        ratio_db = _peak_to_average_db(max(peaks), sum(energies), len(drafts) * length)
        return Burst(samples, sum(clipped), ratio_db)

    def data(
        self, number: int, scheme: str, precoder: Precoder, packet: bytes | None = None
    ) -> Burst:
        """A data burst, precoded from its first symbol to its last."""
        draft = self.draft(number, scheme, precoder, packet)
        samples = np.empty((self.format.antennas, draft.length), np.complex64)
        return Burst(samples, *write([(0, draft)], 0, samples)[0])

    def draft(self, number: int, scheme: str, precoder: Precoder, packet: bytes | None) -> Draft:
        """The same burst, for `write` to make where it is needed."""
        frame = self._frames.frame(number, scheme, packet)
        interpolator = self._by_scheme.get(scheme)
        if interpolator is None or interpolator.key != _key(precoder.taps):
            if len(precoder.taps) != self.format.antennas:
                raise ValueError(
                    f"precoder must have {self.format.antennas} antennas, not {len(precoder.taps)}"
                )
            interpolator = self._by_scheme[scheme] = _Interpolator(self.format, precoder.taps)
        return interpolator.draft(frame)
