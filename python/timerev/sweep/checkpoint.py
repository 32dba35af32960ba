"""A sweep's progress on disk, from which a broken run goes on to the result of an unbroken one."""

import hashlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.statistics import Tally
from ..files.atomic import write_text
from ..files.documents import check_format, read_document
from ..files.results import Stored
from .runner import Progress, Sweep
from .study import Study

# 2 marks a sweep that shuffles or replays a file. Any other is the same in format 1, and says 1.
FORMAT = 2
SUFFIX = ".checkpoint"
_SECONDS_BETWEEN_SAVES = 2.0
# A large study or a slow disk is saved less often.
_SHARE_OF_RUN_TIME = 0.005
_MAX_SHOWN = 60


class Checkpoint:
    """`warn` is told when a save fails. The run goes on, and the last good save stays."""

    def __init__(self, path: Path, sweep: Sweep, warn: Callable[[str], None]) -> None:
        self.path = path
        # The finished fraction of the work that the file holds; None without a file.
        self.saved: float | None = None
        self._sweep, self._warn = sweep, warn
        self._due, self._failing, self._removed = 0.0, False, False

    def restore(self) -> None:
        try:
            document = read_document(self.path)
            if "format" in document:
                check_format(document["format"], FORMAT)
            if "curves" not in document:
                raise ValueError("it holds no progress")
            if document.pop("sha256", None) != _digest(document):
                raise ValueError("it is damaged, since its checksum does not match")
        except ValueError as fault:
            raise ValueError(
                f"checkpoint {self.path} cannot be resumed: {fault}. Delete it to start again"
            ) from None
        if changes := differences(Stored.of({**document, "format": 1}), self._sweep):
            raise ValueError(
                f"checkpoint {self.path} is of another study: {changes}. "
                "Undo that to resume, or delete the checkpoint to start again"
            )
        snrs = self._sweep.study.snr
        self._sweep.restore(
            [_progress(curve, snrs) for curve in document["curves"]], document["format"] == 1
        )
        self.saved = self._sweep.fraction()

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        fraction = self._sweep.fraction()
        if not fraction or self._removed:
            return
        start = time.monotonic()
        document = {
            "format": FORMAT if self._sweep.samples_files else 1,
            "config": self._sweep.config,
            "channel_files": self._sweep.channel_files,
            **({"code": self._sweep.code} if self._sweep.code else {}),
            "curves": [_record(each) for each in self._sweep.progress()],
        }
        try:
            write_text(self.path, json.dumps({**document, "sha256": _digest(document)}) + "\n")
            self.saved, self._failing = fraction, False
        except OSError as fault:
            if not self._failing:
                self._warn(f"progress cannot be saved to {self.path}: {fault.strerror}")
            self._failing = True
        end = time.monotonic()
        self._due = end + max(_SECONDS_BETWEEN_SAVES, (end - start) / _SHARE_OF_RUN_TIME)

    def remove(self) -> None:
        """For when the result is safe; nothing is saved after it."""
        self.saved, self._removed = None, True
        self.path.resolve().unlink(missing_ok=True)


def differences(stored: Stored, sweep: Sweep) -> str:
    """What sets a sweep apart from a stored one, in words; empty if nothing does."""
    # Through a Study, so that an option newer than the file has its default.
    settings = dict(stored.config)
    # A Study refuses the name of a function.
    schemes = {"scheme": settings.pop("scheme")} if "scheme" in settings else {}
    before = Study.from_config(settings).config() | schemes
    # "tones" among the axes sets the domain, and once did not. The channels' digests still decide.
    if before["domain"] is None and stored.channel_files:
        before["domain"] = sweep.config["domain"]
    changes = [
        f"{name} was {_shown(before[name])} and is now {_shown(value)}"
        for name, value in sweep.config.items()
        if before[name] != value
    ]
    return "; ".join(changes or changed_inputs(stored, sweep))


def changed_inputs(stored: Stored, sweep: Sweep) -> list[str]:
    """The channels and the user's functions that are no longer as they were."""
    return [
        text.format(name)
        for text, before, now in (
            ("the channels read from {} have changed", stored.channel_files, sweep.channel_files),
            ("the code of {}, or a value that it uses, has changed", stored.code, sweep.code),
        )
        for name, digest in now.items()
        if before.get(name, digest) != digest
    ]


def _shown(value: Any) -> str:
    if isinstance(value, list):
        more = f" ... {value[-1]} ({len(value)} values)" if len(value) > _MAX_SHOWN else ""
        return " ".join(map(_shown, value[:_MAX_SHOWN])) + more
    return "not set" if value is None else str(value)


def _digest(document: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def _record(progress: Progress) -> dict[str, Any]:
    """Python's JSON keeps integers of any size, and every bit of a float."""
    points = [
        {**_fields(tally), "stopped": progress.stopped.get(snr_db)}
        for snr_db, tally in progress.tallies.items()
        if progress.done
    ]
    return {"done": progress.done, "points": points}


def _fields(tally: Tally) -> dict[str, Any]:
    unused = () if tally.user_errors else ("user_errors", "sum_rates")
    return {name: value for name, value in vars(tally).items() if name not in unused}


def _progress(curve: dict[str, Any], snrs: tuple[float, ...]) -> Progress:
    tallies, stopped = dict.fromkeys(snrs, Tally()), {}
    for snr_db, point in zip(snrs, curve["points"], strict=bool(curve["done"])):
        if reason := point.pop("stopped"):
            stopped[snr_db] = reason
        lists = {name: tuple(value) for name, value in point.items() if isinstance(value, list)}
        tallies[snr_db] = Tally(**point | lists)
    return Progress(tallies, stopped, curve["done"])
