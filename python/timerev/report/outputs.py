"""The files that a run writes: checked before the work, and drawn after it."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ..core.profiles import MODELS
from ..files import results


def check(outs: Sequence[Path], plots: Sequence[Path]) -> None:
    for path in outs:
        results.check_output(path)
    for path in plots:
        # matplotlib takes a while to import.
        from . import figures

        figures.check_plot(path)


def spare_channel_files(option: str, written: Iterable[Path], channels: Iterable[str]) -> None:
    targets = {path.resolve() for path in written}
    for name in channels:
        if name not in MODELS and Path(name).expanduser().resolve() in targets:
            raise ValueError(f"{option} must not replace the channel file {name}")


def plot(points: Sequence[results.Point], path: Path, note: Callable[[str], None]) -> None:
    from . import ber_plot, figures

    figures.save(ber_plot.ber_figure(points), path)
    note(f"wrote {path}")
