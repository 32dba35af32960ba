"""Results and notes. A reader that goes away, as `head` does, does not end the run."""

import os
import sys
from typing import TextIO

from ..core.text import printable


def show(text: str) -> None:
    """A result, on standard output."""
    _write(text, sys.stdout)


def note(text: str) -> None:
    _write(text, sys.stderr)


def flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        _write("", stream, end="")


def _write(text: str, stream: TextIO | None, end: str = "\n") -> None:
    if stream is None:
        return
    safe, encoding = "\n".join(map(printable, text.split("\n"))), stream.encoding or "utf-8"
    try:
        stream.write(safe.encode(encoding, "backslashreplace").decode(encoding) + end)
        stream.flush()
    except OSError as fault:
        # Or Python would try the buffered text again at exit.
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(fault, BrokenPipeError):
            raise
