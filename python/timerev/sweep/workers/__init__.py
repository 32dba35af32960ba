"""Where jobs run: in this process and local ones beside it, or on a cluster."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager, suppress
from typing import Any, Protocol

from ...core import checks
from ...core.statistics import Tally
from . import jobs
from .jobs import Work

_JOBS_PER_WORKER = 4
# A sweep that is over by then starts no process.
_SECONDS_BEFORE_STARTING = 0.05
_DEATHS_IN_A_ROW = 3
_SERVE = (
    f"import sys; sys.path[:] = sys.argv[1:]; import {__package__}.local_worker as w; w.serve()"
)


class Ticket(Protocol):
    def done(self) -> bool: ...

    def cancel(self) -> object: ...


class Pool(Protocol):
    def submit(self, work: Work) -> Ticket: ...

    def result(self, ticket: Any) -> list[Tally]:
        """Waits for the job. Each ticket is either redeemed here, once, or cancelled."""

    def capacity(self) -> int:
        """How many jobs should be out now, to keep every worker busy."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_pool(
    engine: str, workers: int | None, scheduler: str | None, on_note: Callable[[str], None] | None
) -> Iterator[Pool]:
    """Leaving it drops the jobs that are still out."""
    tell = on_note or (lambda _: None)
    if scheduler is not None:
        if workers is not None:
            raise ValueError("workers must not go with scheduler: a cluster has its own workers")
        from .cluster import ClusterPool

        with closing(ClusterPool(scheduler, tell)) as cluster:
            yield cluster
        return
    if workers is None:
        # A flowgraph has threads of its own.
        workers = max(1, cores() // 2) if engine == "flowgraph" else cores()
    workers = checks.whole("workers", workers, 1, 1024)
    with jobs.one_blas_thread(), closing(_LocalPool(workers, tell)) as pool:
        yield pool


class _LocalPool:
    """This process is one of the workers, so work begins at once; a thread feeds each other one.

    The standard library's pool gives up when a process dies, and cannot tell what each one holds.
    """

    def __init__(self, workers: int, tell: Callable[[str], None]) -> None:
        self._workers, self._tell = workers, tell
        self._waiting: queue.SimpleQueue[tuple[Work, Future[Any]] | None] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._starting = threading.Lock()
        self._processes: list[_Process] = []
        self._feeders: list[threading.Thread] = []

    def capacity(self) -> int:
        return _JOBS_PER_WORKER * self._workers if self._workers > 1 else 0

    def submit(self, work: Work) -> Future[list[Tally]]:
        future: Future[list[Tally]] = Future()
        self._waiting.put((work, future))
        if len(self._feeders) < min(self._workers, self._waiting.qsize()) - 1:
            feeder = threading.Thread(target=self._feed, daemon=True)
            feeder.start()
            self._feeders.append(feeder)
        return future

    def result(self, ticket: Future[list[Tally]]) -> list[Tally]:
        while not ticket.done():
            try:
                job = self._waiting.get_nowait()
            except queue.Empty:
                # Not for ever: the job comes back if its worker dies.
                wait([ticket], 0.2)
                continue
            assert job is not None
            work, future = job
            if _claim(future):
                try:
                    future.set_result(work.run())
                except Exception as fault:
                    # Raised in its turn, since an earlier job may yet make this one needless.
                    future.set_exception(fault)
        return ticket.result()

    def close(self) -> None:
        with self._starting:
            self._closed.set()
        for process in self._processes:
            process.kill()
        for _ in self._feeders:
            self._waiting.put(None)
        for feeder in self._feeders:
            feeder.join()

    def _feed(self) -> None:
        self._closed.wait(_SECONDS_BEFORE_STARTING)
        deaths = 0
        while deaths < _DEATHS_IN_A_ROW:
            process = None
            try:
                with self._starting:
                    if self._closed.is_set():
                        return
                    self._processes.append(process := _Process())
                with closing(process):
                    self._serve(process)
                return
            except (OSError, EOFError, MemoryError, pickle.UnpicklingError):
                deaths = 1 if process and process.finished_jobs else deaths + 1
            if self._closed.is_set():
                return
            if deaths == 1:
                self._tell("a worker process ended; its work is done again")
        self._tell("a worker process keeps ending, perhaps for lack of memory; going on without it")

    def _serve(self, process: "_Process") -> None:
        process.receive()
        while (job := self._waiting.get()) and not self._closed.is_set():
            work, future = job
            if not _claim(future):
                continue
            try:
                reply = process.run(work)
            except BaseException:
                self._waiting.put(job)
                raise
            try:
                future.set_result(jobs.tallies_of(reply))
            except Exception as fault:
                future.set_exception(fault)


def _claim(future: Future[Any]) -> bool:
    """False for a cancelled job. One that a dead worker left is running already."""
    return future.running() or future.set_running_or_notify_cancel()


class _Process:
    def __init__(self) -> None:
        self.finished_jobs = 0
        self._held: dict[jobs.Key, memoryview] = {}
        self._child: Any = subprocess.Popen(
            [sys.executable, "-c", _SERVE, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Idle BLAS threads spin while NumPy loads.
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C is for the parent alone.
            start_new_session=True,
        )

    def run(self, work: Work) -> bytes:
        parcel, arrays = jobs.pack(work)
        new = {key: pickle.PickleBuffer(view) for key, view in arrays if key not in self._held}
        self._held = dict(arrays)
        pickle.dump((parcel, [key for key, _ in arrays], new), self._child.stdin, 5)
        self._child.stdin.flush()
        reply = self.receive()
        self.finished_jobs += 1
        return reply

    def receive(self) -> bytes:
        return pickle.load(self._child.stdout)

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> None:
        self.kill()
        self._child.wait()
        self._child.stdout.close()
        with suppress(OSError):
            self._child.stdin.close()
