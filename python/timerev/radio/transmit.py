"""From a burst's number to the samples that each antenna sends."""

import math
from dataclasses import dataclass, replace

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


class _Interpolator:
    """Symbol-spaced filters, one an antenna, and the pulse, fused into one polyphase bank."""

    def __init__(self, format: BurstFormat, taps: np.ndarray) -> None:
        self.key = _key(taps)
        step = format.samples_per_symbol
        pulse = format.amplitude * pulse_taps(step, format.rolloff)
        branches = np.append(pulse, np.zeros(step - 1)).reshape(-1, step).T
        self._bank = _kernels.FilterBank(
            np.array([np.convolve(row, branch) for row in taps for branch in branches])
        )
        self._tail = np.zeros(self._bank.length - 1, np.complex64)

    def phases(self, symbols: np.ndarray) -> np.ndarray:
        """A row for each antenna and sample of a symbol. The tail also clears the bank."""
        return self._bank.process(np.concatenate([symbols, self._tail]))


def _key(taps: np.ndarray) -> tuple[object, ...]:
    return taps.shape, taps.tobytes()


def _burst(phases: np.ndarray, antennas: int) -> Burst:
    samples = np.empty((antennas, phases.size // antennas), np.complex64)
    clipped, peak, energy = _kernels.interleave_saturated(phases, samples)
    return Burst(samples, clipped, 10 * math.log10(peak * samples.size / energy) if energy else 0.0)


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
        phases = np.concatenate([self._pulse.phases(row) for row in self._training.symbols(number)])
        burst = _burst(phases, self.format.antennas)
        step = self.format.samples_per_symbol
        silences = self._pause * step, self._training.silence * step
        return replace(burst, samples=np.pad(burst.samples, ((0, 0), silences)))

    def data(
        self, number: int, scheme: str, precoder: Precoder, packet: bytes | None = None
    ) -> Burst:
        """A data burst, precoded from its first symbol to its last."""
        frame = self._frames.frame(number, scheme, packet)
        interpolator = self._by_scheme.get(scheme)
        if interpolator is None or interpolator.key != _key(precoder.taps):
            if len(precoder.taps) != self.format.antennas:
                raise ValueError(
                    f"precoder must have {self.format.antennas} antennas, not {len(precoder.taps)}"
                )
            interpolator = self._by_scheme[scheme] = _Interpolator(self.format, precoder.taps)
        return _burst(interpolator.phases(frame), self.format.antennas)
