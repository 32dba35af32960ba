"""Progress and notes, on standard error so that standard output holds only results."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

_SECONDS_BETWEEN_LOG_LINES = 10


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
