"""Makes the scheduler's calls into Python cheap."""

import os
import threading
from contextlib import suppress
from ctypes import pythonapi
from typing import Any

_thread = threading.local()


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
