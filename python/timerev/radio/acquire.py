"""Finding periodic preambles in a stream, whatever the pulse, level and carrier offset."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks
from .tones import LOOK, LOOK_INTERVALS, NOTCH, ToneWatch, notched

# White noise passes the threshold in exp(-NOISE_EXPONENT) of all windows.
NOISE_EXPONENT = 10.0
CHUNK = 1 << 16


@dataclass(frozen=True, eq=False)
class Candidate:
    """A stretch that repeats like a preamble. Noise gives a few, so confirm it on known symbols.

    `start` is the stream index at which the repetition begins, to a few periods. `samples` begins
    at the index `first`, may hold NaN or infinity, and may be overwritten later. It is
    `complete` if it reaches as far as was asked; a gap or the stream's end cuts it short. A
    constant stands in for what precedes the stream or a gap. `carrier` is in cycles per sample,
    within +-1/(2 period). `strength` is the correlation coefficient, about SNR/(SNR+1).
    `samples` may hold steady `tones`, at these cycles per sample.
    """

    samples: np.ndarray
    first: int
    start: int
    carrier: float
    strength: float
    complete: bool
    tones: tuple[float, ...]


@dataclass
class _Peak:
    start: int
    carrier: float
    strength: float
    tones: tuple[float, ...]
    extent: int | None = None


class Acquisition:
    """Delay and correlate, for a preamble of `length` samples that repeats every `period`.

    Each candidate carries the samples from `before` its start to `after` it. How the stream is
    cut into calls changes nothing. `position` is the stream index of the next sample.
    `extent`, if given, sees each candidate first and may ask for more samples after its start.
    """

    def __init__(
        self,
        period: int,
        length: int,
        before: int,
        after: int,
        samples_per_symbol: int = 2,
        extent: Callable[[Candidate], int] | None = None,
    ) -> None:
        self._extent = extent
        self._period = checks.whole("period", period, 2)
        if period % 2:
            raise ValueError(f"period must be even, not {period}")
        self._hop = period // 2
        self._blocks = checks.whole("length", length, 2 * period) // self._hop - 2
        self._before = checks.whole("before", before, 0)
        self._after = checks.whole("after", after, 0)
        # Summing over half a symbol keeps out the noise beyond the signal's band.
        most = max(checks.whole("samples_per_symbol", samples_per_symbol, 1) // 2, 1)
        self._merge = max(size for size in range(1, most + 1) if self._hop % size == 0)
        terms = self._blocks * self._hop // self._merge
        self._threshold = min(math.sqrt(NOISE_EXPONENT / terms), 0.7)
        self._reach = self._blocks + 2
        self.position = 0
        self._watch, self._intervals = ToneWatch(period), itertools.cycle(LOOK_INTERVALS)
        self._waiting: list[_Peak]
        self._restart()

    def push(self, samples: Any) -> list[Candidate]:
        """The candidates that these samples complete, in order."""
        return [replace(one, samples=one.samples.copy()) for one in self.candidates(samples)]

    def candidates(self, samples: Any) -> Iterator[Candidate]:
        """The same without copies: each one's samples last until the next is taken."""
        stream = checks.numbers_array("samples", samples)
        if stream.ndim != 1:
            raise ValueError(f"samples must have one dimension, not the shape {stream.shape}")
        for at in range(0, len(stream), CHUNK):
            self._append(stream[at : at + CHUNK])
            while (self._waiting or self._find_peaks()) and self._is_due(self._waiting[0]):
                yield self._candidate(self._waiting.pop(0), self.position)

    def skip_to(self, index: int) -> None:
        """Spare the search all that starts before `index`, where a burst is known to be."""
        self._waiting = [peak for peak in self._waiting if peak.start >= index]
        if index > self._next:
            self._next += (index - self._next) // self._hop * self._hop
            self._expected_by = self._next + 2 * self._reach * self._hop

    def gap(self, missing_samples: int) -> list[Candidate]:
        """Skip samples that never arrived. Returns the candidates that were still open."""
        missing = checks.whole("missing_samples", missing_samples, 0)
        end = self.position
        used, span = end - self._origin, self._reach * self._hop
        filler = max(2 * span, LOOK * self._period) + NOTCH * self._period
        self._append(np.full(filler, _offset(self._buffer[used - span : used]), np.complex64))
        self._scan(self.position, end)
        for peak in self._waiting:
            self._ask_extent(peak, end)
        found = [self._candidate(peak, end) for peak in self._waiting]
        self.position = end + missing
        self._restart()
        return found

    def flush(self) -> list[Candidate]:
        """End the stream. Returns the candidates that were still open."""
        return self.gap(0)

    def _restart(self) -> None:
        self._context = self._reach * self._hop + NOTCH * self._period
        lead = 2 * self._context + self._before
        self._buffer = np.zeros(lead, np.complex64)
        self._origin = self.position - lead
        self._began = self._next_look = self.position
        # The first window that is not yet known to be a peak or none.
        self._next = self.position - self._reach * self._hop
        self._expected_by = self._next
        self._waiting = []

    def _append(self, samples: np.ndarray) -> None:
        used = self.position - self._origin
        if used + len(samples) > len(self._buffer):
            oldest = self._waiting[0].start if self._waiting else self._next
            keep = min(oldest - self._before, self._next - self._context, self._next_look)
            kept = self._buffer[keep - self._origin : used]
            if 2 * (len(kept) + len(samples)) > len(self._buffer):
                self._buffer = np.empty(3 * (len(kept) + len(samples)), np.complex64)
            self._buffer[: len(kept)] = kept
            self._origin, used = keep, len(kept)
        self._buffer[used : used + len(samples)] = samples
        self.position += len(samples)

    def _find_peaks(self) -> bool:
        # A search repeats some work of the last, so it waits until a candidate could be due.
        if self._next + self._after > self.position:
            return False
        # If a burst follows the last at once, most of it need not be searched.
        if self._next < self._expected_by:
            self._scan(self._expected_by)
        if not self._waiting:
            self._scan(self.position)
        return bool(self._waiting)

    def _scan(self, stop: int, end: float = math.inf) -> None:
        """Search up to `stop`, if the samples allow. Those from `end` on are filler."""
        while max(self._next, self._began) < self._next_look or self._look(end):
            usable = self.position
            if self._watch.tones:
                usable -= (usable - self._began) % (NOTCH * self._period)
            last = min(usable - (2 * self._reach - 1) * self._hop, self._next_look, stop)
            windows = (last - self._next) // self._hop
            if windows > 0:
                self._search(windows)
            if self._next < self._next_look:
                return

    def _look(self, end: float) -> bool:
        """Renew the tones, at fixed places in the stream. False if the samples have yet to come."""
        first, length = self._next_look - self._origin, LOOK * self._period
        if self._next_look + length > self.position:
            return False
        if self._next_look == self._began:
            self._buffer[:first] = _offset(self._buffer[first : first + length])
        if self._next_look + length <= end:
            self._watch.look(self._buffer[first : first + length])
        self._next_look += next(self._intervals) * self._period
        return True

    def _search(self, windows: int) -> None:
        hop, first = self._hop, self._next - self._reach * self._hop
        at, length = first - self._origin, (windows + 3 * self._reach - 1) * hop
        stretch = self._buffer[at : at + length]
        if self._watch.tones:
            block = NOTCH * self._period
            early = (first - self._began) % block
            whole = self._buffer[at - early : at + length + -(early + length) % block]
            stretch = notched(whole, self._watch.tones, self._period)[early : early + length]
        search = (first // hop % self._blocks, hop, self._blocks, self._merge, self._threshold)
        for window, carrier, strength in _kernels.repetitions(stretch, *search):
            self._waiting.append(_Peak(first + window * hop, carrier, strength, self._watch.tones))
        self._next += windows * hop

    def _is_due(self, peak: _Peak) -> bool:
        if peak.start + self._after > self.position:
            return False
        self._ask_extent(peak, self.position)
        return peak.start + (peak.extent or 0) <= self.position

    def _ask_extent(self, peak: _Peak, end: int) -> None:
        if self._extent and peak.extent is None:
            peak.extent = self._extent(self._candidate(peak, end))

    def _candidate(self, peak: _Peak, end: int) -> Candidate:
        first, wanted = peak.start - self._before, peak.start + max(self._after, peak.extent or 0)
        samples = self._buffer[first - self._origin : max(first, min(wanted, end)) - self._origin]
        samples.flags.writeable = False
        return Candidate(
            samples, first, peak.start, peak.carrier, peak.strength, wanted <= end, peak.tones
        )


def _offset(samples: np.ndarray) -> complex:
    """What to continue a stream with: zeros would make a step of its DC offset."""
    return complex(samples[np.isfinite(samples)].sum(dtype=np.complex128)) / len(samples)
