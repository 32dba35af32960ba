"""Finding periodic preambles in a stream, whatever the pulse, level and carrier offset."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks
from .tones import Look, ToneWatch


@dataclass(frozen=True, eq=False)
class Candidate:
    """A stretch that repeats like a preamble. Noise gives a few, so confirm it on known symbols.

    `start` is the stream index at which the repetition begins, to a few periods. `samples` begins
    at the index `first`, and may hold NaN or infinity. It is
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


class Acquisition:
    """Delay and correlate, for a preamble of `length` samples that repeats every `period`.

    Each candidate carries the samples from `before` its start to `after` it. How the stream is
    cut into calls changes nothing. `position` is the stream index of the next sample.
    `look` finds the tones, if another search of the stream shares that work.
    """

    def __init__(
        self,
        period: int,
        length: int,
        before: int,
        after: int,
        samples_per_symbol: int = 2,
        look: Look | None = None,
    ) -> None:
        look = look or ToneWatch(period).looks()[0]
        self._search = _kernels.Acquisition(period, length, before, after, samples_per_symbol, look)
        self.position = 0

    def push(self, samples: Any) -> list[Candidate]:
        """The candidates that these samples complete, in order."""
        stream = checked_stream(samples)
        self.position += len(stream)
        return [Candidate(*fields) for fields in self._search.push(stream)]

    def gap(self, missing_samples: int) -> list[Candidate]:
        """Skip samples that never arrived. Returns the candidates that were still open."""
        missing = checks.whole("missing_samples", missing_samples, 0)
        self.position += missing
        return [Candidate(*fields) for fields in self._search.gap(missing)]

    def flush(self) -> list[Candidate]:
        """End the stream. Returns the candidates that were still open."""
        return self.gap(0)


def checked_stream(samples: Any) -> np.ndarray:
    stream = checks.numbers_array("samples", samples)
    if stream.ndim != 1:
        raise ValueError(f"samples must have one dimension, not the shape {stream.shape}")
    return stream
