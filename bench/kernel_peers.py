"""Builds and loads kernel_peers.cc."""

import ctypes
import functools
import os
import subprocess
import sys
import weakref
from collections.abc import Callable
from ctypes import c_char_p, c_size_t, c_void_p
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]


@functools.cache
def library() -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".cc")
    binary = Path(sys.prefix, "build", "kernel_peers.so")
    if not binary.exists() or binary.stat().st_mtime < source.stat().st_mtime:
        packages = [
            "pkg-config",
            "--cflags",
            "--libs",
            "gnuradio-filter",
            "gnuradio-fft",
            "volk",
            "spdlog",
        ]
        flags = subprocess.check_output(packages, text=True).split()
        options = ["-std=c++17", "-O3", "-ffp-contract=fast", "-shared", "-fPIC"]
        compiler = os.environ.get("CXX", "c++")
        binary.parent.mkdir(exist_ok=True)
        subprocess.run([compiler, *options, source, "-o", binary, *flags, "-lliquid"], check=True)
    loaded = ctypes.CDLL(str(binary))
    loaded.peer_create.argtypes = [c_char_p, c_void_p, c_size_t, c_size_t]
    loaded.peer_create.restype = c_void_p
    loaded.peer_destroy.argtypes = loaded.peer_step.argtypes = [c_void_p]
    loaded.peer_step.restype = c_size_t
    loaded.peer_bank.argtypes = loaded.peer_sum.argtypes = [c_void_p] * 3 + [c_size_t] * 2
    loaded.peer_matrix.argtypes = [c_void_p] * 3 + [c_size_t] * 3
    return loaded


class Peer:
    """One filter for each row of taps: stock "fir", stock "fft", or "liquid"."""

    def __init__(self, kind: str, taps: Samples) -> None:
        self._handle = library().peer_create(kind.encode(), taps.ctypes.data, *taps.shape)
        weakref.finalize(self, library().peer_destroy, self._handle)
        self.step: int = library().peer_step(self._handle)

    def bind(self, x: Samples, y: Samples, count: int) -> Callable[[], object]:
        """A call that filters `count` samples: a bank if x is 1-D, a sum if y is, else a matrix."""
        run, rows = (library().peer_bank, y) if x.ndim == 1 else (library().peer_sum, x)
        arguments = x.ctypes.data, y.ctypes.data, rows.strides[0] // rows.itemsize, count
        if x.ndim == y.ndim:
            return lambda: library().peer_matrix(self._handle, *arguments, len(x))
        return lambda: run(self._handle, *arguments)


def multiply_add_loop(isa: str) -> Callable[[], int]:
    """A call that runs at the core's multiply-add peak and returns how many it did."""
    loop = getattr(library(), f"peak_{isa}")
    loop.argtypes, loop.restype = [c_size_t], c_size_t
    return functools.partial(loop, 100_000)
