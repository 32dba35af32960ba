"""Runs jobs in this process and, once they are ready, in loky's processes beside it."""

import mmap
import os
import queue
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import connection, resource_tracker, util
from typing import Any

from ... import _kernels
from ...core.statistics import Tally
from . import jobs

_JOBS_PER_WORKER = 4
# A sweep that is over by then starts no process.
_SECONDS_BEFORE_STARTING = 0.05
_DEATHS_IN_A_ROW = 3
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # Idle BLAS threads spin while NumPy loads.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # A large job is no leak.
    "PYTHONSAFEPATH": "1",  # A signal.py in the current folder is not Python's.
}
_inherited: list[connection.Connection] = []


class _Ticket(Future[list[Tally]]):
    job: jobs.Job
    reply: Future[bytes]

    def settle(self, *, here: bool) -> None:
        reply = b"" if here else self.reply.result()
        try:
            self.set_result(self.job.run() if here else jobs.tallies_of(reply))
        except jobs.TransferError:
            raise
        except Exception as fault:
            # Raised in its turn, since an earlier job may yet make this one needless.
            self.set_exception(fault)


class LocalPool:
    """Jobs wait here, not in loky's queue, so that this process can take any of them."""

    def __init__(self, workers: int, tell: Callable[[str], None]) -> None:
        self._workers, self._tell = workers, tell
        self._submitted = self._deaths = 0
        self._waiting: deque[_Ticket] = deque()
        self._wakeups: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._feeder = threading.Thread(target=self._keep_workers, daemon=True)

    def capacity(self) -> int:
        return _JOBS_PER_WORKER * self._workers if self._workers > 1 else 0

    def submit(self, job: jobs.Job) -> _Ticket:
        ticket = _Ticket()
        ticket.job = job
        self._waiting.append(ticket)
        self._wakeups.put(None)
        self._submitted += 1
        if self._submitted == 2:
            self._feeder.start()
        return ticket

    def result(self, ticket: _Ticket) -> list[Tally]:
        while not ticket.done():
            if taken := self._take():
                taken.settle(here=True)
            else:
                wait([ticket], 0.2)  # Not for ever: the job comes back if its worker dies.
        return ticket.result()

    def close(self) -> None:
        self._closed.set()
        self._wakeups.put(None)
        if self._feeder.is_alive():
            self._feeder.join()

    def _take(self) -> _Ticket | None:
        with suppress(IndexError):
            while ticket := self._waiting.popleft():
                # One that a dead worker left is running already.
                if ticket.running() or ticket.set_running_or_notify_cancel():
                    return ticket
        return None

    def _keep_workers(self) -> None:
        most = self._workers - 1
        while most and not self._closed.wait(_SECONDS_BEFORE_STARTING):
            try:
                self._feed(count := min(most, self._submitted - 1))
            except BrokenExecutor:
                self._deaths += 1
                if self._deaths == 1:
                    self._tell("a worker process ended; its work is done again")
                elif self._deaths == _DEATHS_IN_A_ROW:
                    most, self._deaths = count // 2, 0
                    left = f"going on with {most + 1} of {self._workers}"
                    self._tell(f"workers keep ending, perhaps for lack of memory; {left}")
            except Exception as fault:
                return self._tell(f"cannot use worker processes ({fault}); going on without them")

    def _feed(self, count: int) -> None:
        """Until the pool is closed, or a death breaks loky's whole executor."""
        out: list[_Ticket] = []
        try:
            with _processes(count) as (ready, send):
                ready.add_done_callback(self._wakeups.put)
                while not self._closed.is_set():
                    for ticket in [each for each in out if each.reply.done()]:
                        ticket.settle(here=False)
                        out.remove(ticket)
                        self._deaths = 0
                    # A spare job each hides the round trip, but the last go to whoever is free.
                    room = count * (2 if len(self._waiting) > count else 1) - len(out)
                    if ready.done() and ready.result() and room > 0 and (taken := self._take()):
                        out.append(taken)
                        taken.reply = send(taken.job)
                        taken.reply.add_done_callback(self._wakeups.put)
                    else:
                        self._wakeups.get()
        finally:
            self._waiting.extendleft(reversed(out))


@contextmanager
def _processes(count: int) -> Iterator[tuple[Future[int], Callable[[jobs.Job], Future[bytes]]]]:
    """Yields a future that is done once a worker is ready, and the function that sends a job."""
    import loky.backend.resource_tracker  # Here, so that a small sweep does not wait for it.

    def send(job: jobs.Job) -> Future[bytes]:
        pickled, arrays = jobs.pack(job)
        for key, view in arrays:
            if key not in stored:
                stored[key] = file.seek(-file.tell() % mmap.PAGESIZE, os.SEEK_CUR), view
                file.write(view)
                file.flush()
        return executor.submit(_run, pickled, [(stored[k][0], v.nbytes) for k, v in arrays])

    _start_trackers(resource_tracker, loky.backend.resource_tracker)
    # Workers inherit this thread's mask: Ctrl-C is for the parent alone.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    stored: dict[jobs.Key, tuple[int, memoryview]] = {}
    watched, held = connection.Pipe(duplex=False)
    # Large arrays are shared in a nameless file. loky passes on a descriptor as a Connection.
    with watched, held, tempfile.TemporaryFile() as file:
        ends = connection.Connection(os.dup(file.fileno())), watched
        executor = loky.ProcessPoolExecutor(
            count, initializer=_prepare, initargs=ends, env=_ENVIRONMENT
        )
        try:
            yield executor.submit(os.getpid), send
        finally:
            executor.shutdown(kill_workers=True)
            ends[0].close()


@cache
def _start_trackers(*trackers: Any, module: Any = util) -> None:
    """They remove a killed parent's semaphores, and should do so without a warning."""
    usual = module._args_from_interpreter_flags
    flags = [*usual(), "-Wignore", *["-P"] * (sys.version_info >= (3, 11))]
    module._args_from_interpreter_flags = lambda: flags
    try:
        for tracker in trackers:
            tracker.ensure_running()
    finally:
        module._args_from_interpreter_flags = usual


def _prepare(arrays: connection.Connection, parent: connection.Connection) -> None:
    _inherited[:] = arrays, parent
    os.dup2(2, 1)  # GNU Radio logs to standard output.
    _kernels.exit_on_hangup(parent.fileno())  # loky's workers would outlive a killed parent.


def _run(pickled: bytes, places: list[tuple[int, int]]) -> bytes:
    file = _inherited[0].fileno()
    maps = [mmap.mmap(file, size, access=mmap.ACCESS_COPY, offset=at) for at, size in places]
    return jobs.run(pickled, maps)
