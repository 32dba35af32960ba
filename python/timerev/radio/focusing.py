"""How much more the precoders give the target than a second antenna, which only overhears."""

import functools
import math
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .frames import Frames
from .receive import Payload
from .shaping import half_span, pulse_taps
from .sounding import ChannelEstimate
from .training import QUIET, Training

# Symbols over which a DC offset and the carrier's leakage count as steady.
_STEADY = 256
# After a sounding, a scheme's bursts are measured whole for so many symbols, and then by excerpts.
_WHOLE = 16384
_EXCERPT = 2 * _STEADY
# A power counts as measured at this many standard errors, which is about 0.4 dB.
_CLEAR = 10


class Focusing:
    """Measures (D / S at the target) / (D / S at the bystander) for each scheme.

    D is the mean power of the scheme's bursts, and S that of the training before each. Both are
    taken behind the matched filter, less the power of that sounding's silence.

    The bystander cannot decode a burst that is not
    focused on it, so the target's events give the positions in both streams.
    """

    def __init__(self, frames: Frames) -> None:
        self._format = format = frames.format
        self._step = format.samples_per_symbol
        self._training = training = Training(format)
        # An event comes within this many samples of its burst's start, with much to spare.
        self._history = _History(2 * (frames.longest.frame_length + training.length) * self._step)
        self._pulse = pulse_taps(self._step, format.rolloff)
        self._filters = [_kernels.FilterBank(self._pulse[None]) for _ in range(2)]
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
        sums, symbols = self._sums[burst.scheme], stop - first
        if sums.symbols_since(self._sounded) > _WHOLE:
            first = max(first, stop - _EXCERPT)
        if power := self._power(burst.sample, first, stop, self._sounded.carrier):
            sums.add(power, symbols, self._sounded)

    def decibels(self, scheme: str) -> float | None:
        """None until all four powers stand clear of the noise."""
        return self._sums[scheme].decibels

    def _power(self, origin: int, first: int, stop: int, carrier: float) -> "_Power | None":
        """Of the symbols first..stop after the sample `origin`; None at a gap or a NaN."""
        step, lead = self._step, len(self._pulse) - 1
        start = origin + first * step - lead // 2
        samples = self._history.read(start, start + (stop - first) * step + lead)
        if samples is None:
            return None
        parts = max((stop - first) // _STEADY, 1)
        spurs = _spurs((stop - first) * step // parts, carrier)
        with np.errstate(all="ignore"):
            # In single precision, a strong DC offset would swamp the signal's energy.
            samples -= samples[:, :_STEADY].mean(axis=1, keepdims=True)
            pairs = zip(self._filters, samples, strict=True)
            filtered = [bank.process(row)[0, lead:] for bank, row in pairs]
            mean = np.array([self._varying_power(row, parts, spurs) for row in filtered])
        return _Power(mean, stop - first) if np.isfinite(mean).all() else None

    def _varying_power(self, samples: np.ndarray, parts: int, spurs: np.ndarray) -> float:
        """The mean power, once `spurs` are fitted out of each part."""
        rows = samples[: parts * len(spurs)].reshape(parts, -1)
        floats, fitted = rows.view(np.float32), rows @ spurs
        energy = np.einsum("pn,pn->p", floats, floats).sum(dtype=float)
        # Each fit also takes one symbol's worth of signal and noise.
        count = rows.size - fitted.size * self._step
        return float(energy - np.vdot(fitted, fitted).real) / count


@functools.lru_cache(maxsize=8)
def _spurs(length: int, carrier: float) -> np.ndarray:
    """Orthonormal columns, conjugated, that span a constant and a tone at `carrier`."""
    tone = np.exp(-2j * np.pi * carrier * np.arange(length))
    return np.linalg.qr(np.stack([np.ones(length), tone], axis=1))[0].astype(np.complex64)


@dataclass(frozen=True, eq=False)
class _Power:
    """The target's and the bystander's mean power, over `count` symbols."""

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

    def symbols_since(self, sounded: _Sounded) -> int:
        return self._weight if sounded is self._sounded else 0

    def add(self, data: _Power, symbols: int, sounded: _Sounded) -> None:
        training, noise = sounded.training, sounded.noise
        before = self.symbols_since(sounded)
        self._sounded, self._weight = sounded, before + symbols
        self._energies += symbols * (np.array([data.mean, training.mean]) - noise.mean)
        # The bursts after one sounding share its errors, which therefore do not average out.
        shared = self._weight**2 - before**2
        own = np.array([[symbols**2 / data.count], [shared / training.count]])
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
