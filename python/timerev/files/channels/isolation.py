"""Runs a loader in a child process, for a library that can crash on a corrupt file."""

import faulthandler
import os
import pickle
import signal
import warnings
from collections.abc import Callable
from typing import IO

from .raw import Raw, refusal


def isolated(load: Callable[[], Raw]) -> Raw:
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
        result: Raw | str = load()
    except Exception as fault:
        result = refusal(fault)
    pickle.dump(result, pipe, protocol=5)


def _receive(pipe: IO[bytes]) -> Raw:
    try:
        # Our own child wrote this; nothing in the file is unpickled.
        result = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        result = "it is corrupt: the format's library crashed on it"
    if not isinstance(result, Raw):
        raise ValueError(result)
    return result
