"""Names an array's axes and its domain, and arranges it as (realizations, antennas, taps)."""

import math

import numpy as np

from . import numpy_file
from .evidence import Evidence
from .raw import Raw, ReadOptions, Several
from .variables import joined

STANDARD = ("realizations", "antennas", "taps")
_FEW_ANTENNAS = 16


def arrange(
    raw: Raw, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The values, and their delays if they are paths. Receivers share the antennas' axis."""
    values = raw.values
    if values.size == 0:
        raise ValueError(f"its array is empty, with the shape {values.shape}")
    if options.axes:
        names, reason = tuple(options.axis_lengths), "by --axes"
        values = _shaped(values, options)
    elif raw.axes:
        names, reason = raw.axes, "from the file"
    else:
        values, taps = _without_spare_axes(raw)
        names, reason = _infer(values, _is_standard(raw), options.domain or raw.domain, taps, notes)
    shape = values.shape
    sizes = ", ".join(f"{name}={size}" for name, size in zip(names, shape, strict=True))
    notes.append(f"axes {sizes} ({reason})")
    count = shape[names.index("rx")] if "rx" in names else 1
    chosen = [0] if raw.by_ports else _receivers(count, options.rx, notes, sizes)
    values = _ordered(values, names, chosen)
    delays = None if raw.delays is None else _ordered(raw.delays.reshape(shape), names, chosen)[0]
    if len(values) > 1 or "iq" in options.axis_lengths:
        if len(values) != 2 or values.dtype.kind == "c":
            raise ValueError("the axis iq of --axes must hold two real numbers")
        return joined(*values), delays
    if values.dtype.kind != "c":
        notes.append("warning: the values are real; magnitudes alone do not describe a channel")
    return values[0], delays


def _ordered(values: np.ndarray, names: tuple[str, ...], receivers: list[int]) -> np.ndarray:
    """(iq, realizations, antennas of one receiver after another, taps)."""
    order = ("iq", "realizations", "rx", "antennas", "taps")
    values = values.reshape(values.shape + (1,) * (len(order) - len(names)))
    names += tuple(name for name in order if name not in names)
    values = values.transpose([names.index(name) for name in order])
    if len(receivers) == 1:
        return values[:, :, receivers[0]]
    return values[:, :, receivers].reshape(*values.shape[:2], -1, values.shape[-1])


def _without_spare_axes(raw: Raw) -> tuple[np.ndarray, int | None]:
    """The values, and the place of `raw.taps_axis`. (10, 1, 33) stays: it is not ten antennas."""
    shape = raw.values.shape
    kept = [axis for axis, length in enumerate(shape) if length > 1]
    if len(kept) < 2 and not _is_standard(raw):
        kept = kept or [0] * bool(shape)
    elif len(shape) < 4 or (len(shape) == 4 and shape[0] > max(shape[1:3]) and shape[3] > 1):
        kept = list(range(len(shape)))
    else:
        kept = sorted(
            kept + [a for a in range(len(shape)) if a not in kept][: max(3 - len(kept), 0)]
        )
    values = raw.values.reshape([shape[axis] for axis in kept] or [1])
    return values, None if raw.taps_axis is None else kept.index(raw.taps_axis)


def domain(values: np.ndarray, raw: Raw, options: ReadOptions, notes: list[str]) -> str:
    """Whether the last axis of the arranged values holds taps or tones."""
    if stated := options.domain or raw.domain:
        if raw.domain not in (None, stated) and raw.coordinate is not None:
            raise ValueError(f"it gives a {raw.domain} for each value, against --domain {stated}")
        if stated == "time" and options.dc:
            raise ValueError("it holds impulse responses, so --dc does not apply")
        notes.append(f"{stated} domain ({'as stated' if options.domain else 'from the file'})")
        return stated
    if options.dc:
        notes.append("frequency domain (by --dc)")
        return "frequency"
    seen = Evidence(values, -1)
    if seen.guarded:
        notes.append("frequency domain (it has guard bands, and a compact inverse FFT)")
        return "frequency"
    if seen.tones or seen.partial_band:
        raise ValueError(
            "it looks like a frequency response, since its inverse FFT is more compact than "
            "itself. Give --domain frequency with --dc first or centre, or else --domain time"
        )
    if seen.taps:
        notes.append("time domain (its energy crowds into some of the taps)")
    elif _is_standard(raw) or seen.length < 16:
        doubt = "warning: " if seen.smooth else ""
        notes.append(f"{doubt}time domain (the default; for tones give --domain frequency)")
    else:
        raise ValueError(
            "its values do not show whether they are taps or tones; "
            "give --domain time or --domain frequency"
        )
    return "time"


def _is_standard(raw: Raw) -> bool:
    """Whether the documented layout applies: (realizations,) antennas, taps in a NumPy file."""
    return raw.kind in numpy_file.KINDS and (
        raw.values.ndim in (2, 3) or (raw.values.ndim > 4 and raw.values.squeeze().ndim in (2, 3))
    )


def _receivers(count: int, rx: int | Several | None, notes: list[str], sizes: str) -> list[int]:
    if isinstance(rx, Several):
        chosen = list(range(rx.wanted) if isinstance(rx.wanted, int) else rx.wanted)
        if max(chosen) >= count:
            raise ValueError(
                f"it has no receiver {max(chosen)}, counting from 0, if its axes are {sizes}; "
                "name the receivers' axis rx in --axes"
            )
        notes.append(f"receive antennas {', '.join(map(str, chosen))} of 0 to {count - 1}")
        return chosen
    if rx is None and count > 1:
        raise ValueError(
            f"it has {count} receive antennas, if its axes are {sizes}. "
            f"Choose one with --rx 0 to {count - 1}, and name other axes with --axes"
        )
    if rx is not None and rx >= count:
        raise ValueError(f"--rx must be from 0 to {count - 1} for the axes {sizes}, not {rx}")
    if count > 1:
        notes.append(f"receive antenna {rx} of 0 to {count - 1}")
    return [rx or 0]


def _shaped(values: np.ndarray, options: ReadOptions) -> np.ndarray:
    """One axis for each name. Names left over split the last axis, the last name fastest."""
    lengths = list(options.axis_lengths.values())
    misfit = f"--axes {options.axes} does not fit its shape {values.shape}"
    if lengths[values.ndim :] == [1]:
        values = values[..., None]
    if values.ndim != len(lengths):
        values = np.atleast_1d(values.squeeze())
    if values.ndim > len(lengths):
        raise ValueError(f"{misfit}: name each of its axes")
    *kept, last = values.shape
    split = lengths[len(kept) :]
    if split.count(None) > 1:
        raise ValueError(f"{misfit}: name fewer axes, or give lengths such as antennas=4,taps=33")
    rest = last // math.prod(length or 1 for length in split)
    shape = [*kept, *(length or rest for length in split)]
    wrong = any(given not in (None, size) for given, size in zip(lengths, shape, strict=True))
    if wrong or math.prod(shape) != values.size:
        raise ValueError(f"{misfit}: the lengths differ, or the file is truncated")
    return values.reshape(shape)


def _infer(
    values: np.ndarray, standard: bool, domain: str | None, taps: int | None, notes: list[str]
) -> tuple[tuple[str, ...], str]:
    shape = values.shape
    if values.dtype.kind != "c" and values.ndim == 2 and taps is None:
        first = values[:, 0] if shape[0] > shape[1] else values[0]
        if min(shape) > 1 and len(first) >= 16 and (np.diff(first.astype(float)) > 0).all():
            raise ValueError(
                f"its real array {shape} begins with what rises like frequencies or delays; save "
                "them as freq or delay beside a complex array, or as text for --columns"
            )
    ends = shape[-1:] if standard else (shape[0], shape[-1])
    if values.dtype.kind != "c" and values.ndim > 1 and 2 in ends:
        raise ValueError(
            f"it holds real numbers in the shape {shape}, where the 2 may be real and imaginary "
            "parts. Name the axes with --axes, such as taps,iq or antennas,taps"
        )
    if values.ndim > 4:
        raise ValueError(f"it must have at most 4 axes, not the shape {shape}")
    if values.ndim == 1:
        return ("taps",), "a vector"
    seen = [Evidence(values, axis) for axis in range(values.ndim)]
    axis, reason = _taps_axis(seen, domain) if taps is None else (taps, "fits the array beside it")
    last = values.ndim - 1
    if values.ndim == 2 and axis is not None and domain is None and not (standard and axis == last):
        # Users too differ in power, but in no order, or in one that fading would not leave.
        if (seen[axis].scattered or seen[axis].in_order < 1e-3) and not seen[axis].smooth:
            axis, standard = None, False
        elif seen[axis].in_order < 1:
            doubt = f"axis {axis} is in order of power, as sorted users are"
            notes.append(f"warning: {doubt}. {_advice(shape, axis)}")
    if taps is None and standard and (values.ndim == 3 or axis is None):
        if axis not in (None, last):
            doubt = f"axis {axis} of its shape {shape} {reason}, and the last does not"
            # Realizations too can be alike, as tones are, or unequal in power, as taps are.
            tones = seen[axis].guarded or (domain == "frequency" and shape[last] <= _FEW_ANTENNAS)
            echoes = seen[axis].taps and seen[axis].decays and not seen[last].taps
            if (tones or echoes) and shape[last] > 1:
                raise ValueError(f"{doubt}. {_advice(shape, axis)}")
            if shape[last] > 1:
                notes.append(f"warning: {doubt}; --axes names another order")
        axis, reason = last, ""
    if axis is None:
        raise ValueError(
            f"its values do not show which axis of the shape {shape} holds the taps or tones. "
            + _advice(shape, int(np.argmax(shape)))
        )
    others = _other_axes([*shape[:axis], *shape[axis + 1 :]], axis == last, standard)
    if others is None:
        raise ValueError(
            f"axis {axis} of its shape {shape} {reason}, but nothing tells antennas from "
            f"realizations. {_advice(shape, axis)}"
        )
    names, rule = others
    reason = f"axis {axis} {reason}, {rule}" if reason else "the default layout"
    return (*names[:axis], "taps", *names[axis:]), f"{reason}; --axes names another order"


def _taps_axis(seen: list[Evidence], domain: str | None) -> tuple[int | None, str]:
    """The one axis that stands out, and what it shows."""
    guarded = [axis for axis, each in enumerate(seen) if each.guarded]
    if domain != "time" and len(guarded) == 1:
        return guarded[0], "has guard bands"
    # A few antennas of unequal gain look like taps, so it takes more to overturn the usual order.
    delays = [
        axis
        for axis, each in enumerate(seen)
        if each.taps and (axis == len(seen) - 1 or (each.length >= 8 and each.contrast >= 10))
    ]
    delays.sort(key=lambda axis: -seen[axis].contrast)
    if domain != "frequency" and delays:
        clear = len(delays) == 1 or seen[delays[0]].contrast >= 10 * seen[delays[1]].contrast
        return (delays[0] if clear else None), "has a delay profile"
    smooth = [axis for axis, each in enumerate(seen) if each.smooth]
    if domain != "time" and len(smooth) == 1:
        return smooth[0], "varies as tones do"
    return None, ""


def _other_axes(
    sizes: list[int], taps_last: bool, standard: bool
) -> tuple[tuple[str, ...], str] | None:
    few = [size <= _FEW_ANTENNAS for size in sizes]
    if few == [True]:
        return ("antennas",), "and the short one is taken as antennas"
    if len(sizes) == 2:
        if taps_last and (standard or few[1]):
            return STANDARD[:2], "as in the default layout"
        if few[0] != few[1] and not taps_last and 1 < min(sizes) <= max(sizes) / 4:
            names = STANDARD[:2] if few[1] else STANDARD[1::-1]
            return names, "and the much shorter of the others is taken as antennas"
    if len(sizes) == 3 and sizes[0] > max(sizes[1:]) and all(few[1:]):
        return ("realizations", "rx", "antennas"), "and each channel matrix is taken as RX by TX"
    return None


def _advice(shape: tuple[int, ...], axis: int) -> str:
    names = {2: ["antennas"], 3: [*STANDARD[:2]], 4: ["realizations", "rx", "antennas"]}[len(shape)]
    example = ",".join([*names[:axis], "taps", *names[axis:]])
    flat = ", or realizations,antennas for a narrowband matrix (taps=1)" * (len(shape) == 2)
    return f"Name the axes with --axes, such as {example}{flat}"
