"""The one way from a file to channels."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core import checks
from ...core.channels import StoredChannels
from . import beside, formats, layout, paths, spectrum
from .raw import Raw, ReadOptions, Receivers, Several, check_size, refusal
from .trimming import trimmed

_VALUES_AT_ONCE = 2**20
_ARRAY = "an array"
_SCALING = {
    "set": "scaled by one factor to unit mean energy per antenna",
    "realization": "each scaled to unit mean energy per antenna",
    "none": "in the file's units",
}


class ChannelFile(StoredChannels):
    """The channels of a file, as `read_channels` returns them. `len()` counts the realizations.

    cirs: complex64 (realizations, antennas, taps), scaled as `normalize` says: see `read_channels`.
    antennas, cir_length: its last two lengths.
    tap_spacing: in ns, or None if unknown.
    notes: how the file was read, a line for each step.
    """

    tap_spacing: float | None
    notes: tuple[str, ...]


def read_channels(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    columns: str | None = None,
    axes: Any = None,
    domain: str | None = None,
    dc: str | None = None,
    sample_rate: float | None = None,
    rx: int | None = None,
    normalize: str = "set",
    trim: bool = True,
) -> ChannelFile:
    """Reads impulse or frequency responses, as a `ChannelFile` of (realizations, antennas, taps).

    path: a NumPy, MATLAB, HDF5, SigMF, Touchstone, text or raw complex64 file.
    variable: the name of an array in it, or of two as "re,im".
    columns: what a text file's columns hold, as "frequency:MHz,db,deg".
    axes: the file's axes in order, from realizations, antennas, rx, taps (or tones) and iq, as
        "rx,taps". Lengths split the last axis: "realizations,antennas=4,taps=33".
    domain: "time" or "frequency".
    dc: where a frequency response has its zero frequency, "first" or "centre".
    sample_rate: in Hz; that of the taps, the span of all tones, or at which to sample paths.
    rx: one receive antenna, from 0, or by its port's number among S-parameters.
    normalize: to unit mean energy per antenna by one factor ("set"), for each "realization", or
        "none".
    trim: whether to cut the leading delay and the noise tail.

    None leaves a value to the file. Where that is ambiguous, a ValueError names the option.
    """
    return read(path, ReadOptions.among(locals()))


def read(
    path: str | os.PathLike[str],
    options: ReadOptions,
    receivers: Receivers = None,
    path_rate: float | None = None,
) -> ChannelFile:
    """With `receivers` (their numbers, or how many of the first) in place of `options.rx`, `cirs`
    is (realizations, receivers, antennas, taps), cut by one window and scaled together.

    Paths are sampled at `path_rate` where neither the options nor the file give a rate.
    """
    options = replace(options, rx=Several(receivers)) if receivers else options
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {type(path).__name__}")
    file = locate(path)
    if file is None:
        raise ValueError(f"path must name a channel file, which {str(path)!r} does not")
    try:
        with np.errstate(all="ignore"):
            raw = beside.used(_load(file, options), options)
            if raw.delays is not None:
                raw = replace(raw, sample_rate=raw.sample_rate or path_rate)
            return _channels(raw, options, str(path))
    except ValueError as fault:
        raise ValueError(f"channel file {path} cannot be read: {fault}") from None


def read_array(
    values: Any, options: ReadOptions, name: str, receivers: Receivers = None
) -> ChannelFile:
    """As from a file, but an array is (realizations, antennas, taps) unless `options` say not.

    With `receivers` it is (receivers, antennas, taps), or has the realizations before those.
    """
    array = checks.numbers_array("channel", values)
    if options.variable or options.columns:
        raise ValueError("variable and columns must go with a channel file, not with an array")
    usual = ("realizations", "rx", "antennas", "taps") if receivers else layout.STANDARD
    if not options.axes and not 1 <= array.ndim <= len(usual):
        inner = f"{'users, ' * bool(receivers)}antennas, taps"
        raise ValueError(
            f"channel must have the shape ({inner}) or (realizations, {inner}), not {array.shape}"
        )
    options = replace(options, rx=Several(receivers)) if receivers else options
    axes, domain = usual[-array.ndim :], None if options.dc else "time"
    raw = Raw(array, _ARRAY, axes=axes, domain=domain)
    try:
        with np.errstate(all="ignore"):
            channels = _channels(raw, options, name)
    except ValueError as fault:
        raise ValueError(f"channel {name} cannot be used: {fault}") from None
    channels.notes = tuple(note for note in channels.notes[1:] if "(from the file)" not in note)
    return channels


def locate(path: str | os.PathLike[str]) -> Path | None:
    """The regular file of that name; a SigMF recording may go without its suffix."""
    name = os.path.expanduser(path)  # noqa: PTH111
    return next((Path(each) for each in (name, f"{name}.sigmf-meta") if os.path.isfile(each)), None)  # noqa: PTH113


def _load(path: Path, options: ReadOptions) -> Raw:
    try:
        return formats.load(path, options)
    except Exception as fault:
        raise ValueError(refusal(fault)) from None


def _channels(raw: Raw, options: ReadOptions, name: str) -> ChannelFile:
    notes = ["; ".join((f"read as {raw.kind}", *raw.notes[:1])), *raw.notes[1:]]
    values, delays = layout.arrange(raw, options, notes)
    rate = options.sample_rate or raw.sample_rate
    if delays is not None:
        values = paths.sampled(values, delays, rate, options.trim, notes)
    checks.channel_size("it", values.shape[1], 1)
    check_size(values.shape, 8)
    if raw.kind != _ARRAY:
        values = _without_empty(values, notes)
    coordinate = raw.coordinate if values.shape[-1] > 1 else None
    if coordinate is not None and len(coordinate) != values.shape[-1]:
        raise ValueError(
            f"it has {len(coordinate)} times or frequencies, which --axes must keep as taps"
        )
    in_frequency = layout.domain(values, raw, options, notes) == "frequency"
    if not options.trim and not in_frequency:
        options.check_taps(values.shape[-1])
    cirs, scales = _without_units(values, in_frequency)
    if options.sample_rate and raw.sample_rate not in (None, rate) and coordinate is None:
        notes.append(f"--sample-rate replaces the file's {raw.sample_rate:g} Hz")
    if in_frequency:
        if coordinate is None:
            cirs = spectrum.centred(cirs, options.dc or raw.dc, notes)
        else:
            cirs, rate = spectrum.centred_by_frequency(
                cirs, coordinate, options.dc or raw.dc, options.sample_rate, notes
            )
        cirs = spectrum.impulse_responses(cirs, notes)
    elif coordinate is not None:
        cirs, rate = _on_time_grid(cirs, coordinate, options.sample_rate, notes)
    if options.trim:
        cirs = trimmed(cirs, in_frequency, notes)
    options.check_taps(cirs.shape[-1])
    if np.abs(np.log10(scales)).max() < 20:
        scales = scales.astype(np.float32)
    channels = ChannelFile(cirs * scales[:, None, None], options.normalize)
    channels.tap_spacing = 1e9 / rate if rate else None
    spacing = f" of {1e9 / rate:.6g} ns" if rate else " (--sample-rate gives their spacing)"
    nouns = ["realization", "antenna", "tap"]
    if isinstance(rx := options.rx, Several):
        count = rx.wanted if isinstance(rx.wanted, int) else len(rx.wanted)
        channels.antennas //= count
        channels.cirs = channels.cirs.reshape(len(cirs), count, channels.antennas, -1)
        nouns.insert(1, "receiver")
    sizes = zip(channels.cirs.shape, nouns, strict=True)
    shape = " x ".join(f"{size} {noun}{'s' * (size != 1)}" for size, noun in sizes)
    notes.append(f"{shape}{spacing}, {_SCALING[options.normalize]} (normalize={options.normalize})")
    channels.notes = tuple(f"{name}: {note}" for note in notes)
    return channels


def _without_empty(values: np.ndarray, notes: list[str]) -> np.ndarray:
    live = ((values != 0) & ~np.isnan(values)).any(axis=(1, 2))
    if live.all() or not live.any():
        return values
    notes.append(
        f"left out {np.sum(~live)} of {len(live)} realizations that are empty (all zero or NaN), "
        f"the first being number {live.argmin()}"
    )
    return values[live]


def _on_time_grid(
    cirs: np.ndarray, seconds: np.ndarray, rate: float | None, notes: list[str]
) -> tuple[np.ndarray, float]:
    grid, _, step = spectrum.gridded(cirs, seconds, 1 / rate if rate else None)
    if rate and abs(step * rate - 1) > 0.01:
        raise ValueError(f"its times give {1 / step:g} Hz, against --sample-rate {rate:g}")
    if grid.shape != cirs.shape:
        notes.append(f"{grid.shape[-1] - cirs.shape[-1]} taps between its times are taken as zero")
    return grid, rate or 1 / step


def _without_units(values: np.ndarray, in_frequency: bool) -> tuple[np.ndarray, np.ndarray]:
    """Complex64 values with unused tones zero, and the power of two taken out of each realization.

    So any units are clear of overflow, and no digit changes.
    """
    cirs = np.empty(values.shape, np.complex64)
    scales = np.empty(len(values))
    count = max(1, _VALUES_AT_ONCE // values[0].size)
    has_nan, has_value = np.zeros((2, values.shape[-1]), bool)
    for first in range(0, len(values), count):
        part = values[first : first + count].astype(np.complex128)
        missing = np.isnan(part)
        part[missing] = 0
        peaks = np.abs(part).max(axis=(1, 2))
        for fault, found in (
            (
                "NaN, which only the unused tones of --domain frequency may be",
                missing.any(axis=(1, 2)) & (not in_frequency),
            ),
            ("infinity", np.isinf(peaks)),
            ("no signal: it is all zero or NaN", peaks == 0),
        ):
            if found.any():
                raise ValueError(f"realization {first + found.argmax()} holds {fault}")
        has_nan |= missing.any(axis=(0, 1))
        has_value |= part.any(axis=(0, 1))
        scale = scales[first : first + count] = np.ldexp(0.5, np.frexp(peaks)[1])
        cirs[first : first + count] = part / scale[:, None, None]
    if (mixed := has_nan & has_value).any():
        raise ValueError(
            f"tone {mixed.argmax()} is NaN in only some of its responses; an unused tone must be "
            "unused in all. Check --axes, or remove the incomplete realizations"
        )
    return cirs, scales
