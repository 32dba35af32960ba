"""Runs jobs on Dask distributed. Dask sees only bytes, so its scheduler needs nothing of ours."""

import logging
import math
import re
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakSet

from ... import __version__
from ...core.missing import pip_command
from ...core.statistics import Tally
from . import jobs
from .jobs import Job

try:
    import distributed
except ImportError:
    raise ImportError(f"a scheduler needs Dask: {pip_command('dask distributed')}") from None

_SECONDS_TO_CONNECT = 3
_SECONDS_TO_CLOSE = 1
_SECONDS_BETWEEN_HEAD_COUNTS = 1.0
_TASKS_PER_THREAD = 4
# Also what a cluster without workers sees waiting, and an adaptive one grows for.
_FEWEST_TASKS = 16
# A task costs this process up to 4 ms. Short jobs share one, so that a large cluster stays fed.
_SECONDS_BETWEEN_TASKS = 0.008
_MOST_JOBS_PER_TASK = 16


@dataclass(eq=False)
class _Task:
    """Jobs with the same arrays. Dask drops a task, or its result, once nobody holds its future."""

    engine: str
    arrays: list[Any]
    pickled_jobs: list[bytes] = field(default_factory=list)
    future: Any = None
    replies: list[bytes] | None = None


@dataclass
class _Ticket:
    task: _Task
    index: int

    def done(self) -> bool:
        future = self.task.future
        return self.task.replies is not None or (future is not None and future.done())

    def cancel(self) -> None:
        """A task ends with its last ticket."""
        del self.task


