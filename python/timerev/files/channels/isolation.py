"""Runs a loader in a child process, for a library that can crash on a corrupt file."""

import faulthandler
import json
import math
import os
import signal
import warnings
from collections.abc import Callable
from typing import IO

import numpy as np

from .raw import Raw, refusal


def isolated(load: Callable[[], Raw]) -> Raw:
    """The loader's values, kind, notes and sample rate."""
    if not hasattr(os, "fork"):
        return load()
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        # Python warns of other threads' locks, and the child only reads a file.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        try:
            faulthandler.disable()
            os.close(reading)
            with os.fdopen(writing, "wb") as pipe:
                _send(load, pipe)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as source:
            return _receive(source)
    except KeyboardInterrupt:
        os.kill(child, signal.SIGKILL)
        raise
    finally:
        os.waitpid(child, 0)


def _send(load: Callable[[], Raw], pipe: IO[bytes]) -> None:
    try:
        raw = load()
    except Exception as fault:
        pipe.write(json.dumps({"refusal": refusal(fault)}).encode())
        return
    values = np.ascontiguousarray(raw.values)
    header = [raw.values.shape, values.dtype.str, raw.kind, raw.notes, raw.sample_rate]
    pipe.write(json.dumps({"array": header}).encode() + b"\n")
    pipe.write(values.reshape(-1).view(np.uint8).data)


def _receive(pipe: IO[bytes]) -> Raw:
    crashed = "it is corrupt: the format's library crashed on it"
    message = json.loads(pipe.readline() or "{}")
    if "array" not in message:
        raise ValueError(message.get("refusal", crashed))
    shape, item, kind, notes, rate = message["array"]
    data = pipe.read(size := math.prod(shape) * np.dtype(item).itemsize)
    if len(data) < size:
        raise ValueError(crashed)
    return Raw(np.frombuffer(data, item).reshape(shape), kind, tuple(notes), sample_rate=rate)
