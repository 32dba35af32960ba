"""Power delay profiles: the mean power of each channel tap, summing to one. Times are in ns."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import checks, tgn

DEFAULT_TAP_SPACING = 2.5
LINE_OF_SIGHT = "los"

# Anything lower is a figure in MHz or GHz.
_LOWEST_BANDWIDTH = 1e4
_MAX_K_FACTOR = 100.0

# The published presets (33, 17 and 9 taps) are these times at spacings of 2.5, 5 and 10 ns.
_SPAN = 80.0
_FIRST_CLUSTER_SPAN = 40.0
_SECOND_CLUSTER_START = 20.0


def model1(
    tap_spacing: float = DEFAULT_TAP_SPACING, *, decay: float = 8.0, length: int | None = None
) -> np.ndarray:
    """The mean tap powers p of one exponential cluster, as (length,), summing to one.

        p[n] ~ exp(-n tap_spacing / decay)

    tap_spacing, decay: in ns.
    length: in taps; by default those from 0 to 80 ns.
    """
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
    """The mean tap powers p of two overlapping clusters, as (length,), summing to one.

        p[n] ~ a[n] + second_power b[n - second_start]
        a[n] = exp(-n tap_spacing / decay) for n < first_length, and 0 after
        b[n] = exp(-n tap_spacing / second_decay) for n >= 0, and 0 before

    tap_spacing, decay, second_decay: in ns.
    second_power: the second cluster's first tap over the first's, linear.
    first_length, length: in taps; by default those from 0 to 40 ns, and to 80 ns.
    second_start: a tap's index; by default that at 20 ns.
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


def _tgn(model: tgn.Model, tap_spacing: float) -> np.ndarray:
    _check_span(model.span, tap_spacing)
    return normalized(model.taps(tap_spacing))


MODELS: dict[str, Callable[[float], np.ndarray]] = {
    "model1": model1,
    "model2": model2,
    **{name: partial(_tgn, model) for name, model in tgn.MODELS.items()},
}


def profile(
    channel: Any = "model2", tap_spacing: float | None = None, *, bandwidth: float | None = None
) -> np.ndarray:
    """A power delay profile: the mean power of each of L taps, as (L,), summing to one.

    channel: "model1", "model2", an 802.11n model from "tgn-b" to "tgn-f", or a sequence of linear
        tap powers, which is only scaled.
    tap_spacing, bandwidth: a model's tap spacing in ns, or its inverse in Hz. With neither, it is
        2.5 ns for "model1" and "model2", and 10 ns for the 802.11n models.
    """
    if isinstance(channel, str):
        model = MODELS[checks.choice("channel", channel, MODELS)]
        return model(spacing(channel, tap_spacing, bandwidth))
    if bandwidth is not None:
        raise ValueError("bandwidth must go with a model's name, not with tap powers")
    return normalized(channel)


def spacing(
    channel: Any, tap_spacing: float | None = None, bandwidth: float | None = None
) -> float:
    """The ns between a model's taps."""
    if bandwidth is not None:
        if tap_spacing is not None:
            raise ValueError("bandwidth and tap_spacing set the same thing: give only one")
        return 1e9 / checked_bandwidth(bandwidth)
    if tap_spacing is not None:
        return checks.positive("tap_spacing", tap_spacing)
    return tgn.GRID if _is_tgn(channel) else DEFAULT_TAP_SPACING


def checked_bandwidth(value: Any) -> float:
    if checks.real("bandwidth", value) < _LOWEST_BANDWIDTH:
        raise ValueError(
            f"bandwidth must be in Hz, such as 20e6, and at least {_LOWEST_BANDWIDTH:g}; "
            f"not {float(value):g}"
        )
    return float(value)


def checked_k_factor(value: Any) -> float | str:
    if not isinstance(value, str):
        return checks.real("k_factor", value, -_MAX_K_FACTOR, _MAX_K_FACTOR)
    if value != LINE_OF_SIGHT:
        raise ValueError(f"k_factor must be a value in dB or {LINE_OF_SIGHT!r}, not {value!r}")
    return value


def k_factor_db(channel: Any, tap_spacing: float, k_factor: Any) -> float | None:
    """A K-factor as a number, where "los" stands for an 802.11n model's own."""
    if k_factor is None:
        return None
    checked = checked_k_factor(k_factor)
    if not isinstance(checked, str):
        return checked
    if not _is_tgn(channel):
        raise ValueError(f"k_factor {checked!r} must go with one of {', '.join(tgn.MODELS)}")
    model = tgn.MODELS[channel]
    _check_span(model.span, tap_spacing)
    return model.line_of_sight(tap_spacing)


def normalized(powers: Any) -> np.ndarray:
    array = checks.numbers_array("profile", powers)
    if array.ndim != 1 or array.dtype.kind == "c":
        raise ValueError("profile must be a one-dimensional sequence of real tap powers")
    checks.channel_size("profile", 1, len(array))
    if not np.isfinite(array).all() or (array < 0).any() or not array.any():
        raise ValueError("profile must hold finite linear powers, none negative and not all zero")
    array = array.astype(np.float64) / array.max()
    return array / array.sum()


def _is_tgn(channel: Any) -> bool:
    return isinstance(channel, str) and channel in tgn.MODELS


def _length(tap_spacing: float, length: int | None) -> int:
    if length is not None:
        return checks.whole("length", length, 1, checks.MAX_CIR_LENGTH)
    _check_span(_SPAN, tap_spacing)
    return round(_SPAN / tap_spacing) + 1


def _check_span(span: float, tap_spacing: float) -> None:
    if span / tap_spacing > checks.MAX_CIR_LENGTH - 1:
        raise ValueError(
            f"tap_spacing of {tap_spacing:g} ns needs more than the limit of "
            f"{checks.MAX_CIR_LENGTH} taps (is it in seconds?)"
        )
