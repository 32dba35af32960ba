"""Paths that move, as for a receiver among scatterers in all directions."""

import numpy as np

from ...core import streams
from ...core.channels import Channels, FadingChannels
from ...core.streams import Purpose
from .rf_chain import uniform

_WAVES = 32


class MovingPaths:
    """One realization in motion. Each path's autocorrelation is J0(2 pi doppler_hz lag).

    A path is a sum of waves with Gaussian amplitudes, from evenly spaced directions. At time 0
    they add up to the realization itself. A stored tap fades with its own power as the mean.
    """

    def __init__(self, channels: Channels, realization: int, doppler_hz: float, seed: int) -> None:
        first = channels.draw(realization)
        spread = np.sqrt(channels.powers) if isinstance(channels, FadingChannels) else abs(first)
        shape = (_WAVES, *first.shape)
        waves = spread * streams.gaussian(seed, realization, Purpose.WAVES, shape) / _WAVES**0.5
        self._waves = waves - waves.mean(axis=0) + first / _WAVES
        offsets = uniform(seed, realization, Purpose.DIRECTIONS, first.shape)
        directions = np.pi * (np.arange(_WAVES)[:, None, None] + offsets) / _WAVES
        self._shifts = doppler_hz * np.cos(directions)

    def at(self, seconds: float) -> np.ndarray:
        """The (antennas, paths) amplitudes."""
        return np.sum(self._waves * np.exp(2j * np.pi * seconds * self._shifts), axis=0)
