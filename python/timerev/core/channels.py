"""Sets of channel realizations, drawn from a profile or replayed from measurements."""

import copy
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from .. import _kernels
from . import checks, streams
from .correlation import mixing_matrix

NORMALIZATIONS = ("set", "realization", "none")
_Stored = TypeVar("_Stored", bound="StoredChannels")


class Channels(Protocol):
    antennas: int
    cir_length: int

    def draw(self, realization: int) -> np.ndarray:
        """The complex64 (antennas, cir_length) channel with that number; always the same one."""


class FadingChannels:
    """Circular Gaussian taps whose variances are the profile, independent from tap to tap.

    `k_factor` adds a fixed part to the first tap, that many dB above its scattered power, and
    scales the whole back to the profile's energy. That part is real, and the same
    for all antennas and realizations. `correlation` ties the antennas' scattered parts.
    """

    def __init__(
        self,
        profile: np.ndarray,
        antennas: int,
        seed: int,
        purpose: streams.Purpose = streams.Purpose.CHANNEL,
        *,
        k_factor: float | None = None,
        correlation: Any = None,
    ) -> None:
        self.antennas = checks.antennas(antennas)
        self.cir_length = len(profile)
        direct = 0.0
        if k_factor is not None:
            if not profile[0]:
                raise ValueError("k_factor must go with a profile whose first tap has power")
            direct = 10 ** (k_factor / 10) * profile[0]
        scale = 1 + direct / np.sum(profile)
        self._direct = float(np.sqrt(direct / scale))
        self.powers = profile / scale
        # With the taps' own type and shape, NumPy multiplies several times faster.
        self._amplitudes = np.tile(np.sqrt(self.powers), (self.antennas, 1)).astype(np.complex64)
        self._mixing = mixing_matrix(correlation, self.antennas)
        self._seed = checks.seed(seed)
        self._purpose = purpose

    def draw(self, realization: int) -> np.ndarray:
        taps = self.scattered(self._seed, realization, self._purpose)
        if self._direct:
            taps += self.steady(realization)
        return taps

    def steady(self, realization: int) -> np.ndarray:
        """The fixed part of a channel, which is zero without a K-factor."""
        taps = np.zeros((self.antennas, self.cir_length), np.complex64)
        taps[:, 0] = self._direct
        return taps

    def scattered(self, seed: int, realization: int, purpose: streams.Purpose) -> np.ndarray:
        """A channel without its fixed part; each seed and purpose gives an independent one."""
        taps = streams.gaussian(seed, realization, purpose, (self.antennas, self.cir_length))
        taps *= self._amplitudes
        return taps if self._mixing is None else self._mixing @ taps


class StoredChannels:
    """An array of (realizations, antennas, taps), in order and then round again."""

    _order: np.ndarray | None = None

    def __init__(self, cirs: Any, normalize: str = "set") -> None:
        array = checks.numbers_array("channel", cirs)
        if array.ndim != 3 or len(array) == 0:
            raise ValueError(
                f"channel must have the shape (realizations, antennas, taps), not {array.shape}"
            )
        self.antennas, self.cir_length = array.shape[1:]
        checks.channel_size("channel", self.antennas, self.cir_length)
        self.cirs = _scaled(array, checks.choice("normalize", normalize, NORMALIZATIONS))

    def __len__(self) -> int:
        return len(self.cirs)

    def draw(self, realization: int) -> np.ndarray:
        """Channel number `realization`, as (antennas, taps), going round again after the last."""
        index = realization % len(self.cirs)
        return self.cirs[index if self._order is None else self._order[index]]


class UserChannels:
    """One set of channels for each user, all of one shape."""

    def __init__(self, sets: Sequence[Channels]) -> None:
        self.sets, self.users = tuple(sets), len(sets)
        self.antennas, self.cir_length = sets[0].antennas, sets[0].cir_length

    def draw(self, realization: int) -> np.ndarray:
        """The complex64 (users, antennas, cir_length) channels with that number."""
        return np.stack([each.draw(realization) for each in self.sets])


def draw_into(out: np.ndarray, channels: Channels, first: int) -> None:
    """Fill `out` with consecutive realizations, each as one row."""
    if type(channels) is FadingChannels and not channels._direct and channels._mixing is None:
        source = channels._seed, first, channels._purpose
        _kernels.random_runs(source, out.shape[1], 0, None, out.reshape(-1))
        out *= channels._amplitudes.reshape(-1)
        return
    for index in range(len(out)):
        out[index] = channels.draw(first + index).ravel()


def shuffled(channels: _Stored, seed: int) -> _Stored:
    """The same set, drawn in an order that only the seed and its size decide."""
    keys = [streams.key(seed, index, streams.Purpose.ORDER) for index in range(len(channels))]
    drawn = copy.copy(channels)
    drawn._order = np.array(keys, np.uint64).argsort(kind="stable")
    return drawn


class EchoFreeChannels:
    """Each antenna's energy gathered in one tap. TR over these is the matched-filter bound."""

    cir_length = 1

    def __init__(self, channels: Channels) -> None:
        self.antennas = channels.antennas
        self._channels = channels

    def draw(self, realization: int) -> np.ndarray:
        cir = self._channels.draw(realization).astype(np.complex128)
        return np.linalg.norm(cir, axis=1, keepdims=True).astype(np.complex64)


def mean_energy(cir: np.ndarray) -> float:
    """Gamma: the energy of an (antennas, taps) channel, averaged over its antennas."""
    return float(np.vdot(cir, cir).real) / len(cir)


def noise_power(snr_db: float) -> float:
    """N0/rho for a channel of unit mean energy per antenna, since SNR = rho Gamma / N0."""
    return 10 ** (-checks.snr_db(snr_db) / 10)


def _scaled(cirs: np.ndarray, normalize: str) -> np.ndarray:
    """The channels as complex64, at unit mean energy per antenna unless `normalize` is "none"."""
    scaled = np.empty(cirs.shape, np.complex64)
    amplitudes = np.empty(len(cirs))
    for index, stored in enumerate(cirs):
        try:
            # Unit peak keeps any units clear of overflow.
            unit, peak = _kernels.unit_peak(checks.cir_array(stored))
        except ValueError as fault:
            raise ValueError(f"channel realization {index}: {fault}") from None
        rms = np.sqrt(mean_energy(unit))
        scaled[index], amplitudes[index] = unit / rms, peak * rms
    if normalize == "realization":
        return scaled
    if normalize == "set":
        amplitudes /= amplitudes.max()
        amplitudes /= np.sqrt(np.mean(amplitudes**2))
    if not 1e-30 < amplitudes.min() <= amplitudes.max() < 1e30:
        raise ValueError("channel amplitudes must lie within 1e-30 to 1e30; normalize each one")
    scaled *= amplitudes.astype(np.float32)[:, None, None]
    return scaled
