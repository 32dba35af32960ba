"""The stages of the virtual radio. Each keeps its place in the stream between calls."""

import cmath
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ... import _kernels
from ...core import streams
from ...core.streams import Purpose
from .impairments import Impairments

RESAMPLER_DELAY = 12
_RESAMPLER_PHASES = 256
_KAISER_BETA = 9.5
_TURN = 2**64


@dataclass(frozen=True, eq=False)
class Received:
    """Samples without a gap among them. `start` is the receiver's index of the first."""

    samples: np.ndarray
    start: int
    bystander: np.ndarray | None = None


def windowed_sinc(times: np.ndarray, half_width: int) -> np.ndarray:
    """The band-limited interpolation pulse, cut off at `half_width` samples by a Kaiser window."""
    inside = np.maximum(1 - (times / half_width) ** 2, 0)
    window = special.i0(_KAISER_BETA * np.sqrt(inside)) / special.i0(_KAISER_BETA)
    return np.where(inside > 0, np.sinc(times) * window, 0)


def uniform(seed: int, index: int, purpose: Purpose, shape: tuple[int, ...]) -> np.ndarray:
    """Uniform values in 0..1, as the angles of a circular stream."""
    values = streams.gaussian(seed, index, purpose, shape).astype(np.complex128)
    return np.angle(values) / (2 * np.pi) + 0.5


class Converter:
    """A two's complement converter. `clipped` counts the samples whose I or Q saturated."""

    def __init__(self, bits: int, clipping: bool) -> None:
        self.clipped = 0
        self._step = 2.0 ** (1 - bits) if bits else 0.0
        self._limits = (-1.0, 1.0 - self._step) if clipping else (-math.inf, math.inf)

    def convert(self, samples: np.ndarray, out: np.ndarray) -> None:
        self.clipped += _kernels.convert(samples, out, *self._limits, self._step)


class Resampler:
    """Output k is the input at the time k / (1 + ppm / 1e6) - RESAMPLER_DELAY."""

    def __init__(self, ppm: float) -> None:
        self._ratio = 1 + ppm * 1e-6
        self._drift = -ppm * 1e-6 / self._ratio
        self._history = np.zeros(2 * RESAMPLER_DELAY, np.complex64)
        self._taken = 0
        self._made = 0

    def process(self, samples: np.ndarray) -> np.ndarray:
        kept = len(self._history)
        inputs = np.concatenate([self._history, samples])
        out = np.empty(int(len(samples) * self._ratio) + 3, np.complex64)
        count = _kernels.resample(
            _resampler_table(), self._drift, inputs, self._taken - kept, out, self._made
        )
        self._history = inputs[-kept:].copy()
        self._taken += len(samples)
        self._made += count
        return out[:count]


@cache
def _resampler_table() -> np.ndarray:
    fractions = np.linspace(0, 1, _RESAMPLER_PHASES + 1)[:, None]
    inputs = np.arange(1 - RESAMPLER_DELAY, RESAMPLER_DELAY + 1)
    return windowed_sinc(fractions - inputs, RESAMPLER_DELAY).astype(np.float32)


class Oscillator:
    """A carrier offset and Wiener phase noise. Both frequencies are in cycles a sample."""

    def __init__(self, linewidth: float, key: int) -> None:
        self.offset = 0.0
        # A Lorentzian line of full width w is a walk of 2 pi w square radians a sample.
        self._deviation = math.sqrt(linewidth / (2 * math.pi))
        self._key = key
        self._phase = 0

    def rotate(self, samples: np.ndarray, start: int) -> None:
        step = round(self.offset * _TURN) % _TURN
        if self._deviation or step or self._phase:
            walk = self._walk(start, len(samples)) if self._deviation else None
            self._phase = _kernels.rotate(samples, self._phase, step, walk, self._deviation)

    def _walk(self, start: int, count: int) -> np.ndarray:
        pairs = np.empty(count // 2 + 1, np.complex64)
        _kernels.gaussian(self._key, start // 2, pairs, 2.0)
        return pairs.view(np.float32)[start % 2 :][:count]


class Mixer:
    """What a receiver's mixer adds: a tone from outside, IQ imbalance, and then a DC offset.

    `signal_power` is the reference of the tone's level, and `phases` are two values in 0..1.
    """

    def __init__(
        self, faults: Impairments, sample_rate: float, signal_power: float, phases: np.ndarray
    ) -> None:
        if faults.tone_db is not None and abs(faults.tone_hz) > sample_rate / 2:
            raise ValueError(f"tone_hz must be within sample_rate / 2 of 0, not {faults.tone_hz:g}")
        self._tone = math.sqrt(signal_power) * complex(spur(faults.tone_db, phases[0]))
        self._oscillator = Oscillator(0.0, 0)
        self._oscillator.offset = faults.tone_hz / sample_rate
        self._q_axis = cmath.rect(10 ** (faults.iq_gain_db / 20), faults.iq_phase)
        self._dc_offset = complex(spur(faults.dc_offset_dbfs, phases[1]))

    def distort(self, samples: np.ndarray, start: int) -> None:
        if self._tone:
            tone = np.full(len(samples), self._tone, np.complex64)
            self._oscillator.rotate(tone, start)
            samples += tone
        if self._q_axis != 1:
            samples.imag = self._q_axis.real * samples.imag - self._q_axis.imag * samples.real
        if self._dc_offset:
            samples += self._dc_offset


def spur(level_db: float | None, turns: np.ndarray) -> np.ndarray:
    """Complex amplitudes at that level, or zeros for None."""
    return (0.0 if level_db is None else 10 ** (level_db / 20)) * np.exp(2j * np.pi * turns)


class Dropper:
    """Loses `length` samples at the times of a Poisson process of `rate` events a sample."""

    def __init__(self, rate: float, length: int, key: int) -> None:
        self._rate = rate
        self._length = length
        self._key = key
        self._events = 0
        self._resume = 0
        self._next = self._wait()

    def drop_until(self, index: int) -> None:
        self._resume = max(self._resume, index)

    def cut(self, samples: np.ndarray, start: int) -> list[Received]:
        pieces = []
        stop = start + len(samples)
        while True:
            first = max(start, self._resume)
            last = stop if self._next >= stop else int(self._next)
            if first < last:
                pieces.append(Received(samples[first - start : last - start], first))
            if self._next >= stop:
                return pieces
            self.drop_until(last + self._length)
            self._next += self._wait()

    def _wait(self) -> float:
        if not self._rate:
            return math.inf
        value = np.empty(1, np.complex64)
        _kernels.gaussian(self._key, self._events, value)
        self._events += 1
        # The power of a circular Gaussian value is exponential.
        return abs(complex(value[0])) ** 2 / self._rate
