"""Cuts leading delay and the noise tail, by one window for all antennas."""

import math

import numpy as np

from .evidence import stretch_means

# All relative to the strongest tap, in power.
_NEGLIGIBLE = 1e-6
_RINGING = _BEFORE_ARRIVAL = 1e-3
_HIGHEST_FLOOR = 0.03
_ARRIVAL = 0.1
# Of the energy: the most that may go with the noise, above the floor itself.
_MOST_SIGNAL_LOST, _MOST_RINGING_LOST = 0.003, 0.02


def trimmed(cirs: np.ndarray, circular: bool, notes: list[str]) -> np.ndarray:
    """`circular` is for the result of an inverse FFT, whose last taps precede the first."""
    count = cirs.shape[-1]
    power = np.einsum("rmk,rmk->rk", cirs.real, cirs.real)
    power += np.einsum("rmk,rmk->rk", cirs.imag, cirs.imag)
    power /= power.sum(axis=1, keepdims=True)
    looks = cirs.shape[0] * cirs.shape[1]
    profile = power.mean(axis=0, dtype=float)
    start, length = _window(profile, looks, circular, circular)

    shifts = _timing_offsets(power, circular)
    aligned = _taken(power, shifts, count).mean(axis=0, dtype=float)
    window = _window(aligned, looks, True, circular)
    # Fading alone moves the first strong tap too, but aligning on that sharpens little.
    sharper = np.ptp(shifts) > 2 and aligned @ aligned > 1.5 * (profile @ profile)
    if sharper and (circular or window[1] < length):
        profile, (start, length) = aligned, window
        notes.append(
            f"realizations aligned: their timing differs by up to {np.ptp(shifts)} taps, "
            "and the antennas of each move together"
        )
    else:
        shifts[:] = 0
        if (start, length) == (0, count):
            notes.append("nothing to trim")
            return cirs
    lost = np.roll(profile, -start)[length:].sum()
    wrap = ", round the end" if start + length > count else ""
    notes.append(
        f"trimmed to {length} of {count} taps from tap {start}{wrap}, leaving out "
        f"{100 * lost:.2g} % of the energy (--no-trim keeps all)"
    )
    return _taken(cirs, shifts + start, length)


def _taken(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """`length` taps of each realization from its own start, going round the end."""
    places = (starts[:, None] + np.arange(length)) % values.shape[-1]
    return np.take_along_axis(values, places if values.ndim == 2 else places[:, None], -1)


def _timing_offsets(power: np.ndarray, circular: bool) -> np.ndarray:
    """How much later than the first realization each one arrives."""
    count = power.shape[1]
    before = power.argmax(axis=1) - count // 4 if circular else np.zeros(len(power), int)
    strong = _taken(power, before, count) >= _ARRIVAL * power.max(axis=1, keepdims=True)
    arrivals = before + strong.argmax(axis=1)
    offsets = arrivals - arrivals[0]
    return (offsets + count // 2) % count - count // 2 if circular else offsets


def _window(profile: np.ndarray, looks: int, circular: bool, transformed: bool) -> tuple[int, int]:
    """The first tap to keep, and how many."""
    count, peak = len(profile), profile.max()
    if noise := _noise(profile, looks):
        floor, threshold = noise
        # A band's sharp edges ring at every delay, far above the noise.
        rings = transformed and floor > 1e-3 * _NEGLIGIBLE * peak
        for lowest in (_RINGING, _NEGLIGIBLE) if rings else (_NEGLIGIBLE,):
            start, length = _span(profile > max(threshold, lowest * peak), circular)
            noise_cut = floor * (count - length)
            excess = np.roll(profile, -start)[length:].sum() - noise_cut
            if excess <= max(noise_cut / 2, _MOST_RINGING_LOST if rings else _MOST_SIGNAL_LOST):
                return start, length
    start, length = _span(profile > _NEGLIGIBLE * peak, circular)
    eighth = count // 8
    if (
        circular
        and length == count
        and eighth
        and profile[-eighth:].sum() > profile[2 * eighth : -2 * eighth].sum()
    ):
        # No floor to cut at, yet the response wraps: begin where it is weakest.
        start = (int(stretch_means(profile, eighth).argmin()) + eighth) % count
    early = int(np.argmax(np.cumsum(np.roll(profile, -start)) > _BEFORE_ARRIVAL * peak))
    return (start + early) % count, length - early


def _noise(profile: np.ndarray, looks: int) -> tuple[float, float] | None:
    """The floor and a level that noise stays under, if a long stretch is both low and level.

    A tail that still decays is the channel's own.
    """
    count = len(profile)
    length = max(count // 4, 8 if looks >= 32 else 16 if looks >= 8 else 32)
    if count <= length:
        return None
    quiet = np.roll(profile, -int(stretch_means(profile, length).argmin()))[:length]
    floor = quiet.mean()
    low, high = sorted(half.mean() for half in np.array_split(quiet, 2))
    level = high <= low * min(2.0, 1.25 + 6 / math.sqrt(looks * length))
    if not level or floor > _HIGHEST_FLOOR * profile.max():
        return None
    # Even one exponentially distributed look passes this in only 1 of 400 profiles.
    threshold = max(2 * floor, floor + (math.log(count) + 5) * quiet.std())
    return (floor, threshold) if threshold < profile.max() / 4 else None


def _span(kept: np.ndarray, circular: bool) -> tuple[int, int]:
    count, places = len(kept), np.flatnonzero(kept)
    start, length = int(places[0]), int(places[-1] - places[0]) + 1
    if circular and len(places) > 1:
        widest = int(np.diff(places).argmax())
        wrapped = count - int(places[widest + 1] - places[widest]) + 1
        if wrapped < length - max(2, count // 8):
            return int(places[widest + 1]), wrapped
    return start, length