class ClusterPool:
    def __init__(self, address: str, tell: Callable[[str], None]) -> None:
        self._address, self._tell = _checked(address), tell
        self._name = uuid.uuid4().hex
        self._out: WeakSet[_Task] = WeakSet()
        self._filling: _Task | None = None
        self._seconds_per_job = math.inf
        self._arrays: dict[jobs.Key, tuple[memoryview, Any]] = {}
        self._submitted = 0
        self._threads: int | None = None
        self._counted = -_SECONDS_BETWEEN_HEAD_COUNTS
        self._run = _job_function()
        # Dask logs a traceback for faults that are reported here in one line.
        self._quiet = ExitStack()
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            self._quiet.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        try:
            self._client = _connect(self._address)
        except Exception as fault:
            self._quiet.close()
            reason = "" if isinstance(fault, OSError) else f" ({fault!r})"
            raise ConnectionError(f"no Dask scheduler answers at {self._address}{reason}") from None

    def capacity(self) -> int:
        return max(_FEWEST_TASKS, _TASKS_PER_THREAD * self._count_threads()) * self._jobs_per_task()

    def submit(self, job: Job) -> _Ticket:
        pickled, arrays = jobs.pack(job)
        if [key for key, _ in arrays] != list(self._arrays):
            self._dispatch()
        with self._faults_explained():
            self._arrays = {key: self._arrays.get(key) or self._send(view) for key, view in arrays}
        task = self._filling or _Task(job.engine, [self._arrays[key][1] for key, _ in arrays])
        self._filling = task
        task.pickled_jobs.append(pickled)
        if len(task.pickled_jobs) >= self._jobs_per_task():
            self._dispatch()
        return _Ticket(task, len(task.pickled_jobs) - 1)

    def result(self, ticket: _Ticket) -> list[Tally]:
        task = ticket.task
        if task is self._filling:
            self._dispatch()
        while task.replies is None:
            self._count_threads()
            if refusal := self._fetch(task):
                raise RuntimeError(refusal)
        return jobs.tallies_of(task.replies[ticket.index])

    def close(self) -> None:
        # The scheduler drops a client's jobs when it leaves, in whatever way.
        with suppress(Exception):
            self._client.close(timeout=_SECONDS_TO_CLOSE)
        self._quiet.close()

    def _send(self, view: memoryview) -> tuple[memoryview, Any]:
        """As a task, which the scheduler keeps: scattered data would die with its workers."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"timerev-array-{uuid.uuid4().hex}"
            return view, self._client.submit(bytes, bytes(view), key=key)

    def _jobs_per_task(self) -> int:
        wanted = (self._threads or 0) * _SECONDS_BETWEEN_TASKS / self._seconds_per_job
        return max(1, min(math.ceil(wanted), _MOST_JOBS_PER_TASK))

    def _dispatch(self) -> None:
        task, self._filling = self._filling, None
        if task is None:
            return
        self._submitted += 1
        with self._faults_explained():
            task.future = self._client.submit(
                self._run,
                __version__,
                task.engine,
                task.pickled_jobs,
                *task.arrays,
                key=(f"timerev-{self._name}", self._submitted),
                # Tallies are added in order, so the oldest job is the one that is waited for.
                priority=-self._submitted,
            )
        self._out.add(task)

    def _fetch(self, awaited: _Task) -> str | None:
        """Gets all finished tasks in one round trip, or the reason why a worker is unfit."""
        with self._faults_explained():
            try:
                if not awaited.future.done():
                    # Waits for the task's end, and leaves a failure for `gather` to raise.
                    awaited.future.exception(_SECONDS_BETWEEN_HEAD_COUNTS)
            except distributed.TimeoutError:
                return None
            tasks = [t for t in self._out if t is awaited or t.future.status == "finished"]
            outcomes = self._client.gather([task.future for task in tasks])
        for task, outcome in zip(tasks, outcomes, strict=True):
            if isinstance(outcome, str):
                return outcome
            task.replies, seconds = outcome
            self._seconds_per_job = max(seconds / len(task.pickled_jobs), 1e-6)
            task.future.release()
            self._out.discard(task)
        return None

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted >= _SECONDS_BETWEEN_HEAD_COUNTS:
            with self._faults_explained():
                threads = sum(self._client.nthreads().values())
            if not threads and self._threads != 0:
                self._tell(f"the scheduler at {self._address} has no workers; waiting for one")
            self._threads, self._counted = threads, time.monotonic()
        return self._threads or 0

    @contextmanager
    def _faults_explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            raise RuntimeError(
                "one worker after another died on the same job, perhaps for lack of memory"
            ) from None
        except Exception as fault:
            if self._client.status == "running" and not isinstance(fault, OSError | CancelledError):
                raise RuntimeError(f"the cluster at {self._address} failed: {fault!r}") from None
            raise ConnectionError(f"lost the Dask scheduler at {self._address}") from None


def _connect(address: str) -> Any:
    """Dask's time limit does not cover a port that accepts the call and then says nothing."""
    client: Future[Any] = Future()

    def connect() -> None:
        try:
            limit = _SECONDS_TO_CONNECT
            client.set_result(distributed.Client(address, timeout=limit, set_as_default=False))
        except Exception as fault:
            client.set_exception(fault)

    threading.Thread(target=connect, daemon=True).start()
    if not wait([client], _SECONDS_TO_CONNECT + 2).done:
        raise TimeoutError
    return client.result()


def _checked(address: str) -> str:
    if not isinstance(address, str):
        raise TypeError(f"scheduler must be an address as text, not {type(address).__name__}")
    found = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.%]+\]):([0-9]{1,5})", address)
    if not found or not 0 < int(found[1]) < 65536:
        raise ValueError(f"scheduler must be an address such as tcp://HOST:8786, not {address!r}")
    return address


def _job_function() -> Callable[..., Any]:
    """A nested function is sent as code, so it runs even where this package is missing.

    It checks every time, since workers come and go. It returns a refusal, or replies and seconds.
    """

    def run(version: str, engine: str, jobs: list[bytes], *arrays: bytes) -> Any:
        import socket
        import time
        from importlib import import_module

        worker = f"a Dask worker on {socket.gethostname()}"
        try:
            found = import_module("gnuradio.timerev").__version__
            if found != version:
                return f"{worker} has gr-timerev {found}; install {version} there, as here"
            run_job = import_module("gnuradio.timerev.sweep.workers.jobs").run
        except ImportError as fault:
            return f"{worker} cannot import gr-timerev ({fault}); install {version} there"
        if engine == "flowgraph":
            try:
                import_module("gnuradio.gr")
            except ImportError:
                return (
                    f"{worker} cannot import GNU Radio, which the flowgraph engine needs; "
                    "install it there, or use the engine fast or exact"
                )
        start = time.monotonic()
        return [run_job(job, arrays) for job in jobs], time.monotonic() - start

    return run
