"""Progress, on standard error so that standard output holds only results."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial

from rich.live import Live
from rich.text import Text

from ..report.progress import ErrorConsole, progress_bar
from .output import note

_SECONDS_BETWEEN_FRAMES, _SECONDS_BETWEEN_LOGGED_FRAMES = 0.2, 1.0


progress = partial(progress_bar, note=note)


@contextmanager
def live() -> Iterator[Callable[[Callable[[], str]], None]]:
    """Yields a function to call often, with one that makes the text when a frame is due.

    A terminal shows the frames in one place; anything else gets one a second, as plain lines.
    """
    console = ErrorConsole()
    in_place = console.is_terminal and not console.is_dumb_terminal
    pause = _SECONDS_BETWEEN_FRAMES if in_place else _SECONDS_BETWEEN_LOGGED_FRAMES
    display = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    shown = time.monotonic()

    def show(text: Callable[[], str]) -> None:
        nonlocal shown
        if time.monotonic() - shown < pause:
            return
        shown = time.monotonic()
        if in_place:
            display.update(Text(text()), refresh=True)
        else:
            note(text())

    with display if in_place else nullcontext():
        yield show


@contextmanager
def logs_kept_from_results() -> Iterator[None]:
    """Sends standard output, where GNU Radio logs, to standard error."""
    sys.stdout.flush()
    results = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(results, 1)
        os.close(results)
