"""What a set of channels looks like in delay, in frequency and across antennas."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from . import delays

# A frequency counts as empty where the mean spectrum lies this far below its own average.
EMPTY_DB = 10.0


@dataclass(frozen=True, eq=False)
class ChannelStatistics:
    """Means over realizations. Delays are in taps, frequencies in units of the tap rate.

    `profile` sums to one. `spectrum` has a mean of one, and runs from -1/2 upward. `correlation`
    is E[h_i . conj(h_j)] scaled to a unit diagonal; a silent antenna has a row of zeros.
    """

    profile: np.ndarray
    spectrum: np.ndarray
    correlation: np.ndarray
    antenna_energies: np.ndarray

    @property
    def mean_delay(self) -> float:
        return delays.mean_delay(self.profile)

    @property
    def delay_spread(self) -> float:
        return delays.delay_spread(self.profile)

    @property
    def frequencies(self) -> np.ndarray:
        return fft.fftshift(fft.fftfreq(len(self.spectrum)))

    @property
    def empty(self) -> np.ndarray:
        return self.spectrum < 10 ** (-EMPTY_DB / 10)

    @property
    def empty_at_edges(self) -> bool:
        """Whether most empty frequencies lie in runs that reach an end of the band."""
        used = np.flatnonzero(~self.empty)
        at_edges = len(self.spectrum) - (used[-1] - used[0] + 1)
        return bool(2 * at_edges > self.empty.sum())

    @property
    def pair_correlations(self) -> np.ndarray:
        """The magnitude for each pair of different antennas."""
        return np.abs(self.correlation[np.triu_indices(len(self.correlation), 1)])


class ChannelSums:
    """Running sums, whose size does not depend on the number of realizations."""

    def __init__(self, antennas: int, cir_length: int, bins: int) -> None:
        self._count = 0
        self._profile = np.zeros(cir_length)
        self._spectrum = np.zeros(bins)
        self._products = np.zeros((antennas, antennas), np.complex128)

    def add(self, cir: np.ndarray) -> None:
        channel = np.asarray(cir, np.complex128)
        self._count += 1
        self._profile += (channel.real**2 + channel.imag**2).sum(axis=0)
        self._spectrum += power_spectrum(channel, len(self._spectrum))
        self._products += channel @ channel.conj().T

    def statistics(self) -> ChannelStatistics:
        energies = self._products.diagonal().real
        amplitudes = np.sqrt(np.where(energies > 0, energies, 1))
        return ChannelStatistics(
            self._profile / self._profile.sum(),
            self._spectrum / self._spectrum.mean(),
            self._products / np.outer(amplitudes, amplitudes),
            energies / self._count,
        )


def power_spectrum(taps: np.ndarray, bins: int) -> np.ndarray:
    """The sum of |DFT|^2 over antennas, from -1/2 upward. Its mean is the energy of the taps."""
    if bins < taps.shape[-1]:
        raise ValueError(f"bins must be at least {taps.shape[-1]}, not {bins}")
    spectra = fft.fft(taps, bins)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    return np.concatenate((power[(bins + 1) // 2 :], power[: (bins + 1) // 2]))


def relative_powers(taps: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """What each antenna sends of `samples` repeated for ever, as power over its own mean power.

    Silent antennas are left out. `samples` is at least as long as the taps.
    """
    active = taps[np.abs(taps).max(axis=1) > 0].astype(np.complex128)
    power = np.abs(fft.ifft(fft.fft(active, len(samples)) * fft.fft(samples))) ** 2
    return power / power.mean(axis=1, keepdims=True)
