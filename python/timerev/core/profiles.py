"""Power delay profiles: the mean power of each channel tap, summing to one. Times are in ns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import checks

DEFAULT_TAP_SPACING = 2.5

# The published presets (33, 17 and 9 taps) are these times at spacings of 2.5, 5 and 10 ns.
_SPAN = 80.0
_FIRST_CLUSTER_SPAN = 40.0
_SECOND_CLUSTER_START = 20.0


def model1(
    tap_spacing: float = DEFAULT_TAP_SPACING, *, decay: float = 8.0, length: int | None = None
) -> np.ndarray:
    """One cluster: p[n] ~ exp(-n tap_spacing / decay), on `length` taps (default: 80 ns)."""
    tap_spacing = checks.positive("tap_spacing", tap_spacing)
    delays = np.arange(_length(tap_spacing, length)) * tap_spacing
    return normalized(np.exp(-delays / checks.positive("decay", decay)))


def model2(
    tap_spacing: float = DEFAULT_TAP_SPACING,
    *,
    decay: float = 8.0,
    second_decay: float = 14.0,
    second_power: float = 0.4786,
    first_length: int | None = None,
    second_start: int | None = None,
    length: int | None = None,
) -> np.ndarray:
    """Two overlapping exponential clusters on `length` taps (default: 80 ns).

    The first covers taps 0 to `first_length` - 1 (default: 40 ns). The second begins at tap
    `second_start` (default: 20 ns), with `second_power` times the power of tap 0.
    """
    tap_spacing = checks.positive("tap_spacing", tap_spacing)
    length = _length(tap_spacing, length)
    if first_length is None:
        first_length = round(_FIRST_CLUSTER_SPAN / tap_spacing) + 1
    if second_start is None:
        second_start = round(_SECOND_CLUSTER_START / tap_spacing)
    first_length = checks.whole("first_length", first_length, 1)
    second_start = checks.whole("second_start", second_start, 0)
    delays = np.arange(length) * tap_spacing
    power = np.exp(-delays / checks.positive("decay", decay))
    power[first_length:] = 0
    second = np.exp(-delays / checks.positive("second_decay", second_decay))
    late = power[second_start:]
    late += checks.real("second_power", second_power, 0) * second[: len(late)]
    return normalized(power)


MODELS: dict[str, Callable[[float], np.ndarray]] = {"model1": model1, "model2": model2}


def profile(channel: Any = "model2", tap_spacing: float = DEFAULT_TAP_SPACING) -> np.ndarray:
    """The profile of a model given by name, or a sequence of tap powers scaled to sum to one."""
    if isinstance(channel, str):
        return MODELS[checks.choice("channel", channel, MODELS)](tap_spacing)
    return normalized(channel)


def normalized(powers: Any) -> np.ndarray:
    array = checks.numbers_array("profile", powers)
    if array.ndim != 1 or array.dtype.kind == "c":
        raise ValueError("profile must be a one-dimensional sequence of real tap powers")
    checks.channel_size("profile", 1, len(array))
    if not np.isfinite(array).all() or (array < 0).any() or not array.any():
        raise ValueError("profile must hold finite linear powers, none negative and not all zero")
    array = array.astype(np.float64) / array.max()
    return array / array.sum()


def _length(tap_spacing: float, length: int | None) -> int:
    if length is not None:
        return checks.whole("length", length, 1, checks.MAX_CIR_LENGTH)
    if _SPAN / tap_spacing > checks.MAX_CIR_LENGTH - 1:
        raise ValueError(
            f"tap_spacing of {tap_spacing:g} ns needs more than the limit of "
            f"{checks.MAX_CIR_LENGTH} taps (is it in seconds?)"
        )
    return round(_SPAN / tap_spacing) + 1
