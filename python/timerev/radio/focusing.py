"""How much more the precoders give the target than a second antenna, which only overhears."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from .frames import Frames
from .receive import Payload
from .shaping import half_span
from .sounding import ChannelEstimate
from .training import QUIET, Training

# Symbols over which a DC offset and the carrier's leakage count as steady.
_STEADY = 256
# A power counts as measured at this many standard errors, which is about 0.4 dB.
_CLEAR = 10


class Focusing:
    """Measures (D / S at the target) / (D / S at the bystander) for each scheme.

    D is the mean power of the scheme's bursts, and S that of the training before each. Both are
    less the power of that sounding's silence. The bystander cannot decode a burst that is not
    focused on it, so the target's events give the positions in both streams.
    """

    def __init__(self, frames: Frames) -> None:
        self._format = format = frames.format
        self._step = format.samples_per_symbol
        self._training = training = Training(format)
        # An event comes within this many samples of its burst's start, with much to spare.
        self._history = _History(2 * (frames.longest.frame_length + training.length) * self._step)
        self._sounded: _Sounded | None = None
        self.reset()

    def reset(self) -> None:
        self._sums: dict[str, _Sums] = defaultdict(_Sums)

    def push(self, start: int, target: np.ndarray, bystander: np.ndarray) -> None:
        """Keep both antennas' samples, of which the first has the stream index `start`."""
        self._history.push(start, np.stack([target, bystander], dtype=np.complex64))

    def add_sounding(self, estimate: ChannelEstimate) -> None:
        format, training = self._format, self._training
        lead = training.pause + half_span(format.rolloff) + format.cir_length // 2
        silence = lead + training.silence_start + training.slot
        carrier = estimate.carrier_offset / format.sample_rate
        power = self._power(estimate.sample, lead + training.start, lead + training.stop, carrier)
        noise = self._power(estimate.sample, silence, silence + QUIET, carrier)
        self._sounded = _Sounded(power, noise, carrier) if power and noise else None

    def add_burst(self, burst: Payload) -> None:
        if self._sounded is None:
            return
        # The preamble has only a few frequencies, and the power fades before the burst's end.
        first, stop = len(self._format.preamble), burst.length // self._step
        stop -= min(2 * self._format.cir_length, (stop - first) // 4)
        power = self._power(burst.sample, first, stop, self._sounded.carrier)
        if power is not None:
            self._sums[burst.scheme].add(power, self._sounded)

    def decibels(self, scheme: str) -> float | None:
        """None until all four powers stand clear of the noise."""
        return self._sums[scheme].decibels

    def _power(self, origin: int, first: int, stop: int, carrier: float) -> "_Power | None":
        """Of the symbols first..stop after the sample `origin`; None at a gap or a NaN."""
        samples = self._history.read(origin + first * self._step, origin + stop * self._step)
        if samples is None or not np.isfinite(samples.view(np.float32)).all():
            return None
        mean = _varying_power(samples, max((stop - first) // _STEADY, 1), carrier)
        return _Power(mean, samples.shape[1]) if np.isfinite(mean).all() else None


def _varying_power(samples: np.ndarray, parts: int, carrier: float) -> np.ndarray:
    """Each row's power, once a constant and a tone at `carrier` are fitted out of each part."""
    length = samples.shape[1] // parts
    rest = samples[:, : parts * length].reshape(len(samples), parts, length)
    rest = rest - rest.mean(axis=2, keepdims=True)
    freedom = length - 1
    # Any closer, and the constant has taken the tone with it.
    if abs(carrier) * length > 1e-4:
        tone = np.exp(2j * np.pi * carrier * np.arange(length))
        tone -= tone.mean()
        tone = (tone / np.linalg.norm(tone)).astype(np.complex64)
        rest -= np.einsum("rpn,n->rp", rest, tone.conj())[..., None] * tone
        freedom -= 1
    floats = rest.view(np.float32)
    energies = np.einsum("rpn,rpn->rp", floats, floats)
    return energies.sum(axis=1, dtype=np.float64) / (parts * freedom)


@dataclass(frozen=True, eq=False)
class _Power:
    """The target's and the bystander's mean power, over `count` samples."""

    mean: np.ndarray
    count: int


@dataclass(frozen=True, eq=False)
class _Sounded:
    training: _Power
    noise: _Power
    carrier: float


class _Sums:
    """One scheme's energies. Rows are data and training, columns the target and the bystander."""

    def __init__(self) -> None:
        self.decibels: float | None = None
        self._energies, self._variances = np.zeros((2, 2)), np.zeros((2, 2))
        self._sounded: _Sounded | None = None
        self._weight = 0

    def add(self, data: _Power, sounded: _Sounded) -> None:
        training, noise = sounded.training, sounded.noise
        before = self._weight if sounded is self._sounded else 0
        self._sounded, self._weight = sounded, before + data.count
        self._energies += data.count * (np.array([data.mean, training.mean]) - noise.mean)
        # The bursts after one sounding share its errors, which therefore do not average out.
        shared = self._weight**2 - before**2
        own = np.array([[data.count], [shared / training.count]])
        self._variances += noise.mean**2 * (shared / noise.count + own)
        self.decibels = None
        if np.all(self._energies > _CLEAR * np.sqrt(self._variances)):
            target, bystander = self._energies[0] / self._energies[1]
            self.decibels = 10 * math.log10(target / bystander)


class _History:
    """The latest piece of a stream of columns, and at least `span` samples before it."""

    def __init__(self, span: int) -> None:
        self._span = span
        self._pieces: deque[tuple[int, np.ndarray]] = deque()

    def push(self, start: int, samples: np.ndarray) -> None:
        pieces = self._pieces
        while pieces and pieces[0][0] + pieces[0][1].shape[1] < start - self._span:
            pieces.popleft()
        if samples.size:
            pieces.append((start, samples))

    def read(self, first: int, stop: int) -> np.ndarray | None:
        """None unless all of these samples are there."""
        parts = []
        for start, samples in reversed(self._pieces):
            if start + samples.shape[1] <= first:
                break
            if start < stop:
                parts.append(samples[:, max(first - start, 0) : stop - start])
        whole = parts and sum(part.shape[1] for part in parts) == stop - first
        return np.concatenate(parts[::-1], axis=1) if whole else None
