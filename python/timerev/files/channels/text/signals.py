"""Giving each column of a table its role, and joining value columns into complex signals."""

from dataclasses import replace

import numpy as np

from .columns import KEYS, POSITIONS, Column, describe, spread, words_of
from .table import Table


def assign(table: Table, stated: list[Column] | None) -> list[Column]:
    width = table.values.shape[1]
    names = table.names or [""] * width
    has_q = any("q" in words_of(name) for name in names)
    columns = [describe(name, has_q) for name in names]
    if stated:
        pairs = zip(spread(stated, width), columns, strict=True)
        columns = [replace(new, label=old.label * new.is_value) for new, old in pairs]
    else:
        columns = _infer(table, columns)
    for i, column in enumerate(columns):
        if i in table.words and column.role not in (*KEYS, "index", "skip"):
            raise ValueError(f"line {table.lines[0]}, column {i + 1} is not a number")
        if column.role not in ("complex", "skip") and np.nan_to_num(table.values[:, i].imag).any():
            raise ValueError(
                f"{title(table, i)} holds complex numbers, so it cannot be {column.role}; "
                "name the columns with --columns, such as complex"
            )
    return columns


def title(table: Table, i: int) -> str:
    return f"column {i + 1}" + (f" ({table.names[i]})" if table.names and table.names[i] else "")


def _infer(table: Table, columns: list[Column]) -> list[Column]:
    if columns[0].role is None and len(columns) > 1 and not columns[0].axis:
        columns[0] = _first_column(table, columns)
    top = table.values[0, table.written_complex]
    if not table.names and len(top) > 3 and not top.imag.any() and (np.diff(top.real) > 0).all():
        raise ValueError(
            f"line {table.lines[0]} rises like delays or frequencies; delete it, "
            "or read it as values with --columns complex"
        )
    for i, column in enumerate(columns):
        if column.role is None and table.written_complex[i]:
            columns[i] = replace(column, role="complex")
        elif column.role is None and i in table.words:
            if not table.names:
                raise ValueError(
                    f"line {table.lines[0]}, column {i + 1} is not a number; if it is a label, "
                    "name the columns with --columns, such as skip,re,im"
                )
            columns[i] = Column("skip")
    unknown = [i for i, column in enumerate(columns) if column.role is None]
    roles = {column.role for column in columns}
    if "complex" in roles:
        # MATLAB and spreadsheets drop an imaginary part of zero.
        sure = all(not columns[i].label or columns[i].axis for i in unknown)
        role = "complex"
    elif any(column.is_value for column in columns):
        # A position column would show if one of these told rows apart.
        sure, role = bool(roles & {*POSITIONS}), "skip"
    else:
        sure, role = len(unknown) == 1 or all(columns[i].axis for i in unknown), "re"
    rises = len(table.values) >= 8 and (np.diff(table.values[:, 0].real) > 0).all()
    unnamed = bool(rises) and unknown[:1] == [0] and len(unknown) > 1 and not sure
    if role == "re" and len(unknown) == 1 + unnamed and (unnamed or "frequency" in roles):
        raise ValueError(
            f"{title(table, unknown[-1])} is one real number for each frequency or delay, with no "
            "phase, and magnitudes alone do not describe a channel. Export magnitude and phase; "
            "or, for a real impulse response, give --columns delay:ns,re"
        )
    if unnamed:
        raise ValueError(
            f"from line {table.lines[0]}, {title(table, 0)} rises like a frequency or a delay; "
            "name the columns with --columns, such as frequency:Hz,db,deg or delay:ns,re,im"
        )
    if unknown and not sure:
        which = title(table, unknown[0]) if len(unknown) == 1 else f"{len(unknown)} real columns"
        raise ValueError(
            f"line {table.lines[0]}: nothing says what {which} may hold; name the columns with "
            "--columns, such as re,im or mag,deg or delay:ns,re (re alone reads each as a real "
            "signal, and skip leaves one out)"
        )
    return [column if column.role else replace(column, role=role) for column in columns]


def _first_column(table: Table, columns: list[Column]) -> Column:
    first = table.values[:, 0]
    steps = np.diff(first.real)
    if table.names and not table.names[0]:
        return Column("index")
    if len(first) < 3 or first.imag.any() or not table.written_complex[1:].any():
        return columns[0]
    if first[0] in (0, 1) and (steps == 1).all():
        return Column("index")
    if (steps > 0).all():
        raise ValueError(
            f"from line {table.lines[0]}, {title(table, 0)} rises like a delay or a frequency; "
            "say what it is with --columns, such as delay:ns,complex or complex"
        )
    return columns[0]


