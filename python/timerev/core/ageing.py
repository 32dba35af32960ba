"""What a channel turns into with time: a part that stays, and fresh scattering for the rest."""

from typing import Protocol

import numpy as np

from . import streams
from .channels import Channels, FadingChannels, StoredChannels, mean_energy
from .streams import Purpose

# With fewer, a covariance is too low in rank, and fresh scattering would resemble the old.
_SAMPLES_PER_DIMENSION = 4
_VALUES_AT_ONCE = 2**20


class Ageing(Protocol):
    # The set's mean energy per antenna.
    energy: float

    def parts(
        self, cir: np.ndarray, seed: int, realization: int, purpose: Purpose = Purpose.AGEING
    ) -> tuple[np.ndarray, np.ndarray]:
        """The part of `cir` that does not age, and an independent draw of the other part."""


def ageing_of(channels: Channels) -> Ageing:
    """A stored set is measured once, and keeps the result on its way to other processes."""
    if isinstance(channels, FadingChannels):
        return _Model(channels)
    assert isinstance(channels, StoredChannels)
    if "ageing" not in vars(channels):
        vars(channels)["ageing"] = _Measured(channels.cirs)
    return vars(channels)["ageing"]


class _Model:
    energy = 1.0

    def __init__(self, channels: FadingChannels) -> None:
        self._channels = channels

    def parts(
        self, cir: np.ndarray, seed: int, realization: int, purpose: Purpose = Purpose.AGEING
    ) -> tuple[np.ndarray, np.ndarray]:
        fresh = self._channels.scattered(seed, realization, purpose)
        return self._channels.steady(realization), fresh


class _Measured:
    """Gaussian scattering with the set's covariance between antennas and between taps.

    It gets the energy of the realization that it ages, since a set may span many path losses.
    """

    def __init__(self, cirs: np.ndarray) -> None:
        count, antennas, taps = cirs.shape
        between_antennas = _Covariance(antennas, count * taps)
        between_taps = _Covariance(taps, count * antennas)
        self.energy = 0.0
        step = max(1, _VALUES_AT_ONCE // (antennas * taps))
        for start in range(0, count, step):
            some = cirs[start : start + step].astype(np.complex128)
            energies = np.sum(np.abs(some) ** 2, axis=(1, 2), keepdims=True)
            self.energy += float(energies.sum()) / (count * antennas)
            some /= np.sqrt(energies)
            between_antennas.add(some.swapaxes(1, 2).reshape(-1, antennas))
            between_taps.add(some.reshape(-1, taps))
        self._antennas, self._taps = between_antennas.root(), between_taps.root()

    def parts(
        self, cir: np.ndarray, seed: int, realization: int, purpose: Purpose = Purpose.AGEING
    ) -> tuple[np.ndarray, np.ndarray]:
        white = streams.gaussian(seed, realization, purpose, cir.shape)
        fresh = _coloured(_coloured(white, self._taps).T, self._antennas).T
        return np.zeros(()), fresh * np.sqrt(len(cir) * mean_energy(cir.astype(np.complex128)))


class _Covariance:
    """Of rows of `size` values; only its diagonal, if `samples` rows are too few."""

    def __init__(self, size: int, samples: int) -> None:
        self._full = samples >= _SAMPLES_PER_DIMENSION * size
        self._sum = np.zeros((size, size), complex) if self._full else np.zeros(size)

    def add(self, rows: np.ndarray) -> None:
        self._sum += rows.conj().T @ rows if self._full else np.sum(np.abs(rows) ** 2, axis=0)

    def root(self) -> np.ndarray:
        """What `_coloured` needs to give white rows this covariance, scaled to unit trace."""
        if not self._full:
            return np.sqrt(self._sum / self._sum.sum())
        # Empty taps or tones make it singular.
        loaded = self._sum / np.trace(self._sum).real + 1e-13 * np.eye(len(self._sum))
        return np.linalg.cholesky(loaded).conj().T


def _coloured(rows: np.ndarray, root: np.ndarray) -> np.ndarray:
    return rows @ root if root.ndim == 2 else rows * root
