"""The channel of a receiver near the intended one, in a field from all sides in a plane."""

import math
from typing import Any

import numpy as np
from scipy.special import j0

from . import checks
from .ageing import Ageing
from .streams import Purpose


def likeness(distance: Any) -> float:
    """J0(2 pi distance): the correlation of a tap with that `distance` wavelengths away.

    None is so far away that they are independent.
    """
    if distance is None:
        return 0.0
    return float(j0(2 * math.pi * checks.real("distance", distance, 0, 1e12)))


def nearby(cir: np.ndarray, kept: float, field: Ageing, seed: int, realization: int) -> np.ndarray:
    """A complex64 channel whose scattered part has the correlation `kept` with that of `cir`."""
    steady, fresh = field.parts(cir, seed, realization, Purpose.UNINTENDED_CHANNEL)
    if kept:
        fresh = kept * (cir.astype(np.complex128) - steady) + math.sqrt(1 - kept**2) * fresh
    return (steady + fresh).astype(np.complex64, order="C")
