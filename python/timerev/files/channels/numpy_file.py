"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import functools
import math
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from . import variables
from .raw import Raw, ReadOptions, check_size
from .writer import FORMAT

KINDS = NPY, NPZ = "NumPy .npy", "NumPy .npz"


def load_npy(path: Path, options: ReadOptions) -> Raw:
    with path.open("rb") as file:
        shape, kind = _header(file)
        variable = variables.described(shape, kind, lambda: np.lib.format.open_memmap(path, "r"))
        if variable is None:
            raise ValueError(f"it must be an array of numbers, not {kind}; nothing is unpickled")
        _check_whole(shape, kind, path.stat().st_size - file.tell())
    options.check_shape(shape)
    return Raw(variable.read(), NPY)


def load_npz(path: Path, options: ReadOptions) -> Raw:
    with zipfile.ZipFile(path) as archive:
        found = {}
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            with archive.open(member) as file:
                shape, kind = _header(file)
            read = functools.partial(_member, archive, member)
            if variable := variables.described(shape, kind, read):
                found[member.filename.removesuffix(".npy")] = variable
        ours = "format" in found and "cir" in found
        if ours and (found["format"].shape or found["format"].read() != FORMAT):
            raise ValueError(
                f"it has format {found['format'].read()}, and this version reads {FORMAT}"
            )
        raw = variables.choose(found, options, NPZ)
    if ours and options.variable in (None, "cir") and raw.values.ndim == 3:
        return replace(raw, axes=("realizations", "antennas", "taps"), domain="time", beside=())
    return raw


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    start = file.tell()
    if not first and int.from_bytes(file.read(4), "little") > 2**16:
        raise ValueError("its header is corrupt")
    file.seek(start)
    shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, kind


def _check_whole(shape: tuple[int, ...], kind: np.dtype, available: int) -> None:
    check_size(shape, kind.itemsize)
    needed = math.prod(shape) * kind.itemsize
    if needed > available:
        raise ValueError(f"it is truncated: {available} of the array's {needed} bytes are there")


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(member) as file:
        _check_whole(*_header(file), member.file_size - file.tell())
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
