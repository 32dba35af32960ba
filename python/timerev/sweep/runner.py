"""Cuts a study into jobs, and adds up their tallies in an order that no worker count changes."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.statistics import Tally
from ..core.user_scheme import UserScheme
from ..files.channels import ChannelFile
from ..files.results import Point
from . import own_code, short_bursts
from .curves import Curve, expand
from .study import Study, absolute_channel
from .workers import Ticket, open_pool
from .workers.jobs import Job

# Stopping rules are tried after each job, so these sizes are part of a seeded result.
_REALIZATIONS_PER_JOB = 200
_SYMBOLS_PER_JOB = 10_000_000


@dataclass(frozen=True)
class Progress:
    """How far a curve has come. Its first `done` realizations are in the tallies, by SNR."""

    tallies: dict[float, Tally]
    stopped: dict[float, str] = field(default_factory=dict)
    done: int = 0

    def open_snrs(self) -> list[float]:
        return [snr_db for snr_db in self.tallies if snr_db not in self.stopped]


@dataclass
class _Running:
    """`progress` is replaced in one step, so that Ctrl-C cannot leave a job half added."""

    curve: Curve
    progress: Progress


class Sweep:
    """Making one opens the study's files and checks it; `run` does the work."""

    def __init__(self, study: Study) -> None:
        self.study = study
        # Before any call, since a function may change the values that it uses.
        self.code = {
            scheme.name: own_code.digest(scheme.function)
            for scheme in study.scheme
            if isinstance(scheme, UserScheme)
        }
        self._begin(in_file_order=False)

    def _begin(self, in_file_order: bool) -> None:
        self._in_file_order = in_file_order
        self._curves = [
            _Running(curve, Progress(dict.fromkeys(self.study.snr, Tally())))
            for curve in expand(self.study, in_file_order)
        ]

    @property
    def samples_files(self) -> bool:
        """Whether it shuffles or replays a file, and counts that file's channels to stop."""
        sources = [running.curve.source for running in self._curves]
        return not self._in_file_order and any(
            each.size and (self.study.precision or each.realizations > each.size)
            for each in sources
        )

    @cached_property
    def config(self) -> dict[str, Any]:
        """The study's, with absolute paths: it reruns from any folder."""
        return {**self.study.config(), "channel": list(map(absolute_channel, self.study.channel))}

    @cached_property
    def channel_files(self) -> dict[str, str]:
        """A SHA-256 of the channels as read, for each file."""
        sets: dict[str, dict[int, ChannelFile]] = {}
        for source in (running.curve.source for running in self._curves):
            for each in source.users.sets if source.users else [source.channels]:
                if isinstance(each, ChannelFile):
                    sets.setdefault(absolute_channel(source.name), {})[id(each)] = each
        return {name: _digest(found.values()) for name, found in sets.items()}

    def progress(self) -> list[Progress]:
        return [running.progress for running in self._curves]

    def restore(self, progress: Sequence[Progress], in_file_order: bool = False) -> None:
        """Go on from the `progress` of a sweep of the same study.

        One that was `in_file_order` goes on so, and stops as if each replay were a new channel.
        """
        if in_file_order and self.samples_files:
            self._begin(in_file_order)
        for running, each in zip(self._curves, progress, strict=True):
            running.progress = each

    def notes(self) -> list[str]:
        """How the channel files were read, and what may mislead."""
        notes = list(dict.fromkeys(note for r in self._curves for note in r.curve.source.notes))
        if self.study.engine == "exact":
            return notes
        return notes + short_bursts.note((r.curve.link for r in self._curves), max(self.study.snr))

    def run(
        self,
        workers: int | None = None,
        on_progress: Callable[[float], None] | None = None,
        *,
        scheduler: str | None = None,
        on_note: Callable[[str], None] | None = None,
    ) -> list[Point]:
        """`on_progress` is called with the finished fraction of the work.

        `scheduler` is a Dask scheduler's address, and `on_note` is told of missing workers.
        """
        pending: deque[tuple[_Running, Job, Ticket]] = deque()

        def collect() -> None:
            running, job, ticket = pending.popleft()
            if not running.progress.open_snrs():
                ticket.cancel()
                return
            self._add(job, running, pool.result(ticket))
            if on_progress:
                on_progress(self.fraction())

        with open_pool(self.study.engine, workers, scheduler, on_note) as pool:
            for running, job in self._jobs():
                pending.append((running, job, pool.submit(job)))
                while pending and (pending[0][2].done() or len(pending) > pool.capacity()):
                    collect()
            while pending:
                collect()
        return [
            running.curve.point(snr_db, tally, running.progress.stopped[snr_db])
            for running in self._curves
            for snr_db, tally in running.progress.tallies.items()
        ]

    def _jobs(self) -> Iterator[tuple[_Running, Job]]:
        size = _REALIZATIONS_PER_JOB
        if self.study.engine != "exact":
            size = max(1, min(size, _SYMBOLS_PER_JOB // self.study.symbols))
        for running in self._curves:
            source, first = running.curve.source, running.progress.done
            while first < source.realizations and (snrs := running.progress.open_snrs()):
                stop = min(first - first % size + size, source.realizations)
                if source.size and first < source.size and not self._in_file_order:
                    stop = min(stop, source.size)
                realizations, first = range(first, stop), stop
                yield running, Job(self.study.engine, running.curve.link, snrs, realizations)

    def _add(self, job: Job, running: _Running, tallies: list[Tally]) -> None:
        sums, stopped = dict(running.progress.tallies), dict(running.progress.stopped)
        size = running.curve.source.size
        replayed = size and 1 < size <= job.realizations.start and not self._in_file_order
        add = Tally.with_replays if replayed else Tally.__add__
        for snr_db, tally in zip(job.snrs, tallies, strict=True):
            # A job sent out before its point stopped must not count.
            if snr_db not in stopped:
                sums[snr_db] = add(sums[snr_db], tally)
                if reason := self._stop_reason(running.curve, sums[snr_db]):
                    stopped[snr_db] = reason
        running.progress = Progress(sums, stopped, job.realizations.stop)

    def _stop_reason(self, curve: Curve, tally: Tally) -> str | None:
        sample = tally if self._in_file_order else curve.source.sample(tally)
        if self.study.precision and sample.reliable:
            low, high = sample.interval()
            if (high - low) / 2 <= self.study.precision * tally.rate:
                return "precision"
        return "realizations" if tally.realizations == curve.source.realizations else None

    def fraction(self) -> float:
        """How much of the work is done."""
        finished = 0.0
        for running in self._curves:
            progress, total = running.progress, running.curve.source.realizations
            unfinished = len(progress.tallies) - len(progress.stopped)
            finished += len(progress.stopped) + unfinished * progress.done / total
        return finished / (len(self._curves) * len(self.study.snr))


def _digest(sets: Iterable[ChannelFile]) -> str:
    digest = hashlib.sha256()
    for channels in sets:
        digest.update(f"{channels.cirs.shape}".encode())
        digest.update(np.ascontiguousarray(channels.cirs).data)
    return digest.hexdigest()
