"""Channels in CSV and other text tables, wide or long."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import ports
from ..raw import Raw, ReadOptions, check_size
from .columns import KEYS, POSITIONS, Column, parse_option, words_of
from .lines import read_lines
from .signals import assign, signals, title
from .table import Table, read_table, section

_KIND = "text"


def load(path: Path, options: ReadOptions) -> Raw:
    stated = parse_option(options.columns) if options.columns else None
    text, notes = read_lines(path)
    lines, variable = section(text, options.variable)
    table = read_table(lines, len(stated) if stated else None)
    columns = assign(table, stated)
    values, leads, form = signals(table, columns)
    notes += (*table.notes, f"values are {form}")
    found = [re.search(r"\bs (\d)(\d)\b", lead.label) for lead in leads]
    traces = [(int(match[1]), int(match[2])) if match else None for match in found]
    if pairs := _s_parameters(traces, leads, values, variable):
        places, note = ports.choose(list(pairs), variable, options.rx)
        chosen = [_one_trace(list(pairs.values())[place], leads, values) for place in places]
        notes += (note,)
    else:
        chosen = _choose(leads, variable)
        notes += (f"kept {variable}",) * bool(variable)
    values, leads = values[:, chosen], [leads[i] for i in chosen]
    raw = _arrange(table, columns, values, leads[0].axis if len(leads) > 1 else None, options)
    if any(traces) and raw.coordinate is not None and raw.domain == "frequency":
        # An analyser's sweep is never in FFT order, even if it starts at 0 Hz.
        raw = replace(raw, dc="centre")
    return replace(raw, notes=notes + raw.notes, by_ports=bool(pairs))


def _s_parameters(
    traces: list[ports.Pair | None], leads: list[Column], values: np.ndarray, variable: str | None
) -> dict[ports.Pair, list[int]]:
    """The signals of each pair of ports, if they are an analyser's: reflections are no antennas."""
    pairs = {pair: [i for i, each in enumerate(traces) if each == pair] for pair in traces if pair}
    if len(pairs) == len(leads):
        return pairs if len(leads) > 1 else {}
    if variable and not re.fullmatch(r"(?i)(\s*s\d\d\s*,?)+", variable):
        return {}
    # One parameter alone may have been measured at each antenna in turn.
    repeated = any(re.search(r"\b(trc|trace|mem)\b", lead.label) for lead in leads)
    repeated |= bool((values == values[:, :1]).all())
    reflections = any(receiver == sender for receiver, sender in pairs)
    return pairs if repeated or reflections or variable else {}


def _one_trace(places: list[int], leads: list[Column], values: np.ndarray) -> int:
    if not np.allclose(values[:, places], values[:, places[:1]], 1e-6, 0, equal_nan=True):
        names = ", ".join(leads[i].label.replace(" ", "") for i in places)
        raise ValueError(
            f"its traces of one parameter differ ({names}); list the antennas with --variable, "
            "or skip the others in --columns"
        )
    return places[0]


def _choose(leads: list[Column], variable: str | None) -> list[int]:
    labels = [lead.label.replace(" ", "") for lead in leads]
    listed = ", ".join(filter(None, labels[:12])) or "none has a name"
    if variable:
        wanted = ["".join(words_of(name)) for name in variable.split(",")]
        if any(labels.count(name) != 1 for name in wanted):
            raise ValueError(f"--variable must name its signals ({listed}), not {variable!r}")
        return [labels.index(name) for name in wanted]
    if len(leads) > 1 and leads[0].axis == "several":
        raise ValueError(
            f"its columns count two things at once ({listed}); list the antennas with --variable"
        )
    return _numbered_order(leads)


def _numbered_order(leads: list[Column]) -> list[int]:
    """By the number in each name, since sorted names put tap10 before tap2."""
    found = [re.findall(r"\d+", lead.label) if lead.axis else [] for lead in leads]
    numbers = [int(each[0]) for each in found if len(each) == 1]
    if len(set(numbers)) < len(leads):
        return list(range(len(leads)))
    if leads[0].axis == "taps" and max(numbers) - min(numbers) >= len(numbers):
        raise ValueError("its header skips some taps or tones; add them as columns of 0")
    return sorted(range(len(leads)), key=numbers.__getitem__)


