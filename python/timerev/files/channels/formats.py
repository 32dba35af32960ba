"""Finds a file's loader: by its content where the format has a signature, else by its name."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from . import hdf5, matlab, numpy_file
from .raw import Raw, ReadOptions

Loader = Callable[[Path, ReadOptions], Raw]

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_SIGNED = {".npy": "NumPy", ".npz": "NumPy", ".mat": "MATLAB v5 to v7.3"}
_SIGNED |= dict.fromkeys((".h5", ".hdf5", ".hdf"), "HDF5")
_PACKED = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
# Single devices' formats, by what their first bytes hold, and a way to an array.
_FOREIGN = {
    rb"\ACDF[\x01\x02\x05]": "classic NetCDF; read it with scipy.io.netcdf_file",
    rb"(?s)\A\x09\x07\x02\x00.{0,200}rx_rate": "from a File Meta Sink; pass it through a File Meta "
    "Source into a File Sink, or read it with gnuradio.blocks.parse_file_metadata",
    rb"CSI_DATA,.*\[|,\"?\[(-?\d+[ ,]+){63}": "an ESP32 log, or like one; split each list "
    "into (imaginary, real) pairs, or read it with csiread.ESP32",
    rb"Accum Len \d+": "a DW1000 log of DecaRanging; take the re, im lines after each 'Accum Len' "
    "as one realization",
}
_INSITE = "a Wireless InSite path list; take each path's complex gain as a and its delay as tau"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def load(path: Path, options: ReadOptions) -> Raw:
    with path.open("rb") as file:
        start = file.read(8192)
    if not start:
        raise ValueError("it is empty")
    loader = _by_signature(start) or _by_name(path, start, options)
    if options.columns and loader is not _loader("text"):
        raise ValueError("it is not a text table, so --columns does not apply")
    if options.variable and loader in (numpy_file.load_npy, _loader("binary")):
        raise ValueError("it holds one array without a name, so --variable does not apply")
    return loader(path, options)


def _by_signature(start: bytes) -> Loader | None:
    if start.startswith(b"\x93NUMPY"):
        return numpy_file.load_npy
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_file.load_npz
    if start.startswith(b"MATLAB 7.3") or any(start.startswith(_HDF5, at) for at in _HDF5_OFFSETS):
        return hdf5.load
    if start.startswith(b"MATLAB 5.0 MAT") or start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.load
    return None


def _by_name(path: Path, start: bytes, options: ReadOptions) -> Loader:
    suffix = path.suffix.lower()
    if ".sigmf" in path.name.lower() or Path(f"{path}.sigmf-meta").is_file():
        return _loader("sigmf_file")
    foreign = [way for mark, way in _FOREIGN.items() if re.search(mark, start)]
    if (foreign := foreign + [_INSITE] * (suffix == ".p2m")) and not options.columns:
        raise ValueError(f"it is {foreign[0]}, and save the result with numpy.savez")
    for signature, name in _PACKED.items():
        if start.startswith(signature):
            raise ValueError(f"it is compressed with {name}; unpack it first")
    if suffix in (".pkl", ".pickle", ".pt", ".pth") or start.startswith(
        (b"\x80\x04\x95", b"\x80\x05\x95")
    ):
        raise ValueError("it is a pickle, which could run code; save the array with numpy.save")
    if re.fullmatch(r"\.(s\d+p|ts)", suffix):
        return _loader("touchstone")
    if (_is_text(start) and suffix not in (".npy", ".npz")) or suffix in _TEXT_SUFFIXES:
        text = start.replace(b"\0", b"")
        if not options.columns and re.search(
            rb"# type: .*\s+# (rows|ndims):|# Created by Octave", text
        ):
            return _loader("octave")
        touchstone = re.search(rb"(?im)^\s*(#\s*[kmg]?hz\s+s\s|\[version\]\s*2)", start)
        return _loader("touchstone" if touchstone else "text")
    if suffix in _SIGNED:
        raise ValueError(
            f"it is corrupt, misnamed or too old: it does not begin as {_SIGNED[suffix]} does"
        )
    return _loader("binary")


def _is_text(start: bytes) -> bool:
    for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32"):
        text = start.decode(encoding, "replace")
        if sum(c.isascii() and (c.isprintable() or c.isspace()) for c in text) > 0.9 * len(text):
            return True
    return not _CONTROL.search(start) and sum(byte < 128 for byte in start) > 0.7 * len(start)


def _loader(module: str) -> Loader:
    return import_module(f".{module}", __package__).load
