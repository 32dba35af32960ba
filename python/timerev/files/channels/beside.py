"""Frequencies, times and path delays that a file stores beside its array."""

import itertools
import math
import re
from dataclasses import replace

import numpy as np

from .evidence import Evidence
from .raw import SCALES, Beside, Raw, ReadOptions

_NAMES = re.compile(
    r"(?:(?P<frequency>f|freqs?|frequency|frequencies)|(?P<time>t|times?)"
    r"|(?P<delay>(?:path_?)?(?:taus?|delays?|toa)))"
    r"(?:_?(?:axis|vec|vector|list))?(?:_?(?P<unit>[kmgt]?hz|[munp]?s))?"
)
# No room's echoes last longer, and time stamps do.
_LONGEST = 1e-4
# No sounder repeats faster, so times that are closer are those of taps.
_FASTEST = 1e-7
_SIONNA = "Sionna's receivers and time steps are the realizations"


def meaning(name: str) -> tuple[str, float | None] | None:
    """The quantity that a variable's own name stands for, and its unit in Hz or seconds."""
    found = _NAMES.fullmatch(name.lower())
    if not found or name.lower() in ("fs", "ts"):
        return None
    quantity = next(each for each in ("frequency", "time", "delay") if found[each])
    return quantity, SCALES["frequency" if found["frequency"] else "delay"].get(found["unit"])


def used(raw: Raw, options: ReadOptions) -> Raw:
    """With what the first fitting neighbour states: taps' or tones' places, or paths' delays."""
    for other in raw.beside:
        domain = "frequency" if other.quantity == "frequency" else "time"
        if (options.domain or ("frequency" if options.dc else domain)) != domain:
            continue
        found = _traced(raw, other, options) or _along_an_axis(raw, other, domain, options)
        if found:
            note = f"{other.name!r} gives the {other.quantity} of each value"
            return replace(found, domain=domain, notes=(*found.notes, note))
    unused = (f"{'warning: ' * (b.quantity == 'delay')}{b.name!r} is not used" for b in raw.beside)
    return replace(raw, notes=(*raw.notes, *unused))


def _traced(raw: Raw, other: Beside, options: ReadOptions) -> Raw | None:
    """The layouts of Sionna and QuaDRiGa."""
    gains, delays, shape = raw.values, other.values, raw.values.shape
    if other.quantity != "delay":
        return None
    if gains.ndim in (5, 6, 7):
        # ([batch,] rx, rx antenna, tx, tx antenna, path[, time]); an array may share its delays.
        full = (1,) * (gains.ndim < 7) + shape + (1,) * (gains.ndim < 6)
        shared = (*full[:2], 1, full[3], 1, full[5])
        forms = {full[:6]: full[:6], (*full[:2], full[3], full[5]): shared}
        form = forms.get((1,) * (gains.ndim < 7) + delays.shape)
        if not form:
            return None
        delays = np.broadcast_to(_seconds(other, 1).reshape(*form, 1), full)
        if options.axes:
            return replace(raw, delays=delays.reshape(shape))
        size = (-1, full[2], full[3] * full[4], full[5])
        gains, delays = (
            np.moveaxis(each.reshape(full), 6, 2).reshape(size) for each in (gains, delays)
        )
        notes = (*raw.notes, _SIONNA)
        notes += (f"warning: its {full[3]} transmitters are joined into one array",) * (full[3] > 1)
        axes = ("realizations", "rx", "antennas", "taps")
        return replace(raw, values=gains, delays=delays, axes=axes, notes=notes)
    if raw.name.startswith("coeff") and other.name.endswith("delay") and gains.ndim in (3, 4):
        # (rx, tx, path[, snapshot]); all antennas may share their delays.
        if delays.shape != shape and delays.squeeze().shape != gains[0, 0].squeeze().shape:
            return None
        delays = _seconds(other, 1).reshape(shape if delays.shape == shape else shape[2:])
        delays = np.broadcast_to(delays, shape)
        if shape[2] > 1 and _spread(delays, 2) < max(_spread(delays, 0), _spread(delays, 1)):
            return None
        return replace(
            raw, delays=delays, axes=("rx", "antennas", "taps", "realizations")[: gains.ndim]
        )
    return None