def _arrange(
    table: Table,
    columns: list[Column],
    values: np.ndarray,
    across: str | None,
    options: ReadOptions,
) -> Raw:
    """`across` is what the header says that the signals are."""
    roles = [column.role for column in columns]
    for role in (*KEYS, *POSITIONS[:-1]):
        if roles.count(role) > 1:
            _check_same(table, [i for i, other in enumerate(roles) if other == role])
    keys = {axis: roles.index(role) for role, axis in KEYS.items() if role in roles}
    position = next((role for role in POSITIONS if role in roles), None)
    if position == "index" and keys:
        position = None
    if position is None and table.hollow_line and (options.dc or options.domain == "frequency"):
        raise ValueError(
            f"line {table.hollow_line} has empty cells, which may be unused tones or padding; "
            "write NaN in them, or delete them"
        )
    if position is None and not keys:
        return _plain(_blocks(table, values, options), across, options)
    if position == "index":
        return _plain(values[_index_order(table, roles.index("index"))], across, options)

    if position and across == "taps":
        raise ValueError(
            f"both {title(table, roles.index(position))} and its header count taps or tones; "
            "with --columns, call that column realization or skip"
        )
    if position:
        keys["taps"] = roles.index(position)
    values, levels = _pivot(table, keys, values)
    axes = list(keys)
    if not position and values.shape[-1] > 1 and across in (None, "taps") and values.shape[-2] == 1:
        values, across = values[..., 0, :], "taps"
    elif not position:
        axes.append("taps")
    notes = [f"{axis} by {title(table, i)}" for axis, i in keys.items()]
    if values.shape[-1] == 1:
        values = values[..., 0]
    else:
        if across in (None, "several", *axes):
            across = next((a for a in ("antennas", "realizations", "rx") if a not in axes), None)
        if across is None:
            raise ValueError("it has more signals than axes for them; choose one with --variable")
        axes.append(across)
        notes.append(f"{across} across the columns")
    raw = Raw(values, _KIND, (", ".join(notes),), tuple(axes))
    if position in ("tap", "tone"):
        return _on_grid(raw, levels[-1], position, options)
    if position:
        return _with_coordinate(raw, levels[-1], columns[keys["taps"]], title(table, keys["taps"]))
    return raw


def _check_same(table: Table, twins: list[int]) -> None:
    """Two columns in one role must tell the rows apart in the same way."""
    numbers = table.values[:, twins].real
    if not np.allclose(numbers, numbers[:, :1], rtol=1e-12, atol=0):
        raise ValueError(
            f"{title(table, twins[0])} and {title(table, twins[1])} differ in the same role; "
            "leave one out with skip in --columns"
        )


def _plain(values: np.ndarray, across: str | None, options: ReadOptions) -> Raw:
    if values.shape[-1] == 1:
        return Raw(values[..., 0], _KIND)
    if across == "taps" and len(values) > 1 and not options.axes:
        raise ValueError(
            "its header names taps or tones, but not what the rows are; "
            "give --axes antennas,taps or --axes realizations,taps"
        )
    named = values.ndim == 2 and across in KEYS.values()
    return Raw(values, _KIND, axes=("taps", str(across)) if named else None)


