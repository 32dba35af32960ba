"""Runs a loader in another process, for a library that can crash or hang on a corrupt file.

The process is a new interpreter, since a bare fork is unsafe on macOS and beside threads. It takes
a while to start, so after a good file it waits for the next.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .raw import Raw, refusal

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# By the parent's process id, since a fork of it must not share the pipes.
_waiting: dict[int, Any] = {}


def isolated(load: Callable[[], Raw], seconds: float) -> Raw:
    """`load` must pickle. It counts as hung after `seconds`."""
    child = _waiting.pop(os.getpid(), None)
    if child is None or child.poll() is not None:
        _end(child)
        child = _start()
    result = None
    try:
        child.stdin.write(pickle.dumps((load, seconds)))
        child.stdin.flush()
        # Our own child wrote this; nothing in the file is unpickled.
        result = pickle.load(child.stdout)
    except (EOFError, pickle.UnpicklingError):
        result = "it is corrupt: the format's library crashed or hung on it"
    finally:
        # A bad file may have damaged the library's state.
        if not isinstance(result, Raw) or _waiting.setdefault(os.getpid(), child) is not child:
            _end(child)
    if not isinstance(result, Raw):
        raise ValueError(result)
    return result


def _start() -> Any:
    command, pipe = [sys.executable, "-c", _START, *map(str, sys.path)], subprocess.PIPE
    # In a session of its own it gets no Ctrl-C, which is ours to act on.
    child: Any = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
    # Python's start-up files may print before the child's first word.
    if b"ready\n" not in child.stdout:
        _end(child)
        raise ValueError(f"its reader did not start in a new {sys.executable}")
    return child


def serve() -> None:
    """The child's work, until its parent has gone."""
    print("\nready", flush=True)
    with open(os.devnull, "w") as nowhere, suppress(EOFError, BrokenPipeError):  # noqa: PTH123
        while True:
            load, seconds = pickle.load(sys.stdin.buffer)
            # This timer needs no GIL, which a hung library holds.
            faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
            try:
                result = load()
            except Exception as fault:
                result = refusal(fault)
            faulthandler.cancel_dump_traceback_later()
            pickle.dump(result, sys.stdout.buffer, protocol=5)
            sys.stdout.buffer.flush()
            del result


def _end(child: Any) -> None:
    if child:
        with child:
            child.kill()


atexit.register(lambda: _end(_waiting.pop(os.getpid(), None)))