def signals(table: Table, columns: list[Column]) -> tuple[np.ndarray, list[Column], str]:
    """(rows, signals) values, the leading column of each signal, and how they were formed."""

    def having(*roles: str) -> list[int]:
        return [i for i, column in enumerate(columns) if column.role in roles]

    real, imaginary, phases = having("re"), having("im"), having("deg", "rad", "phase")
    sizes, numbers = having("mag", "db", "power"), table.values.real
    if having("complex"):
        used = leads = having("complex")
        values, form = table.values[:, leads], "complex numbers"
    elif real and not imaginary:
        used = leads = real
        values, form = numbers[:, leads], "real numbers, with no imaginary part"
    elif imaginary:
        leads, others = real, _partners(table, columns, real, imaginary)
        values = np.ascontiguousarray(numbers[:, leads], complex)
        values.imag = numbers[:, others]
        used, form = leads + others, "real and imaginary parts"
    elif sizes or phases:
        leads, others = sizes, _partners(table, columns, sizes, phases)
        pairs = zip(leads, others, strict=True)
        values = np.column_stack([_polar(table, columns, *pair) for pair in pairs])
        size = {"mag": "linear magnitude", "db": "magnitude in dB", "power": "linear power"}
        angle = "degrees" if columns[others[0]].role == "deg" else "radians"
        used, form = leads + others, f"{size[str(columns[leads[0]].role)]} and phase in {angle}"
    else:
        raise ValueError("no column holds the channel's values; name them with --columns")
    if having("complex") and (real or imaginary) and len(real) != len(leads):
        raise ValueError("it mixes complex cells with real parts; choose with --columns and skip")
    _check_gaps(table, used)
    unused = [
        i for i, c in enumerate(columns) if (c.is_value or c.role == "skip") and i not in used
    ]
    if unused:
        form += f"; left out {', '.join(title(table, i) for i in unused[:8])}"
    return values, [columns[i] for i in leads], form


def _partners(table: Table, columns: list[Column], leads: list[int], rest: list[int]) -> list[int]:
    """The second column of each pair: by label where the labels match, else in order."""
    if len(leads) != len(rest):
        raise ValueError(
            f"{title(table, max(leads, rest, key=len)[-1])} has no partner: a channel needs real "
            "and imaginary parts, or magnitude and phase; if the header misleads, use --columns"
        )
    by_label = {columns[i].label: i for i in rest}
    if len(by_label) == len(rest) and {columns[i].label for i in leads} == set(by_label):
        return [by_label[columns[i].label] for i in leads]
    return rest


def _polar(table: Table, columns: list[Column], size_at: int, phase_at: int) -> np.ndarray:
    size, phase = table.values[:, size_at].real, table.values[:, phase_at].real
    if columns[phase_at].role == "phase":
        raise ValueError(
            f"the header gives {title(table, phase_at)} no unit; add (deg) or (rad) to it, or "
            f"name every column with --columns, ending in {columns[size_at].role},deg or "
            f"{columns[size_at].role},rad"
        )
    if columns[size_at].role != "db" and (size < 0).any():
        raise ValueError(
            f"line {table.lines[np.argmax(size < 0)]}: {title(table, size_at)} is negative; "
            "if it is in dB, add (dB) to its header or use db in --columns"
        )
    with np.errstate(all="ignore"):
        if columns[size_at].role != "mag":
            size = 10 ** (size / 20) if columns[size_at].role == "db" else np.sqrt(size)
        return size * np.exp(1j * (np.radians(phase) if columns[phase_at].role == "deg" else phase))


def _check_gaps(table: Table, used: list[int]) -> None:
    """An unused tone leaves a whole row or a whole column empty; any other gap is damage."""
    empty = table.empty[:, used]
    stray = empty & ~empty.all(axis=1, keepdims=True) & ~empty.all(axis=0)
    if stray.any():
        row, place = np.argwhere(stray)[0]
        raise ValueError(
            f"line {table.lines[row]}, {title(table, used[place])} is empty; "
            "write NaN for an unused tone"
        )
