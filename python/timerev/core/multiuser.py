"""The filters that serve several users at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from . import checks
from .convolution import pulse

# 512 MiB of complex128.
MAX_VALUES = 2**25


@dataclass(frozen=True, eq=False)
class MultiuserPrecoder:
    """The filters for K users' channels h_k, and what each receiver needs to know.

    Antenna i sends sum_j s_j * w_ji, so user k gets stream j through the pulse
    c_kj = sum_i w_ji * h_ki. It recovers symbol n as y[n rate_backoff + delay] / gains[k].

    Attributes:
        taps: w, complex128 of shape (users, antennas, N). Each user's have the energy 1/K.
        delay: where every receiver samples its pulse, in samples.
        gains: c_kk[delay], complex128 of shape (users,), in the channels' units. A scheme for
            real symbols has only the real parts.
        rate_backoff: samples from one symbol to the next.
    """

    taps: np.ndarray
    delay: int
    gains: np.ndarray
    rate_backoff: int = 1

    def pulses(self, cirs: Any) -> np.ndarray:
        """c, of shape (receivers, users, N + L - 1), behind `cirs` of (receivers, antennas, L).

        [k, j] is stream j at receiver k.
        """
        channels = checks.cirs(cirs)
        users, antennas, length = self.taps.shape
        if channels.shape[1] != antennas:
            raise ValueError(f"cirs must have {antennas} antennas, not {channels.shape[1]}")
        if users == 1:
            return np.array([[pulse(self.taps[0], channel)] for channel in channels])
        length += channels.shape[2] - 1
        size = fft.next_fast_len(length)
        summed = spectra(channels, size) @ spectra(self.taps, size).swapaxes(1, 2)
        return fft.ifft(summed.transpose(1, 2, 0))[..., :length]


def normalized(taps: np.ndarray, units: np.ndarray, peaks: Any, delay: int) -> MultiuserPrecoder:
    """From taps at any moderate scale, for channels that were divided by `peaks` to `units`.

    `taps` may be overwritten.
    """
    scaled = np.ascontiguousarray(taps, np.complex128)
    parts = scaled.view(np.float64)
    parts *= (len(taps) ** -0.5 / norms(scaled))[:, None, None]
    first, stop = max(0, delay + 1 - units.shape[2]), min(delay + 1, taps.shape[2])
    met = units[..., delay + 1 - stop : delay + 1 - first][..., ::-1]
    gains = np.einsum("kmn,kmn->k", scaled[..., first:stop], met)
    return MultiuserPrecoder(scaled, delay, gains * peaks)


def spectra(filters: np.ndarray, size: int) -> np.ndarray:
    """The DFT of (rows, columns, taps) as (size, rows, columns)."""
    padded = np.zeros((size, *filters.shape[:2]), np.complex128)
    padded[: filters.shape[2]] = filters.transpose(2, 0, 1)
    return fft.fft(padded, axis=0, overwrite_x=True)


def norms(filters: np.ndarray) -> np.ndarray:
    """The root of the energy of each entry along the first axis, for complex128."""
    parts = np.ascontiguousarray(filters).reshape(len(filters), 1, -1).view(np.float64)
    return np.sqrt(parts @ parts.swapaxes(1, 2)).ravel()


def check_size(users: int, antennas: int, taps: int) -> None:
    """Bounds the K x M filters and the K x K pulses."""
    if (count := users * max(users, antennas) * taps) > MAX_VALUES:
        raise ValueError(
            f"users x max(users, antennas) x taps must be at most {MAX_VALUES}, not {count}: "
            "use fewer users or antennas, or a shorter eq_length"
        )
