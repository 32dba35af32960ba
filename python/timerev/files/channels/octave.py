"""The text that Octave's `save` writes by default."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import variables
from .raw import Raw, ReadOptions, check_size
from .text.lines import read_lines
from .variables import Variable

_NUMBERS = re.compile(r"(global )?(float |u?int\d+ )?(complex )?(matrix|scalar)")


def load(path: Path, options: ReadOptions) -> Raw:
    text = "\n".join(line.strip() for line in read_lines(path)[0])
    blocks = iter(re.split(r"(?m)^# name: *", text)[1:])
    found: dict[str, Variable] = {}
    for block in blocks:
        name, contents = _entry(block, blocks)
        found |= {name + suffix: each for suffix, each in contents.items()}
    return variables.choose(found, options, "Octave text")


def _entry(block: str, rest: Iterator[str]) -> tuple[str, dict[str, Variable]]:
    """A variable's name, and its arrays by suffix. Members follow in `rest`."""
    name, header, words, shape = _parts(block)
    kind = header.get("type", "")
    if kind == "cell":
        members = [_entry(next(rest), rest)[1] for _ in range(math.prod(shape))]
        return name, variables.cells("", members)
    if kind in ("scalar struct", "struct"):
        fields = (_entry(next(rest), rest) for _ in range(int(header["length"])))
        return name, {_field(f, s): each for f, held in fields for s, each in held.items()}
    if kind.endswith("range"):
        base, limit, step = map(float, words[:3])
        count = int((limit - base) / step + 1 + 1e-9)
        check_size((count,), 8)
        return name, {"": Variable((1, count), False, lambda: base + step * np.arange(count)[None])}
    if not _NUMBERS.fullmatch(kind):
        return name, {}
    is_complex = "complex" in kind
    if len(words) != math.prod(shape) * (1 + is_complex):
        raise ValueError(f"its {name!r} lacks the numbers of its shape {shape}; is it cut short?")
    if is_complex and len(re.findall(r"\([^(),]+,[^(),]+\)", block)) < math.prod(shape):
        raise ValueError(f"its {name!r} must hold pairs such as (1,2), as Octave saves them")

    def read() -> np.ndarray:
        values = np.array(["nan" if word == "NA" else word for word in words], float)
        values = values.view(complex) if is_complex else values
        return values.reshape(shape, order="F" if "ndims" in header else "C")

    return name, {"": Variable(shape, is_complex, read)}


def _field(name: str, suffix: str) -> str:
    """A struct array is stored as a cell for each field, and named as MATLAB's: s{2}.h."""
    index = suffix[: suffix.index("}") + 1] if suffix.startswith("{") else ""
    return f"{index}.{name}{suffix[len(index) :]}"


def _parts(block: str) -> tuple[str, dict[str, str], list[str], tuple[int, ...]]:
    name, _, body = block.partition("\n")
    header = dict(re.findall(r"(?m)^# (\w+): *(.*)", body))
    words = re.sub(r"(?m)^[#%].*|[(),]", " ", body).split()
    if count := int(header.get("ndims", 0)):
        return name, header, words[count:], tuple(map(int, words[:count]))
    return name, header, words, (int(header.get("rows", 1)), int(header.get("columns", 1)))
