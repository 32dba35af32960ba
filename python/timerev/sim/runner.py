"""Cuts a study into jobs, and adds up their tallies in an order that no worker count changes."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field

from ..core import checks
from ..core.statistics import Tally
from . import engines
from .curves import Curve, expand
from .results import Point
from .study import Study
from .workers import cores, local_executor

# Stopping rules are tried after each job, so these sizes are part of a seeded result.
_REALIZATIONS_PER_JOB = 200
_SYMBOLS_PER_JOB = 10_000_000


@dataclass
class _Running:
    """A curve in progress. Its first `done` realizations are in the tallies, by SNR."""

    curve: Curve
    tallies: dict[float, Tally]
    stopped: dict[float, str] = field(default_factory=dict)
    done: int = 0

    def open_snrs(self) -> list[float]:
        return [snr_db for snr_db in self.tallies if snr_db not in self.stopped]


@dataclass(frozen=True)
class _Job:
    running: _Running
    snrs: list[float]
    realizations: range


class Sweep:
    """Making one opens the study's files and checks it; `run` does the work."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._curves = [
            _Running(curve, dict.fromkeys(study.snr, Tally())) for curve in expand(study)
        ]

    def notes(self) -> list[str]:
        """How the channel files were read."""
        return list(dict.fromkeys(note for r in self._curves for note in r.curve.source.notes))

    def run(
        self, workers: int | None = None, on_progress: Callable[[float], None] | None = None
    ) -> list[Point]:
        """`on_progress` is called with the finished fraction of the work."""
        if workers is None:
            # A flowgraph has threads of its own.
            workers = max(1, cores() // 2) if self.study.engine == "flowgraph" else cores()
        workers = checks.whole("workers", workers, 1, 1024)
        pending: deque[tuple[_Job, Future[list[Tally]]]] = deque()

        def collect() -> None:
            job, future = pending.popleft()
            self._add(job, future.result())
            if on_progress:
                on_progress(self._fraction())

        with local_executor(workers) as executor:
            for job in self._jobs():
                work = (self.study.engine, job.running.curve.link, job.snrs, job.realizations)
                pending.append((job, executor.submit(engines.run, *work)))
                while pending and (pending[0][1].done() or len(pending) > 3 * workers):
                    collect()
            while pending:
                collect()
        return [
            Point.of(running.curve, snr_db, tally, running.stopped[snr_db])
            for running in self._curves
            for snr_db, tally in running.tallies.items()
        ]

    def _jobs(self) -> Iterator[_Job]:
        size = _REALIZATIONS_PER_JOB
        if self.study.engine != "exact":
            size = max(1, min(size, _SYMBOLS_PER_JOB // self.study.symbols))
        for running in self._curves:
            total = running.curve.source.realizations
            for first in range(running.done, total, size):
                if not (snrs := running.open_snrs()):
                    break
                yield _Job(running, snrs, range(first, min(first + size, total)))

    def _add(self, job: _Job, tallies: list[Tally]) -> None:
        running = job.running
        running.done = job.realizations.stop
        for snr_db, tally in zip(job.snrs, tallies, strict=True):
            # A job sent out before its point stopped must not count.
            if snr_db not in running.stopped:
                running.tallies[snr_db] += tally
                if reason := self._stop_reason(running.curve, running.tallies[snr_db]):
                    running.stopped[snr_db] = reason

    def _stop_reason(self, curve: Curve, tally: Tally) -> str | None:
        if self.study.precision and tally.reliable:
            low, high = tally.interval()
            if (high - low) / 2 <= self.study.precision * tally.rate:
                return "precision"
        return "realizations" if tally.realizations == curve.source.realizations else None

    def _fraction(self) -> float:
        finished = sum(
            len(running.stopped)
            + len(running.open_snrs()) * running.done / running.curve.source.realizations
            for running in self._curves
        )
        return finished / (len(self._curves) * len(self.study.snr))
