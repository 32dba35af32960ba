"""Finding periodic preambles in a stream, whatever the pulse, level and carrier offset."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks

# White noise passes the threshold in exp(-NOISE_EXPONENT) of all windows.
NOISE_EXPONENT = 10.0
CHUNK = 1 << 15


@dataclass(frozen=True, eq=False)
class Candidate:
    """A stretch that repeats like a preamble. Noise gives a few, so confirm it on known symbols.

    `start` is the stream index at which the repetition begins, to a few periods. `samples` begins
    at the index `first`, may hold NaN or infinity, and is overwritten by the next call. It is
    `complete` if it reaches as far as was asked; a gap or the stream's end cuts it short. A
    constant stands in for what precedes the stream or a gap. `carrier` is in cycles per sample,
    within +-1/(2 period). `strength` is the correlation coefficient, about SNR/(SNR+1).
    """

    samples: np.ndarray
    first: int
    start: int
    carrier: float
    strength: float
    complete: bool


class Acquisition:
    """Delay and correlate, for a preamble of `length` samples that repeats every `period`.

    Each candidate carries the samples from `before` its start to `after` it. How the stream is
    cut into calls changes nothing. `position` is the stream index of the next sample.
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
        self._restart()

    def push(self, samples: Any) -> list[Candidate]:
        """The candidates that these samples complete, in order."""
        stream = checks.numbers_array("samples", samples)
        if stream.ndim != 1:
            raise ValueError(f"samples must have one dimension, not the shape {stream.shape}")
        found: list[Candidate] = []
        for at in range(0, len(stream), CHUNK):
            self._append(stream[at : at + CHUNK], lent=bool(found))
            self._scan()
            while self._waiting and self._waiting[0][0] + self._after <= self.position:
                if self._extent and self._wanted is None:
                    self._wanted = self._extent(self._candidate(*self._waiting[0], self.position))
                if self._waiting[0][0] + (self._wanted or 0) > self.position:
                    break
                found.append(self._candidate(*self._waiting.pop(0), self.position))
                self._wanted = None
        return found

    def gap(self, missing_samples: int) -> list[Candidate]:
        """Skip samples that never arrived. Returns the candidates that were still open."""
        missing = checks.whole("missing_samples", missing_samples, 0)
        end = self.position
        used, span = end - self._origin, self._reach * self._hop
        self._append(np.full(2 * span, _offset(self._buffer[used - span : used]), np.complex64))
        self._scan()
        found = []
        for peak in self._waiting:
            self._wanted = None
            self._wanted = self._extent(self._candidate(*peak, end)) if self._extent else None
            found.append(self._candidate(*peak, end))
        self.position = end + missing
        self._restart()
        return found

    def flush(self) -> list[Candidate]:
        """End the stream. Returns the candidates that were still open."""
        return self.gap(0)

    def _restart(self) -> None:
        lead = 3 * self._reach * self._hop + self._before
        self._buffer = np.zeros(lead, np.complex64)
        self._origin = self.position - lead
        self._is_fresh = True
        self._wanted: int | None = None
        # The first window that is not yet known to be a peak or none.
        self._next = self.position - self._reach * self._hop
        self._waiting: list[tuple[int, float, float]] = []

    def _append(self, samples: np.ndarray, lent: bool = False) -> None:
        used = self.position - self._origin
        if used + len(samples) > len(self._buffer):
            oldest = self._waiting[0][0] if self._waiting else self._next
            keep = min(oldest - self._before, self._next - 2 * self._reach * self._hop)
            kept = self._buffer[keep - self._origin : used]
            # Candidates that are yet to be returned are views of the buffer.
            if lent or 2 * (len(kept) + len(samples)) > len(self._buffer):
                self._buffer = np.empty(3 * (len(kept) + len(samples)), np.complex64)
            self._buffer[: len(kept)] = kept
            self._origin, used = keep, len(kept)
        self._buffer[used : used + len(samples)] = samples
        self.position += len(samples)

    def _scan(self) -> None:
        hop, reach = self._hop, self._reach
        windows = (self.position - self._next) // hop - 2 * reach + 1
        if windows <= 0:
            return
        if self._is_fresh:
            lead = self._next + reach * hop - self._origin
            self._buffer[:lead] = _offset(self._buffer[lead : lead + reach * hop])
            self._is_fresh = False
        first = self._next - 2 * reach * hop - self._origin
        stretch = self._buffer[first : first + (windows + 4 * reach - 1) * hop]
        search = (hop, self._blocks, self._merge, self._threshold)
        block = self._next // hop % self._blocks
        for window, carrier, strength in _kernels.repetitions(stretch, block, *search):
            self._waiting.append((self._origin + first + window * hop, carrier, strength))
        self._next += windows * hop

    def _candidate(self, start: int, carrier: float, strength: float, end: int) -> Candidate:
        after = max(self._after, self._wanted or 0)
        first, last = start - self._before, min(start + after, end)
        samples = self._buffer[first - self._origin : max(first, last) - self._origin]
        samples.flags.writeable = False
        return Candidate(samples, first, start, carrier, strength, last == start + after)


def _offset(samples: np.ndarray) -> complex:
    """What to continue a stream with: zeros would make a step of its DC offset."""
    return complex(samples[np.isfinite(samples)].sum(dtype=np.complex128)) / len(samples)
