"""Reading measured channels, and writing sounded ones."""

import math
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..atomic import check_writable, replacing

MAX_BYTES = 2 * 2**30
FORMAT = 1


def read_channels(path: Path) -> np.ndarray:
    """The (realizations, antennas, taps) array of a .npy file, or the `cir` of a .npz file.

    Two axes are one realization.
    """
    array = _read_npz(path) if path.suffix.lower() == ".npz" else _read_npy(path)
    return array[None] if array.ndim == 2 else array


def _read_npy(path: Path) -> np.ndarray:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError) as fault:
        raise ValueError(f"channel file {path} is not a whole .npy array: {fault}") from None
    if array.nbytes > MAX_BYTES:
        raise ValueError(f"channel file {path} holds more than the limit of 2 GiB")
    return array


def _read_npz(path: Path) -> np.ndarray:
    try:
        with zipfile.ZipFile(path) as archive:
            if "format.npy" in archive.namelist():
                version = _member(archive, "format")
                if version.shape or version.item() != FORMAT:
                    raise ValueError(f"it has format {version}, and this version reads {FORMAT}")
            return _member(archive, "cir")
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as fault:
        raise ValueError(f"channel file {path} cannot be read: {fault}") from None


def _member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """One array, refused by its header if it is too large or would need unpickling."""
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f"it has no array named {name}")
    npy = np.lib.format
    with archive.open(f"{name}.npy") as file:
        first = npy.read_magic(file) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        if kind.kind not in "iufc":
            raise ValueError(f"its {name} must be an array of numbers")
        if math.prod(shape) * kind.itemsize > MAX_BYTES:
            raise ValueError("it holds more than the limit of 2 GiB")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def check_output(name: str, path: Path) -> None:
    if path.suffix.lower() != ".npz":
        raise ValueError(f"{name} must end in .npz, which {path} does not")
    check_writable(name, path)


class ChannelWriter:
    """Collects channels on disk, so that memory stays flat, and packs them as .npz at the end.

    `constants` describe the whole set. Channels past the readers' limit are counted in `left_out`.
    """

    def __init__(self, path: Path, **constants: float) -> None:
        self.path = path
        self.count = self.left_out = 0
        self._constants = {"format": FORMAT, **constants}
        self._spools: dict[str, tuple[IO[bytes], np.ndarray]] = {}

    def add(self, cir: np.ndarray, **values: float) -> None:
        """One realization, with the same `values` each time."""
        cir = np.asarray(cir, np.complex64)
        if (self.count + 1) * cir.nbytes > MAX_BYTES:
            self.left_out += 1
            return
        for name, value in {"cir": cir, **values}.items():
            if name not in self._spools:
                spool = tempfile.TemporaryFile(dir=self.path.resolve().parent)  # noqa: SIM115
                self._spools[name] = spool, np.asarray(value)
            file, first = self._spools[name]
            file.write(np.asarray(value, first.dtype).tobytes())
        self.count += 1

    def close(self) -> None:
        """Writes the file, unless there is no channel for it."""
        if not self._spools:
            return
        with replacing(self.path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, value in self._constants.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, np.asarray(value))
            for name, (spool, first) in self._spools.items():
                header: dict[str, Any] = np.lib.format.header_data_from_array_1_0(first)
                header.update(shape=(self.count, *first.shape), fortran_order=False)
                with spool, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array_header_1_0(member, header)
                    spool.seek(0)
                    shutil.copyfileobj(spool, member)
        self._spools = {}
