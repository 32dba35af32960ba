"""What a sweep does with a checkpoint: before the run, and when the run breaks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..files import results
from ..files.atomic import check_writable
from .checkpoint import SUFFIX, Checkpoint, differences
from .runner import Sweep


def checkpoint_path(chosen: Path | None, outs: Sequence[Path], resume: bool) -> Path | None:
    """Where progress goes, if anywhere. Refuses a fresh run that would overwrite some."""
    if not chosen and not outs:
        if resume:
            raise ValueError("resume must go with the --out or --checkpoint of the broken run")
        return None
    beside = [out.with_name(out.name + SUFFIX) for out in outs]
    for each in [chosen] if chosen else beside:
        check_writable("checkpoint", each)
    path = chosen or next((each for each in beside if each.exists()), beside[0])
    if path.exists() and not resume:
        raise ValueError(
            f"checkpoint {path} exists: add --resume to finish its run, or delete it to start again"
        )
    return path


def resume(
    checkpoint: Checkpoint, sweep: Sweep, outs: Sequence[Path], note: Callable[[str], None]
) -> list[results.Point] | None:
    """Brings the sweep to where it was, or returns its points if it has finished already."""
    if checkpoint.path.exists():
        checkpoint.restore()
        note(f"resuming from {checkpoint.path}, at {sweep.fraction():.0%}")
        return None
    for out in outs:
        if out.suffix.lower() == ".json" and out.exists():
            try:
                stored = results.read(out)
                if changes := differences(stored, sweep):
                    raise ValueError(f"it is of another study: {changes}")
                points = stored.points()
            except (ValueError, TypeError) as fault:
                raise ValueError(
                    f"there is no {checkpoint.path} to resume, and {out} is not this run's "
                    f"result: {fault}. Leave out --resume to replace it"
                ) from None
            note(f"nothing to resume: {out} holds the finished run")
            return points
    note(f"nothing to resume: there is no {checkpoint.path}, so the run starts from the beginning")
    return None


@contextmanager
def saved_if_broken(
    checkpoint: Checkpoint | None, note: Callable[[str], None], before_saving: Callable[[], None]
) -> Iterator[None]:
    try:
        yield
    except BaseException as fault:
        if checkpoint:
            before_saving()
            checkpoint.save()
        if checkpoint and checkpoint.saved is not None:
            note(
                f"{checkpoint.path} holds {checkpoint.saved:.0%} of the work: "
                "to go on, run the same command with --resume"
            )
        elif isinstance(fault, KeyboardInterrupt):
            hint = "" if checkpoint else "; a run with --out or --checkpoint can be resumed"
            note(f"no progress was saved{hint}")
        raise