def _along_an_axis(raw: Raw, other: Beside, domain: str, options: ReadOptions) -> Raw | None:
    shape, numbers = raw.values.shape, other.values.squeeze()
    fits = [
        axes
        for axes in itertools.combinations(range(len(shape)), numbers.ndim)
        if tuple(shape[axis] for axis in axes) == numbers.shape
    ]
    if not fits and other.quantity == "delay" and raw.name in ("a", "coeff"):
        raise ValueError(f"its delays {other.values.shape} do not fit its gains {shape}")
    # Time of arrival is as often a packet's as a path's.
    per_packet = "toa" in other.name.lower() and numbers.ndim == 1 < raw.values.squeeze().ndim
    if not fits or per_packet or (numbers.ndim > 1 and other.quantity != "delay"):
        return None
    if other.quantity == "time" and not (
        _step(numbers) and np.ptp(numbers) * (other.unit or 1) < _LONGEST
    ):
        return None
    axis = _axis(raw, other, sorted({axis for axes in fits for axis in axes}), options)
    if axis is None:
        return None
    fits = [axes for axes in fits if axis in axes]
    if len(fits) > 1:
        # Antennas may share their delays, and realizations do not.
        antennas = _names(raw, options).get("antennas", len(shape) - 2)
        fits = [axes for axes in fits if antennas not in axes]
    if len(fits) != 1:
        raise ValueError(f"{other.name!r} fits its shape {shape} in several ways; save them alike")
    spread_out = [length if each in fits[0] else 1 for each, length in enumerate(shape)]
    step = _step(np.moveaxis(numbers.reshape(spread_out), axis, -1))
    raw, seen = replace(raw, taps_axis=axis), Evidence(raw.values, axis)
    # A file may hold both responses, of one length.
    if domain == "frequency":
        cir = raw.name == "cir" or (seen.taps and seen.compaction < 1 and not seen.partial_band)
        stated = options.domain or options.dc
        return None if cir and not stated else _swept(raw, other, bool(step), options)
    if step and (seen.tones or seen.guarded) and not options.domain:
        return None
    if step and not other.is_paths and (taps := _spaced(raw, other, step, options)):
        return taps
    seconds = _seconds(other, _LONGEST).reshape(spread_out)
    return replace(raw, delays=np.broadcast_to(seconds, shape))


def _step(numbers: np.ndarray) -> float:
    """Of the even, rising grid that all rows share; 0 if there is none."""
    rows = numbers.reshape(-1, numbers.shape[-1])
    steps = np.diff(rows[0])
    even = (rows == rows[0]).all() and len(steps) and np.ptp(steps) < 0.02 * steps.mean()
    return float(steps.mean()) if even else 0.0


def _spaced(raw: Raw, other: Beside, step: float, options: ReadOptions) -> Raw | None:
    """Evenly spaced values are taps, unless they are delays that a stated rate contradicts."""
    unit = other.unit or (1 if np.ptp(other.values) < _LONGEST else None)
    rates = [1 / (step * each) for each in ([unit] if unit else SCALES["delay"].values())]
    stated = options.sample_rate or raw.sample_rate
    counts_taps = other.quantity == "time" or (step == 1 and not unit)
    if stated and not counts_taps and all(abs(stated / rate - 1) >= 0.01 for rate in rates):
        return None
    return replace(raw, sample_rate=raw.sample_rate or (rates[0] if unit else None))


def _names(raw: Raw, options: ReadOptions) -> dict[str, int]:
    """The place of each axis that has a name."""
    names, shape = list(options.axis_lengths or raw.axes or ()), raw.values.shape
    places = [axis for axis, length in enumerate(shape) if length > 1 or len(names) == len(shape)]
    return dict(zip(names, places, strict=True)) if len(names) == len(places) else {}


