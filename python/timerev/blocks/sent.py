"""The check that a block which counts errors is given the symbols that were sent."""

import numpy as np

from .. import _kernels

# A wrong wire or modulation shows within the first so many.
SYMBOLS_CHECKED = 4096


def first_stray(sent: np.ndarray, points: np.ndarray, slicer: _kernels.Slicer) -> complex | None:
    """The first symbol that is no point of the modulation, if there is one."""
    strays = sent[~(np.abs(sent - points[slicer.decide(sent)]) <= 1e-3)]
    return complex(strays[0]) if len(strays) else None