def _blocks(table: Table, values: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Equal runs of rows between blank or comment lines may be the slices of a larger array."""
    starts = np.flatnonzero(np.diff(table.lines, prepend=-1) > 1)
    sizes = np.diff(starts, append=len(values))
    if len(sizes) == 1 or sizes[0] == 1 or (sizes != sizes[0]).any():
        return values
    if not options.axes:
        raise ValueError(
            f"its rows come in {len(sizes)} blocks of {sizes[0]} (the second at line "
            f"{table.lines[starts[1]]}); with --axes, name blocks, rows and any columns, as "
            "realizations,taps,antennas, or leave the first out if they are one table"
        )
    if len(options.axis_lengths) == 2 + (values.shape[1] > 1):
        return values.reshape(len(sizes), sizes[0], -1)
    return values


def _index_order(table: Table, column: int) -> np.ndarray:
    index = table.values[:, column].real
    order = np.argsort(index, kind="stable")
    wrong = np.diff(index[order]) != 1
    if wrong.any() or index.min() < 0:
        row = order[np.argmax(wrong) + 1] if wrong.any() else order[0]
        raise ValueError(
            f"line {table.lines[row]}: {title(table, column)} does not count the rows one by one; "
            "say what it is with --columns: tap, tone, delay:ns, frequency:MHz or skip"
        )
    return order


def _pivot(
    table: Table, keys: dict[str, int], values: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """One axis a key, in its sorted order; then, without a key for taps, each group's rows."""
    levels: list[np.ndarray] = []
    places: list[np.ndarray] = []
    for i in keys.values():
        key = table.values[:, i].real
        if not np.isfinite(key).all():
            line = table.lines[np.argmin(np.isfinite(key))]
            raise ValueError(f"line {line}, {title(table, i)} must hold a number")
        level, place = np.unique(key, return_inverse=True)
        levels.append(level)
        places.append(place)
    shape = [len(level) for level in levels]
    check_size(shape, 16)
    cells = np.asarray(np.ravel_multi_index(places, shape))
    order, counts = np.argsort(cells, kind="stable"), np.bincount(cells, minlength=math.prod(shape))
    names = " and ".join(title(table, i) for i in keys.values())
    if "taps" in keys and counts.max() > 1:
        row = order[np.argmax(np.diff(cells[order]) == 0) + 1]
        raise ValueError(
            f"line {table.lines[row]} repeats an earlier row's {names}; "
            "a realization, antenna or rx column must tell them apart (see --columns)"
        )
    if counts.min() != counts.max():
        lacking = np.argwhere(counts.reshape(shape) == counts.min())[0].tolist()
        at = ", ".join(f"{each[k]:g}" for each, k in zip(levels, lacking, strict=True))
        raise ValueError(f"a row is missing where {names} are {at}; is it cut short?")
    shape += [] if "taps" in keys else [counts[0]]
    return values[order].reshape(*shape, -1), levels


def _on_grid(raw: Raw, numbers: np.ndarray, role: str, options: ReadOptions) -> Raw:
    """Taps or tones at their numbers, with zeros for those left out."""
    if (numbers % 1).any():
        raise ValueError(f"its {role} numbers must be whole; give their unit with --columns")
    low, high = int(numbers[0]), int(numbers[-1])
    signed = role == "tone" and low < 0
    if signed and options.dc == "first":
        raise ValueError("its tones are numbered from DC with a sign, so --dc does not apply")
    if signed:
        low, high = min(low, -high), max(high, -low - 1)
    elif role == "tone" and low > 1:
        raise ValueError(f"its tones start at {low}; number them from 0, or from DC with a sign")
    axis = (raw.axes or ()).index("taps")
    shape = list(raw.values.shape)
    shape[axis] = high - low + 1
    check_size(shape, 16)
    values = np.zeros(shape, complex)
    np.moveaxis(values, axis, 0)[(numbers - low).astype(int)] = np.moveaxis(raw.values, axis, 0)
    notes = raw.notes + ("signed tone numbers put DC in the centre",) * signed
    if shape[axis] > len(numbers):
        notes += (f"{shape[axis] - len(numbers)} of {role}s {low} to {high} are not listed: zero",)
    domain = "time" if role == "tap" else "frequency"
    return replace(raw, values=values, notes=notes, domain=domain, dc="centre" if signed else None)


def _with_coordinate(raw: Raw, numbers: np.ndarray, column: Column, name: str) -> Raw:
    delay, scale, notes = column.role == "delay", column.scale, raw.notes
    if scale is None:
        # No other unit gives a radio channel such numbers.
        largest = np.abs(numbers).max()
        if column.label or (largest > 1e-4 if delay else largest < 1e7):
            example = "delay:ns" if delay else "frequency:MHz"
            raise ValueError(
                f"the header gives {name} no known unit; add one, or name every column with "
                f"--columns, such as {example},re,im"
            )
        scale, notes = 1.0, (*notes, f"{name} has no unit: taken as {'s' if delay else 'Hz'}")
    domain = "time" if delay else "frequency"
    return replace(raw, notes=notes, domain=domain, coordinate=numbers * scale)
