"""The virtual radio's paths: evenly spaced echoes, at delays that need not fall on a sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import checks, profiles, tgn
from ...core.channels import Channels, FadingChannels, StoredChannels

# A stretched model lasts one symbol for each of these ns.
_STRETCHED_SYMBOL = 10.0


@dataclass(frozen=True, eq=False)
class Multipath:
    """The amplitudes of the paths, and the time from one path to the next in ns."""

    channels: Channels
    spacing: float


def multipath(
    channel: Any, tap_spacing: float | None, antennas: int, symbol_ns: float, seed: int
) -> Multipath:
    """The paths for a model's name, tap powers, or complex taps; see VirtualFrontEnd."""
    if tap_spacing is not None:
        tap_spacing = checks.positive("tap_spacing", tap_spacing)
    if isinstance(channel, str):
        if channel in tgn.MODELS:
            # These are long enough to span several symbols at their true delays.
            tap_spacing = profiles.spacing(channel, tap_spacing)
        powers = profiles.profile(channel, tap_spacing)
        stretched = symbol_ns * profiles.DEFAULT_TAP_SPACING / _STRETCHED_SYMBOL
        return Multipath(FadingChannels(powers, antennas, seed), tap_spacing or stretched)
    channels = channel if hasattr(channel, "draw") else _from_array(channel, antennas, seed)
    if channels.antennas != antennas:
        raise ValueError(f"channel must have {antennas} antennas, not {channels.antennas}")
    return Multipath(channels, tap_spacing or symbol_ns)


def _from_array(channel: Any, antennas: int, seed: int) -> Channels:
    array = checks.numbers_array("channel", channel)
    if array.ndim == 1 and array.dtype.kind != "c":
        return FadingChannels(profiles.normalized(array), antennas, seed)
    return StoredChannels(np.atleast_2d(array)[None] if array.ndim in (1, 2) else array)


def raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """The pulse of a matched pair of root-raised-cosine filters, at times in symbols."""
    # As a sum of sincs, the usual quotient has no 0/0.
    taper = np.sinc(rolloff * times + 0.5) + np.sinc(rolloff * times - 0.5)
    return np.sinc(times) * taper * (np.pi / 4)
