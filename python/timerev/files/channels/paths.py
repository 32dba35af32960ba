"""Ray tracers' paths: gains with their delays, sampled into taps."""

import numpy as np

from .raw import check_size

# Taps on each side of a path. The window leaves the inner 87 % of the band flat.
REACH = 16


def sampled(
    gains: np.ndarray, seconds: np.ndarray, rate: float | None, trim: bool, notes: list[str]
) -> np.ndarray:
    """h[n] = sum of gain * sinc(x) * cos(pi x / 2 REACH)^2, where x = n - REACH - delay * rate.

    Both arrays are (realizations, antennas, paths), and NaN delays are padding. With `trim`, each
    realization loses the whole taps before its first arrival.
    """
    if not rate:
        raise ValueError(
            "it lists paths with their delays, not taps; give the bandwidth at which to sample "
            "them with --sample-rate"
        )
    live = ~np.isnan(seconds) & (gains != 0)
    if not (live.any() and np.isfinite(gains[live]).all() and np.isfinite(seconds[live]).all()):
        raise ValueError("it must hold a path, and its gains and delays must be finite")
    places = np.where(live, seconds * rate, np.inf)
    if trim:
        places -= np.rint(places.min(axis=(1, 2), keepdims=True))
    realization, antenna, _ = np.nonzero(live)
    gains, places = gains[live], places[live] + REACH
    shape = (*live.shape[:2], int(places.max()) + REACH + 1)
    check_size(shape, 16)
    cirs = np.zeros(shape, complex)
    for offset in range(1 - REACH, REACH + 1):
        taps = places.astype(int) + offset
        pulse = np.sinc(taps - places) * np.cos(np.pi * (taps - places) / (2 * REACH)) ** 2
        np.add.at(cirs, (realization, antenna, taps), gains * pulse)
    origin = "each realization's first arrival" if trim else "delay 0"
    notes.append(f"paths sampled at {rate / 1e6:g} MHz by a windowed sinc; tap {REACH} is {origin}")
    return cirs
