"""Progress, on standard error so that standard output holds only results."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

_SECONDS_BETWEEN_LOG_LINES = 10

Advance = Callable[[float], None]


class ErrorConsole(Console):
    def __init__(self) -> None:
        super().__init__(stderr=True)

    def on_broken_pipe(self) -> None:
        """rich would end the run."""
        self.quiet = True


def progress_bar(description: str, note: Callable[[str], None]) -> AbstractContextManager[Advance]:
    """Yields a function that takes the finished fraction: a bar, or in a log lines for `note`."""
    console = ErrorConsole()
    return _in_notebook(description) if console.is_jupyter else _in_text(description, console, note)


@contextmanager
def _in_text(description: str, console: Console, note: Callable[[str], None]) -> Iterator[Advance]:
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
def _in_notebook(description: str) -> Iterator[Advance]:
    """One output, updated in place. rich's bar would need ipywidgets."""
    from IPython.display import display

    def bar(percent: int) -> dict[str, str]:
        html = f'{description} <progress max="100" value="{percent}"></progress> {percent}%'
        return {"text/plain": f"{description}: {percent}%", "text/html": html}

    output, shown = display(bar(0), raw=True, display_id=True), 0

    def advance(fraction: float) -> None:
        nonlocal shown
        if (percent := int(100 * fraction)) != shown:
            shown = percent
            output.update(bar(percent), raw=True)

    yield advance
