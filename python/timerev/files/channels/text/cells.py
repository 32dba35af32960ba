"""Splitting a line into cells, and reading a cell as a number."""

import csv
import math
import re
from dataclasses import dataclass

SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "spaces"}

_UNSIGNED = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_PAIR = re.compile(rf"\(\s*([+-]?{_UNSIGNED})\s*,\s*([+-]?{_UNSIGNED})\s*\)", re.I)
_SPACED_SIGN = re.compile(rf" +([+-]) +(?=-?{_UNSIGNED} ?\*?[ij])", re.I)
_SPACED_PARTS = re.compile(rf"(?:\s*[+-]?{_UNSIGNED} +[+-]{_UNSIGNED}[ij])+\s*", re.I)
_UNIT_FIRST = re.compile(rf"(.*[+-])[ij]\*?({_UNSIGNED})")
_MISSING = {"na", "n/a", "#n/a", "null", "none"}
# A lone group, as in 1,234, could be a fraction, so it does not count.
_GROUPED = {
    decimal: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?:(?:[ ']\d{{3}})+|(?:[{mark}]\d{{3}}){{2,}}"
        rf"|[{mark}]\d{{3}}(?=[{decimal}]))(?:[{decimal}]\d*)?"
    )
    for decimal, mark in (".,", ",.")
}


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if "(" in line and "," in line and self.decimal == ".":
            line = _PAIR.sub(r"(\1+\2j)", line)
        if self.separator == " ":
            line = _SPACED_SIGN.sub(r"\1", line).strip()
            if line[-1:] in "ij" and _SPACED_PARTS.fullmatch(line):
                parts = line.split()
                return [real + imag for real, imag in zip(parts[::2], parts[1::2], strict=True)]
            if '"' not in line:
                return line.split()
            line = line.replace("\t", " ")
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return [line]
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | complex | None:
        """A float or a complex, as the cell is written; None if it is neither."""
        if "_" in cell or not cell:
            return None
        if self.decimal == "." or "." not in cell:
            plain = cell.replace(self.decimal, ".")
            try:
                return complex(plain) if plain[-2:] == "j)" else float(plain)
            except ValueError:
                pass
        return self._unusual(cell.lower())

    def _unusual(self, cell: str) -> float | complex | None:
        if cell in _MISSING:
            return math.nan
        # Spreadsheets mark text as '1 or ="1".
        cell = cell.removeprefix("=").strip("'\"")
        if self.separator != " " and _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^\d+\-{self.decimal}]", "", cell)
        if (self.decimal == "," and "." in cell) or re.search(r"[\d.,]\s+[\d.,]", cell):
            return None
        cell = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", cell.replace(self.decimal, "."))
        cell = cell.replace(" ", "").replace("+-", "-")
        # Around a real number, brackets may be a spreadsheet's minus sign.
        if cell[:1] + cell[-1:] == "()" and re.search("[ij](?!n)", cell):
            cell = cell[1:-1]
        if found := _UNIT_FIRST.fullmatch(cell):
            cell = f"{found[1]}{found[2]}j"
        # Alone, these name a column.
        if cell in ("i", "j", "im"):
            return None
        cell = re.sub(r"\*?(?:im|i|j)$", "j", cell)
        try:
            return complex(cell) if cell.endswith("j") else float(cell)
        except ValueError:
            return None
