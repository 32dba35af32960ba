"""Ctrl-C ends the process within two seconds, whatever it is doing.

Python runs a signal handler only between two of its own steps. So the work is first asked to
unwind, with KeyboardInterrupt, and a native thread ends the process if that takes too long.
"""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from . import output

STATUS = 130
_SECONDS_TO_FINISH_A_STEP = 0.8
_SECONDS_TO_UNWIND = 1.4
_MESSAGE = "timerev: interrupted\n"
_SHOW_CURSOR = "\n\x1b[?25h"


def leave_at_once() -> bool:
    """For when there is nothing to save. False if Ctrl-C is not this process's to handle.

    A KeyboardInterrupt in an import can be swallowed, or come out as another error.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        return False
    signal.signal(signal.SIGINT, _leave)
    return True


def run_interruptibly(work: Callable[[], int]) -> int:
    """After Ctrl-C the process ends here, whatever the work makes of it."""
    interrupted = False

    def unwind(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        # A destructor that the exception lands in would print it.
        sys.unraisablehook = lambda _: None
        raise KeyboardInterrupt

    _start_watchdog()
    try:
        try:
            signal.signal(signal.SIGINT, unwind)
            status = work()
        finally:
            signal.signal(signal.SIGINT, _leave)
    except BaseException as fault:
        if not interrupted and not isinstance(fault, KeyboardInterrupt):
            raise
        interrupted = True
    if interrupted:
        with suppress(OSError):
            output.flush()
        _leave()
    return status


def take_time_to_save() -> None:
    """From now on only a second Ctrl-C cuts the work short: results are being written."""
    from .. import _kernels

    _kernels.spare_process()


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Yields an event that Ctrl-C or SIGTERM sets, so that work can end between two steps.

    A second signal acts as it usually does.
    """
    requested = threading.Event()
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    usual = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def request(*_: object) -> None:
        restore()
        requested.set()

    for number in usual:
        signal.signal(number, request)
    try:
        yield requested
    finally:
        restore()


@contextmanager
def cut_short(stop: threading.Event) -> Iterator[None]:
    """Raises KeyboardInterrupt in a block that goes on for long after `stop` is set."""
    left = threading.Event()

    def watch() -> None:
        while not left.wait(0.1):
            if stop.is_set():
                if not left.wait(_SECONDS_TO_FINISH_A_STEP):
                    _thread.interrupt_main()
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        left.set()


def _start_watchdog() -> None:
    # A command that has not loaded the extension does not compute, and may be there to repair it.
    _kernels = sys.modules.get(f"{__package__.rpartition('.')[0]}._kernels")
    if _kernels is None:
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    # A progress bar hides the cursor.
    message = _SHOW_CURSOR * os.isatty(2) + _MESSAGE
    _kernels.exit_after_interrupt(reading, _SECONDS_TO_UNWIND, message)


def _leave(*_: Any) -> NoReturn:
    """Without the interpreter's shutdown, which waits for threads."""
    with suppress(OSError):
        os.write(2, _MESSAGE.encode())
    os._exit(STATUS)
