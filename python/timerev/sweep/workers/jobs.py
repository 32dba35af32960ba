"""A job as bytes for another process. Its large arrays travel apart, so that they go only once."""

import pickle
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from ...core.statistics import Tally
from .. import engines, own_code
from ..link import Link

_MOST_BYTES_INSIDE = 16384

# An array's address and size, which name it for as long as a view of it is kept.
Key = tuple[int, int]


class TransferError(RuntimeError):
    """A job cannot get to a worker, though it may run in this process."""


@dataclass(frozen=True)
class Job:
    """Some realizations of one link, at each SNR in dB."""

    engine: str
    link: Link
    snrs: list[float]
    realizations: range

    def run(self) -> list[Tally]:
        return engines.run(self.engine, self.link, self.snrs, self.realizations)


def pack(job: Job) -> tuple[bytes, list[tuple[Key, memoryview]]]:
    """With cloudpickle, which sends a function that a worker could not import as code."""
    arrays = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        view = buffer.raw()
        if view.nbytes <= _MOST_BYTES_INSIDE:
            return True
        arrays.append(((np.frombuffer(view, np.uint8).ctypes.data, view.nbytes), view))
        return False

    with suppress(Exception):
        return own_code.dumps(job, stays_inside), arrays
    # A user's module that cannot be sent may yet be found there by its name.
    arrays.clear()
    try:
        return cloudpickle.dumps(job, 5, buffer_callback=stays_inside), arrays
    except Exception as fault:
        raise TransferError(f"the precoder cannot be sent to a worker: {fault}") from None


def run(pickled: bytes, arrays: Sequence[Any]) -> bytes:
    """On a worker: the job's tallies or its exception, for `tallies_of`."""
    _keep_to_one_thread()
    try:
        return pickle.dumps(_unpacked(pickled, arrays).run())
    except Exception as fault:
        return cloudpickle.dumps(fault)


def _unpacked(pickled: bytes, arrays: Sequence[Any]) -> Job:
    try:
        return pickle.loads(pickled, buffers=arrays)
    except (ImportError, AttributeError) as fault:
        raise TransferError(f"a worker lacks code that the precoder uses: {fault}") from None


def tallies_of(reply: bytes) -> list[Tally]:
    outcome = pickle.loads(reply)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def one_blas_thread() -> threadpool_limits:
    """More would fight the other workers for cores, and their number changes the rounding."""
    return threadpool_limits(1, "blas")


_keep_to_one_thread = cache(one_blas_thread)