def _axis(raw: Raw, other: Beside, covered: list[int], options: ReadOptions) -> int | None:
    """The axis of taps, tones or paths, if it is among those that `other` runs along."""
    shape, numbers, names = raw.values.shape, other.values.squeeze(), _names(raw, options)
    stamps = other.quantity == "time" and _step(numbers) * (other.unit or 1) >= _FASTEST
    if stamps and len(set(covered) - {names.get("antennas")}) > 1:
        return None
    if names:
        return names["taps"] if names["taps"] in covered else None
    long = [axis for axis, length in enumerate(shape) if length > 1]
    seen = {axis: Evidence(raw.values, axis) for axis in long}
    clear = [a for a in long if seen[a].tones or (seen[a].taps and seen[a].length >= 8)]
    last, both = long[-1], [axis for axis in covered if axis in clear]
    if (stamps and clear != both) or (last in clear and not both):
        return None
    by_default = last in covered and (len(long) == 1 or raw.kind.startswith("NumPy"))
    is_paths = other.quantity == "delay" and not (numbers.ndim == 1 and _step(numbers))
    # Each realization too may have a time or a delay, so its length alone then proves nothing.
    by_length = len(covered) == 1 and not stamps and not (is_paths and len(long) > 2)
    if numbers.ndim > 1:
        if last in covered and _paths_last(numbers, by_default):
            return last
    elif len(both) == 1:
        return both[0]
    elif by_default or (by_length and (last in covered or not clear)):
        return covered[-1]
    if is_paths or (other.quantity == "delay" and not _spaced(raw, other, _step(numbers), options)):
        raise ValueError(
            f"{other.name!r} {other.values.shape} holds delays, but nothing says which axis of "
            f"{shape} counts the paths; name it taps in --axes"
        )
    return None


def _paths_last(numbers: np.ndarray, by_default: bool) -> bool:
    """Delays differ most from path to path; their order or the default layout must agree."""
    delays = np.where(numbers < 0, np.nan, numbers)
    spreads = [_spread(delays, axis) for axis in range(delays.ndim)]
    rise = [each > 0 and not (np.diff(delays, axis=a) < 0).any() for a, each in enumerate(spreads)]
    return spreads[-1] > max(spreads[:-1]) and (rise[-1] or (by_default and not any(rise)))


def _spread(delays: np.ndarray, axis: int) -> float:
    return float(np.nansum(np.fmax.reduce(delays, axis) - np.fmin.reduce(delays, axis))) * (
        delays.shape[axis] / delays.size
    )


def _seconds(other: Beside, longest: float) -> np.ndarray:
    """The delays, NaN where they are negative padding."""
    delays = np.where(other.values < -1e-12, np.nan, np.maximum(other.values, 0))
    if not other.unit and (delays >= longest).any():
        raise ValueError(
            f"{other.name!r} holds delays in no known unit; save it in seconds, or as delay_ns, "
            "for --sample-rate to sample its paths"
        )
    return delays * (other.unit or 1)


def _swept(raw: Raw, other: Beside, even: bool, options: ReadOptions) -> Raw | None:
    hertz = other.values.ravel() * (other.unit or 1)
    if raw.values.dtype.kind != "c" and not (options.axes or options.domain or options.dc):
        raise ValueError(
            f"it has one real number for each of {other.name!r}, and so no phase; magnitudes "
            "alone do not describe a channel"
        )
    if not (other.unit or np.abs(hertz).max() >= (1e5 if hertz.min() < 0 else 1e7)):
        # Without a unit it still shows that they are tones, and their order.
        return replace(raw, dc="centre" if even and hertz[0] else None)
    step = np.ptp(hertz) / (len(hertz) - 1)
    whole = math.isclose(options.sample_rate or 0, len(hertz) * step, abs_tol=1.5 * step)
    if options.dc and (whole or options.dc == "first" or not even):
        return replace(raw, sample_rate=raw.sample_rate or len(hertz) * float(step))
    return replace(raw, coordinate=hertz)
