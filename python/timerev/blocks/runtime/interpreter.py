"""Makes the scheduler's calls into Python cheap."""

import os
import threading
from contextlib import suppress
from ctypes import PYFUNCTYPE, c_char_p, c_int, c_ssize_t, c_void_p, py_object, pythonapi
from typing import Any

import numpy as np

_address = PYFUNCTYPE(c_void_p, py_object, c_char_p)(("PyCapsule_GetPointer", pythonapi))
_memory = PYFUNCTYPE(py_object, c_void_p, c_ssize_t, c_int)(("PyMemoryView_FromMemory", pythonapi))
_WRITABLE = 0x200
_thread = threading.local()


def view(capsule: Any, item: np.dtype, count: int) -> np.ndarray:
    """A port's buffer. The stock view builds a class each call, which costs more than filtering."""
    return np.frombuffer(_memory(_address(capsule, None), count * item.itemsize, _WRITABLE), item)


def enter_thread(block: Any) -> None:
    """Set up the calling thread to run `block`, which it holds even if that is disconnected."""
    # Without this reference, every call from the scheduler's thread makes and destroys a
    # Python thread state, whose memory mapping stalls all cores.
    _thread.held = (pythonapi.PyGILState_Ensure(), block)
    # Keep this thread from pre-empting the one that woke it, which may hold the GIL.
    with suppress(AttributeError, OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def leave_thread() -> None:
    if held := vars(_thread).pop("held", None):
        pythonapi.PyGILState_Release(held[0])
