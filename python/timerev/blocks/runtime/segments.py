"""A work call's filtering, planned in Python and then done in one call without the GIL.

A segment whose end is in sight and whose output fits is sure to come out whole, so a block can
plan on past it. Only the last segment of a plan may stop short.
"""

from typing import Any, NamedTuple

import numpy as np


class Segment(NamedTuple):
    """A filter's `_pump_segments` reads these fields by position."""

    inputs: list[np.ndarray]
    # First forget the history, and change the taps.
    reset: bool
    taps: np.ndarray | None
    # Whether the segment ends with these inputs and `pad` zeros.
    last: bool
    pad: int = 0
    # Added to the first output.
    noise_power: float = 0.0
    noise_key: int = 0
    noise_position: int = 0


class Plan:
    """Segments that wait to be filtered into `outputs`."""

    def __init__(self, outputs: list[np.ndarray]) -> None:
        self._outputs, self._start = outputs, 0
        self._segments: list[Segment] = []
        self._filter: Any = None

    def add(self, filter: Any, segment: Segment, start: int) -> None:
        """The segment's output begins at `start`, where that of the one before ends."""
        if filter is not self._filter:
            self.run()
        if not self._segments:
            self._filter, self._start = filter, start
        self._segments.append(segment)

    def run(self) -> tuple[int, int]:
        """Returns the samples consumed and produced for the last segment."""
        if not self._segments:
            return 0, 0
        segments, self._segments = self._segments, []
        outputs = [out[self._start :] for out in self._outputs] if self._start else self._outputs
        done: tuple[int, int] = self._filter._pump_segments(segments, outputs)
        return done
