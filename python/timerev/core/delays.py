"""The moments of a power delay profile that sums to one, in taps."""

import math

import numpy as np


def mean_delay(profile: np.ndarray) -> float:
    return float(profile @ np.arange(len(profile)))


def delay_spread(profile: np.ndarray) -> float:
    """The rms width."""
    return math.sqrt(profile @ (np.arange(len(profile)) - mean_delay(profile)) ** 2)
