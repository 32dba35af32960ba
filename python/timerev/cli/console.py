"""Progress and notes, on standard error so that standard output holds only results."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.live import Live
from rich.progress import Progress, TimeElapsedColumn
from rich.text import Text

_SECONDS_BETWEEN_LOG_LINES = 10
_SECONDS_BETWEEN_FRAMES, _SECONDS_BETWEEN_LOGGED_FRAMES = 0.2, 1.0


def note(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the finished fraction: a bar on a terminal, else log lines."""
    console = Console(stderr=True)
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
    console = Console(stderr=True)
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
def stop_requests() -> Iterator[threading.Event]:
    """Yields an event that Ctrl-C or SIGTERM sets, so that work can end between two steps.

    A second signal acts as it usually does.
    """
    requested = threading.Event()
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    usual = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def request(*_: object) -> None:
        restore()
        requested.set()

    for number in usual:
        signal.signal(number, request)
    try:
        yield requested
    finally:
        restore()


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
