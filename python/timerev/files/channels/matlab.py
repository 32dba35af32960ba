"""MATLAB files of versions 5 to 7, through SciPy.

SciPy believes every header, and a false one can exhaust the memory or crash the process. So each
variable is unpacked within its stated size, and its headers are checked before SciPy sees them.
"""

import functools
import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from . import variables
from .raw import Raw, ReadOptions, check_bytes, check_size
from .variables import Variable

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_CELL, _STRUCT, _TEXT, _SINGLE = 1, 2, 4, 7
_NUMERIC = range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_MOST_DEFLATION = 1040
_CORRUPT = "it is truncated or corrupt: a variable does not match its header"

Element = tuple[int, memoryview]


def load(path: Path, options: ReadOptions) -> Raw:
    data = np.memmap(path, np.uint8, "r").data
    header = bytes(data[:_HEADER])
    if header[126:] not in (b"IM", b"MI"):
        raise ValueError("it is truncated or corrupt: its MATLAB header is not whole")
    order = "<" if header[126:] == b"IM" else ">"
    found: dict[str, Variable] = {}
    unpacked = 0
    for element in _elements(data[_HEADER:], order):
        size, start = _unpack(element, order, 1024)
        flags, shape, name = _description(_elements(start, order), order)
        read = functools.partial(_read, header, element, order, name)
        if not name or flags & _LOGICAL:
            continue
        if flags & 0xFF in _NUMERIC:
            found[name] = Variable(shape, bool(flags & _COMPLEX), read)
        elif flags & 0xFF in (_CELL, _STRUCT) and name in (options.variable or name):
            unpacked += size
            check_bytes(unpacked)
            found |= _contents(name, read())
    return variables.choose(found, options, "MATLAB v5")


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at = 0
    while at < len(data):
        if at + 8 > len(data):
            raise ValueError(_CORRUPT)
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError(_CORRUPT)
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _unpack(element: Element, order: str, most: int | None = None) -> tuple[int, memoryview]:
    """A variable's size, and its bytes or the first of them."""
    kind, data = element
    if kind == _MATRIX:
        return len(data), data
    if kind != _COMPRESSED:
        raise ValueError(_CORRUPT)
    _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(data[:4096], 8))
    if most:
        return size, memoryview(zlib.decompressobj().decompress(data[: 8 * most], 8 + most))[8:]
    check_bytes(size)
    if size > _MOST_DEFLATION * len(data):
        raise ValueError(_CORRUPT)
    stream = zlib.decompressobj()
    body = stream.decompress(data, size + 16)
    if not stream.eof or len(body) < size + 8:
        raise ValueError(_CORRUPT)
    return size, memoryview(body)[8 : 8 + size]


def _description(parts: Iterator[Element], order: str) -> tuple[int, tuple[int, ...], str]:
    """The flags, shape and name with which every array begins."""
    (flags,) = struct.unpack_from(f"{order}I", next(parts)[1])
    if flags & 0xFF not in (_CELL, _STRUCT, _TEXT, *_NUMERIC):
        return flags, (), ""
    shape = tuple(np.frombuffer(next(parts)[1], f"{order}u4").tolist())
    return flags, shape, bytes(next(parts)[1]).decode("latin-1")


def _check(body: memoryview, order: str) -> int:
    """Refuses an array whose contents differ from its header; returns its bytes once loaded."""
    if not len(body):
        return 0
    parts = _elements(body, order)
    flags, shape, _ = _description(parts, order)
    kind, count = flags & 0xFF, math.prod(shape)
    if kind in _NUMERIC or kind == _TEXT:
        copies = 2 if flags & _COMPLEX else 1
        itemsize = copies * (4 if kind == _SINGLE else 8)
        check_size(shape, itemsize)
        stored = [len(data) / _ITEM_BYTES.get(each, math.nan) for each, data in parts]
        whole = len(stored) == 1 and stored[0] >= 0 if kind == _TEXT else stored == [count] * copies
        if not whole:
            raise ValueError(_CORRUPT)
        return count * itemsize
    if count > variables.MAX_VARIABLES:
        raise ValueError(f"it has more than the limit of {variables.MAX_VARIABLES} cells")
    if kind == _STRUCT:
        (name_length,) = struct.unpack(f"{order}I", next(parts)[1])
        count *= len(next(parts)[1]) // max(name_length, 1)
    elif kind != _CELL:
        # Sparse arrays and objects hold no channel, so SciPy gets an empty array in their place.
        raise _Foreign
    sizes = [_check_member(data, order) for _, data in parts]
    if len(sizes) != count:
        raise ValueError(_CORRUPT)
    check_bytes(sum(sizes))
    return sum(sizes)


class _Foreign(Exception):
    pass


def _check_member(body: memoryview, order: str) -> int:
    try:
        return _check(body, order)
    except _Foreign:
        # An empty double array, whose name fills the room.
        words = (6, 8, 6, 0, 5, 8, 0, 0, 1, len(body) - 48)
        body[:] = (
            struct.pack(f"{order}10I", *words)
            + bytes(len(body) - 48)
            + struct.pack(f"{order}II", 9, 0)
        )
        return 0


def _read(header: bytes, element: Element, order: str, name: str) -> Any:
    # SciPy's readers take a while to import.
    from scipy.io import loadmat

    flags, shape, _ = _description(_elements(_unpack(element, order, 1024)[1], order), order)
    check_size(shape, (4 if flags & 0xFF == _SINGLE else 8) * (2 if flags & _COMPLEX else 1))
    size, body = _unpack(element, order)
    check_bytes(size)
    file = io.BytesIO()
    file.writelines([header, struct.pack(f"{order}II", _MATRIX, size), body])
    del body
    _check(file.getbuffer()[_HEADER + 8 :], order)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return loadmat(file)[name]


def _contents(name: str, value: Any) -> dict[str, Variable]:
    if not isinstance(value, np.ndarray):
        return {}
    if value.dtype.names:
        parts = [
            {
                path: variable
                for field in value.dtype.names
                for path, variable in _contents(f".{field}", record[field]).items()
            }
            for record in value.ravel("F")
        ]
        return variables.cells(name, parts)
    if value.dtype.kind == "O":
        return variables.cells(name, [_contents("", cell) for cell in value.ravel("F")])
    variable = variables.described(value.shape, value.dtype, lambda: value)
    return {name: variable} if variable else {}
