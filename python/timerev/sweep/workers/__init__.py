"""Where jobs run: in this process and local ones beside it, or on a cluster."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Protocol

from ...core import checks
from ...core.statistics import Tally
from .jobs import Job, one_blas_thread
from .local import LocalPool


class Ticket(Protocol):
    def done(self) -> bool: ...

    def cancel(self) -> object: ...


class Pool(Protocol):
    def submit(self, job: Job) -> Ticket: ...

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
    with one_blas_thread(), closing(LocalPool(workers, tell)) as pool:
        yield pool
