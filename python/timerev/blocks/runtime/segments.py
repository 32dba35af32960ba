"""A work call's filtering, planned in Python and then done in one call without the GIL.

A segment whose end is in sight and whose output fits is sure to come out whole, so a block can
plan on past it. Only the last segment of a plan may stop short.
"""

from typing import NamedTuple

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
