"""Runs jobs on Dask distributed. Dask sees only bytes, so its scheduler needs nothing of ours."""

import logging
import re
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from .. import __version__
from ..core.statistics import Tally
from . import parcels
from .parcels import Work

try:
    import distributed
except ImportError:
    raise ImportError(
        "a scheduler needs Dask: pip install dask distributed (the extra 'cluster')"
    ) from None

_SECONDS_TO_CONNECT = 3
_SECONDS_TO_CLOSE = 1
_SECONDS_BETWEEN_HEAD_COUNTS = 1.0
_JOBS_PER_THREAD = 4
# Also what a cluster without workers sees waiting, and an adaptive one grows for.
_FEWEST_JOBS = 16


class _Ticket:
    def __init__(self, future: Any, out: set["_Ticket"]) -> None:
        self.future, self._out = future, out
        self.reply: bytes | str | None = None
        out.add(self)

    def done(self) -> bool:
        return self.reply is not None or self.future.done()

    def cancel(self) -> None:
        """Dask drops a job, or its result, once nobody holds its future."""
        self._out.discard(self)
        self.future.release()


class ClusterPool:
    def __init__(self, address: str, tell: Callable[[str], None]) -> None:
        self._address, self._tell = _checked(address), tell
        self._name = uuid.uuid4().hex
        self._out: set[_Ticket] = set()
        self._arrays: dict[parcels.Key, tuple[memoryview, Any]] = {}
        self._submitted = 0
        self._threads: int | None = None
        self._counted = -_SECONDS_BETWEEN_HEAD_COUNTS
        self._run = _job_function()
        # Dask logs a traceback for faults that are reported here in one line.
        self._log = logging.getLogger("distributed")
        self._log_level = self._log.level
        self._log.setLevel(logging.CRITICAL + 1)
        try:
            self._client = distributed.Client(
                self._address, timeout=_SECONDS_TO_CONNECT, set_as_default=False
            )
        except Exception as fault:
            self._log.setLevel(self._log_level)
            reason = "" if isinstance(fault, OSError) else f" ({fault!r})"
            raise ConnectionError(f"no Dask scheduler answers at {self._address}{reason}") from None

    def capacity(self) -> int:
        return max(_FEWEST_JOBS, _JOBS_PER_THREAD * self._count_threads())

    def submit(self, work: Work) -> _Ticket:
        parcel, arrays = parcels.pack(work)
        self._submitted += 1
        with self._faults_explained():
            self._arrays = {key: self._arrays.get(key) or self._send(view) for key, view in arrays}
            future = self._client.submit(
                self._run,
                __version__,
                work.engine,
                parcel,
                *(self._arrays[key][1] for key, _ in arrays),
                key=(f"timerev-{self._name}", self._submitted),
                # Tallies are added in order, so the oldest job is the one that is waited for.
                priority=-self._submitted,
            )
        return _Ticket(future, self._out)

    def result(self, ticket: _Ticket) -> list[Tally]:
        while ticket.reply is None:
            self._count_threads()
            with self._faults_explained(), suppress(distributed.TimeoutError):
                self._fetch(ticket)
        ticket.cancel()
        if isinstance(ticket.reply, str):
            raise RuntimeError(ticket.reply)
        return parcels.tallies_of(ticket.reply)

    def close(self) -> None:
        # The scheduler drops a client's jobs when it leaves, in whatever way.
        with suppress(Exception):
            self._client.close(timeout=_SECONDS_TO_CLOSE)
        self._log.setLevel(self._log_level)

    def _send(self, view: memoryview) -> tuple[memoryview, Any]:
        """As a task, which the scheduler keeps: scattered data would die with its workers."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"timerev-array-{uuid.uuid4().hex}"
            return view, self._client.submit(bytes, bytes(view), key=key)

    def _fetch(self, ticket: _Ticket) -> None:
        """Gets all finished jobs in one round trip, since one each would limit a large cluster."""
        if not ticket.future.done():
            # Waits for the job's end, and leaves a failure for `gather` to raise.
            ticket.future.exception(_SECONDS_BETWEEN_HEAD_COUNTS)
        others = [t for t in self._out if t.reply is None and t.future.status == "finished"]
        tickets = list({ticket, *others})
        replies = self._client.gather([each.future for each in tickets])
        for each, reply in zip(tickets, replies, strict=True):
            each.reply = reply
            each.future.release()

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


def _checked(address: str) -> str:
    if not isinstance(address, str):
        raise TypeError(f"scheduler must be an address as text, not {type(address).__name__}")
    found = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:.%]+\]):([0-9]{1,5})", address)
    if not found or not 0 < int(found[1]) < 65536:
        raise ValueError(f"scheduler must be an address such as tcp://HOST:8786, not {address!r}")
    return address


def _job_function() -> Callable[..., bytes | str]:
    """A nested function is sent as code, so it runs even where this package is missing.

    It checks with every job, since workers may join at any time, and returns text to refuse one.
    """

    def run(version: str, engine: str, parcel: bytes, *arrays: bytes) -> bytes | str:
        import socket
        from importlib import import_module

        worker = f"a Dask worker on {socket.gethostname()}"
        try:
            found = import_module("gnuradio.timerev").__version__
            if found != version:
                return f"{worker} has gr-timerev {found}; install {version} there, as here"
            jobs = import_module("gnuradio.timerev.sim.parcels")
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
        return jobs.run(parcel, arrays)

    return run
