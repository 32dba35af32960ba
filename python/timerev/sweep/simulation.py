"""A sweep from its options to its files: `timerev.simulate`, which `timerev ber` runs too."""

import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..core.text import printable
from ..files import results
from ..report import outputs
from ..report.progress import progress_bar
from . import arrays, resuming, study_file
from .checkpoint import Checkpoint, changed_inputs
from .results import Result
from .runner import Sweep
from .study import Study

_Name = str | os.PathLike[str]
_RUN_KEYWORDS = ("study", "out", "plot", "checkpoint", "resume", "workers", "scheduler", "progress")


@dataclass(frozen=True)
class RunOptions:
    """The options that change no count."""

    study: Path | None = None
    out: list[Path] = field(default_factory=list)
    plot: list[Path] = field(default_factory=list)
    checkpoint: Path | None = None
    resume: bool = False
    workers: int | None = None
    scheduler: str | None = None


@dataclass(frozen=True)
class Caller:
    """`show` gets the result before any file does. `before_saving` is called when a run breaks."""

    note: Callable[[str], None]
    progress: bool = True
    show: Callable[[Result], None] = lambda result: None
    before_saving: Callable[[], None] = lambda: None


def simulate(
    study: _Name | None = None,
    *,
    out: Any = None,
    plot: Any = None,
    checkpoint: _Name | None = None,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Any,
) -> Result:
    """Simulate bit error rates, with the options and the counts of `timerev ber`.

        result = simulate(scheme=["tr", mine], snr=range(0, 11, 2), realizations=200)

    Args:
        study: a TOML study, or a JSON result to rerun; the other arguments override it.
        out, plot: a file or a list of them, for the results (.json, .csv) and the curves.
        checkpoint, resume: where progress is saved (by default beside `out`), and whether to go
            on with a broken run.
        workers, scheduler: the number of local processes, or a Dask scheduler's address.
        progress: whether to show a bar.
        options: the command's others, with underscores, such as channel, antennas, scheme,
            eq_length, modulation, snr (dB), realizations, symbols, seed and engine. Several
            values are a list, a range or an array. A scheme may be a function, as in `design`.
            A channel may be an array, (M, L) or (realizations, M, L), which is scaled and
            trimmed as a file is (see normalize and trim); or a `ChannelFile`, taken as it is.

    Returns:
        A result, which prints as a table. It has `points`, a list of dicts as in a JSON result,
        `config`, `save(path)`, and `plot()`, which gives matplotlib's Figure.
    """
    settings = study_file.keywords(options, _RUN_KEYWORDS)
    if "channel" in settings:
        settings["channel"] = arrays.named(settings["channel"])
    files = _path("study", study), _paths("out", out), _paths("plot", plot)
    how = RunOptions(*files, _path("checkpoint", checkpoint), resume, workers, scheduler)
    return run(settings, how, Caller(_note, progress))


def run(settings: dict[str, Any], how: RunOptions, caller: Caller) -> Result:
    """`settings` are the fields of a Study that the user gave."""
    note = caller.note
    file = study_file.read(how.study) if how.study else None
    study = file.study(**settings) if file else Study(**settings)
    how = _filled_in(how, file.run_options) if file else how
    _check_outputs(how, study)
    path = resuming.checkpoint_path(how.checkpoint, how.out, how.resume)
    sweep = Sweep(study)
    for text in sweep.notes():
        note(text)
    if file and file.result:
        for text in changed_inputs(file.result, sweep):
            note(f"{text} since that result, so the counts will differ")
    checkpoint = Checkpoint(path, sweep, note) if path else None
    points = None
    if checkpoint and how.resume:
        points = resuming.resume(checkpoint, sweep, how.out, note)
    with resuming.saved_if_broken(checkpoint, note, caller.before_saving):
        points = points or _count(sweep, checkpoint, how, caller)
        records = results.records(points)
        stored = results.Stored(sweep.config, sweep.channel_files, records, sweep.code)
        # The table comes first, so that a full disk cannot lose the results.
        try:
            caller.show(result := Result(stored))
        finally:
            for path in how.out:
                stored.write(path)
                note(f"wrote {path}")
            if checkpoint and how.out:
                checkpoint.remove()
    if checkpoint:
        checkpoint.remove()
    for path in how.plot:
        outputs.plot(points, path, note)
    return result


def _count(
    sweep: Sweep, checkpoint: Checkpoint | None, how: RunOptions, caller: Caller
) -> list[results.Point]:
    bar = progress_bar(f"{sweep.study.engine} engine", caller.note)
    with bar if caller.progress else nullcontext(lambda fraction: None) as advance:

        def on_progress(fraction: float) -> None:
            advance(fraction)
            if checkpoint:
                checkpoint.save_if_due()

        return sweep.run(how.workers, on_progress, scheduler=how.scheduler, on_note=caller.note)


def _filled_in(how: RunOptions, from_file: dict[str, Any]) -> RunOptions:
    unset = {name: value for name, value in from_file.items() if getattr(how, name) in (None, [])}
    if how.scheduler:
        unset.pop("workers", None)
    return replace(how, **unset)


def _check_outputs(how: RunOptions, study: Study) -> None:
    outputs.check(how.out, how.plot)
    written = {path.resolve() for path in (*how.out, *how.plot)}
    if how.checkpoint and how.checkpoint.resolve() in written:
        raise ValueError(f"checkpoint must be a file of its own, not {how.checkpoint}")
    outputs.spare_channel_files("out", written, study.channel)


def _path(name: str, value: Any) -> Path | None:
    if not isinstance(value, str | os.PathLike | None):
        raise TypeError(f"{name} must be a file's name, not {type(value).__name__}")
    return None if value is None else Path(value).expanduser()


def _paths(name: str, values: Any) -> list[Path]:
    several = values if isinstance(values, list | tuple) else [values]
    return [path for each in several if (path := _path(name, each))]


def _note(text: str) -> None:
    print(printable(text), file=sys.stderr)
