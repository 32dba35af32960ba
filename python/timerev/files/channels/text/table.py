"""Finding the table in a text file: its separator, its header and its rows."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ..raw import check_size
from .cells import SEPARATORS, Dialect
from .columns import UNITS, describe

Line = tuple[int, str]

# Not a spreadsheet's #N/A or #VALUE!, which is a cell.
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?]|#{3,}[,;\t].*\d)|[!%]|//|```)[#!%\s]*')
_REMARK = re.compile(r"\s+(?:[#!%]\s|//).*")
_SECTION = re.compile(r"\s*(?:BEGIN\b|# name:)\s*([^,;\s]*)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BEGINS_AS_VALUE = re.compile(r'[\s"(+-]*(?!\d+\.\d+\.\d)\d*(?:\.\d|\d[+-][\d.]+[ij])')
_SAMPLED_LINES = 60


@dataclass(frozen=True)
class Table:
    """`values` is (rows, columns), NaN where `empty`. A column of words holds their ranks."""

    names: list[str] | None
    values: np.ndarray
    empty: np.ndarray
    written_complex: np.ndarray
    words: frozenset[int]
    lines: np.ndarray
    notes: tuple[str, ...]
    # The first line with empty cells that were skipped: a whole row, or unnamed edge columns.
    hollow_line: int | None = None


def section(text: list[str], variable: str | None) -> tuple[list[Line], str | None]:
    """The numbered lines to read, and `variable` unless it named one of several tables."""
    lines = list(enumerate(text, 1))
    marks = [(n, found[1]) for n, line in lines if (found := _SECTION.match(line))]
    if not marks:
        return lines, variable
    chosen = [n for n, name in marks if name == variable]
    if len(chosen or marks) > 1:
        names = ", ".join(name or f"line {n}" for n, name in marks[:12])
        raise ValueError(f"it holds several tables ({names}); choose one with --variable")
    start = chosen[0] if chosen else marks[0][0]
    stop = min((n - 1 for n, _ in marks if n > start), default=len(lines))
    if "BEGIN" in text[start - 1]:
        ends = [n - 1 for n, line in lines[start:stop] if line.strip().startswith("END")]
        if not ends:
            raise ValueError(f"the BEGIN on line {start} has no END; is it cut short?")
        stop = ends[0]
    return lines[start:stop], None if chosen else variable


def read_table(lines: list[Line], expected_width: int | None) -> Table:
    """`expected_width` settles whether 1,5 is one number or two."""
    separators, comments, hollow = list(SEPARATORS), [], []
    content: list[Line] = []
    for number, line in lines:
        if not content and (found := re.match(r'"?sep=(.)', line, re.I)):
            separators = [found[1]]
        elif found := _COMMENT.match(line):
            comments.append((number, line[found.end() :]))
        elif line.strip(' \t,;|"'):
            content.append((number, _REMARK.sub("", line) if " " in line else line))
        elif line.strip():
            hollow.append(number)
    dialect, shape = _dialect(content, comments, separators, expected_width)
    start = _first_row(content, dialect, shape)
    above = sorted(content[:start] + [line for line in comments if line[0] < content[start][0]])
    header = _numbered_header(content[start : start + 2], dialect)
    start += header is not None
    rows = content[start:]
    header = header or _header(above, {n for n, _ in comments}, dialect, len(shape))
    if header and start and not _shape(content[start - 1][1], dialect):
        # Files joined end to end repeat their header.
        rows = [row for row in rows if row[1] != content[start - 1][1]]
    if dialect.decimal == ",":
        _check_decimal_comma(rows, dialect)
    name = SEPARATORS.get(dialect.separator, repr(dialect.separator))
    note = f"{len(rows)} rows from line {rows[0][0]}"
    note += f", separated by {name}" * (len(shape) > 1)
    note += ", with decimal commas" * (dialect.decimal == ",")
    words = frozenset(i for i, is_word in enumerate(shape) if is_word)
    top = content[start - 1][0] if start else 0
    table = _fill(rows, header, dialect, words, note)
    first = next((number for number in hollow if number > top), table.hollow_line)
    return replace(table, hollow_line=first)


def _shape(line: str, dialect: Dialect) -> tuple[bool, ...] | None:
    """Which cells are words, up to the last filled one; None for a line without a number."""
    cells = _trimmed(dialect.split(line))
    words = tuple(bool(cell) and dialect.number(cell) is None for cell in cells)
    return words if sum(words) < sum(map(bool, cells)) else None


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _dialect(
    content: list[Line], comments: list[Line], separators: list[str], width: int | None
) -> tuple[Dialect, tuple[bool, ...]]:
    """The dialect in which most of the text is numbers, and the shape of its usual row."""
    sample = content[:: max(len(content) // _SAMPLED_LINES, 1)]
    sample = [(number, line) for number, line in sample if re.search(r"\d", line)]
    commas = any("," in line for _, line in sample)
    fits = []
    for dialect in (Dialect(s, decimal) for decimal in ".,"[: 1 + commas] for s in separators):
        shapes = Counter(filter(None, (_shape(line, dialect) for _, line in reversed(sample))))
        if shapes:
            cells = [cell for _, line in sample for cell in dialect.split(line)]
            unread = sum(len(re.findall(r"\d", c)) for c in cells if dialect.number(c) is None)
            shape = max(shapes, key=lambda s: (shapes[s], -sum(s), len(s)))
            fits.append((unread, dialect, shape))
    if not fits:
        where = f"; line {sample[-1][0]} reads {sample[-1][1][:40]!r}" if sample else ""
        raise ValueError(f"it holds no rows of numbers{where}")
    # A title's digits must not decide, so the rows that two dialects both read are a tie.
    _, dialect, shape = min(fits, key=lambda fit: fit[0])
    rows = [line for line in sample if not any(_shape(line[1], Dialect(",")) or [True])]
    single = Dialect(";", ",")
    most = 2 * len(rows) >= len(sample)
    if len(separators) > 1 and most and all(single.number(line) is not None for _, line in rows):
        if not any("," in line for _, line in rows):
            return dialect, shape
        above = [line for line in sorted(content + comments) if line[0] < rows[0][0]][-1:]
        named = [_trimmed(re.split("[,;\t]", line)) for _, line in above]
        width = width or next((len(n) for n in named if describe(n[-1] if n else "").known), None)
        if width is None:
            raise ValueError(
                f"line {rows[0][0]}: {rows[0][1].strip()} is two numbers, or one with a decimal "
                "comma; say which with --columns, such as re,im or re"
            )
        return (single, (False,)) if width == 1 else (Dialect(","), (False, False))
    return dialect, shape


def _first_row(content: list[Line], dialect: Dialect, shape: tuple[bool, ...]) -> int:
    start = next(i for i, (_, line) in enumerate(content) if _shape(line, dialect) == shape)
    # Damaged or partly empty rows at the top are rows still, not a title.
    while start:
        line = content[start - 1][1]
        other = _shape(line, dialect) or ()
        alike = len(other) == len(shape) and 2 * sum(other) <= len(other) + sum(shape)
        if not (alike or other[:1] == (False,) or _BEGINS_AS_VALUE.match(line)):
            break
        start -= 1
    return start


def _numbered_header(lines: list[Line], dialect: Dialect) -> list[str] | None:
    """The 0,1,2 that pandas writes over unnamed columns."""
    if len(lines) < 2:
        return None
    first, second = (_trimmed(dialect.split(line)) for _, line in lines)
    indexed = first[0] == "" and second[0] != ""
    if first[indexed:] != [str(i) for i in range(len(first) - indexed)]:
        return None
    if indexed or all(isinstance(dialect.number(cell), complex) for cell in second):
        return first
    if len(first) > 1 and not any(cell.lstrip("-").isdigit() for cell in second):
        raise ValueError(
            f"line {lines[0][0]} may be values or the numbers of the columns; "
            "delete it, or write its 0 as 0.0"
        )
    return None


def _header(
    above: list[Line], comments: set[int], dialect: Dialect, width: int
) -> list[str] | None:
    """The nearest line above the rows that names each column."""
    units: list[str] = []
    for number, line in reversed(above):
        if not re.search(r"[^\W\d_]|°", line):
            continue
        spaced = re.sub(r"\s+(?=[(\[])", "", line)
        splits = [dialect.split(spaced if dialect.separator == " " else line)]
        splits += [re.split(r"\s*[,;\t]\s*|\s{2,}", line.strip()), spaced.split()]
        for way, names in enumerate(splits):
            known = sum(describe(name).known for name in names)
            if width == 1 and len(names) == 1 and not describe(names[0]).is_value:
                continue
            if len(names) == width - 1 and known == len(names) > 1 and way == 0:
                if '"' not in line:
                    continue
                names = ["", *names]  # R leaves out the name of its row labels.
            if len(names) < width or (
                len(_trimmed(names)) > width and (way or known < len(_trimmed(names)) - (width > 1))
            ):
                continue
            if not known and (way or number in comments):
                continue
            if not units and all(name.strip("()[]").lower() in UNITS for name in names):
                units = names
                break
            if 2 * sum(map(bool, names)) >= width:
                pairs = zip(names, units + [""] * len(names), strict=False)
                return [f"{name} {unit}".strip() for name, unit in pairs]
        else:
            if number not in comments:
                break
    return units or None


def _check_decimal_comma(rows: list[Line], dialect: Dialect) -> None:
    doubtful = None
    for number, line in rows:
        for cell in dialect.split(line):
            if _THOUSANDS.fullmatch(cell):
                doubtful = doubtful or (number, cell)
            elif "," in cell:
                return
    if doubtful:
        raise ValueError(
            f"line {doubtful[0]}: the comma in {doubtful[1]} may mark a fraction or thousands; "
            "save the file with decimal points and no thousands separator"
        )


def _fill(
    rows: list[Line],
    names: list[str] | None,
    dialect: Dialect,
    words: frozenset[int],
    note: str,
) -> Table:
    usual = Counter(len(_trimmed(dialect.split(line))) for _, line in rows[:1000]).most_common()
    width = max(usual, key=lambda entry: entry[::-1])[0]
    if names:
        width = max(width, len(_trimmed(names)))
    check_size((len(rows), width), 16)
    values = np.full((len(rows), width), math.nan, complex)
    empty = np.zeros(values.shape, bool)
    written_complex = np.zeros(width, bool)
    # A column that no role claims may hold remarks.
    free = {i for i, name in enumerate(names or []) if describe(name).role == "skip"}
    ranks: dict[int, dict[str, int]] = {i: {} for i in words | free}
    for row, (number, line) in enumerate(rows):
        cells = dialect.split(line)
        if len(cells) < width or any(cells[width:]):
            cause = "; is it cut short?" if len(cells) < width else ""
            count = len(_trimmed(cells))
            raise ValueError(f"line {number} has {count} of the table's {width} columns{cause}")
        parsed = [dialect.number(cell) for cell in cells[:width]]
        for i, value in enumerate(parsed):
            if i in ranks:
                parsed[i] = ranks[i].setdefault(cells[i], len(ranks[i]))
            elif value is None:
                if cells[i]:
                    raise ValueError(
                        f"line {number}, column {i + 1}: {cells[i][:40]!r} is not a number"
                    )
                parsed[i], empty[row, i] = math.nan, True
            elif isinstance(value, complex):
                written_complex[i] = True
        values[row] = parsed
    lines = np.array([number for number, _ in rows])
    # A sheet's table need not start in its first column.
    margin = 0
    while margin < width - 1 and empty[:, margin].all() and not (names and names[margin]):
        margin += 1
    return Table(
        names and names[margin:width],
        values[:, margin:],
        empty[:, margin:],
        written_complex[margin:],
        frozenset(i - margin for i in ranks),
        lines,
        (note,),
        rows[0][0] if not names and (margin or len(cells) > width + 1) else None,
    )
