"""Progress, on standard error so that standard output holds only results."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.live import Live
from rich.progress import Progress, TimeElapsedColumn
from rich.text import Text

from .output import note

_SECONDS_BETWEEN_LOG_LINES = 10
_SECONDS_BETWEEN_FRAMES, _SECONDS_BETWEEN_LOGGED_FRAMES = 0.2, 1.0


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """rich would end the run."""
        self.quiet = True


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the finished fraction: a bar on a terminal, else log lines."""
    console = _Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1.0)
        logged = time.monotonic()

        def advance(fraction: float) -> None:
            nonlocal logged
            bar.update(task, completed=fraction)
            if not console.is_terminal and time.monotonic() - logged > _SECONDS_BETWEEN_LOG_LINES:
                logged = time.monotonic()
                note(f"{description}: {fraction:.0%}")

        yield advance


@contextmanager
def live() -> Iterator[Callable[[Callable[[], str]], None]]:
    """Yields a function to call often, with one that makes the text when a frame is due.

    A terminal shows the frames in one place; anything else gets one a second, as plain lines.
    """
    console = _Console(stderr=True)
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
