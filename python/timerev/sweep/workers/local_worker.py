"""A worker process: jobs come on standard input, and their replies leave on standard output."""

import os
import pickle
import queue
import sys
import threading
from typing import Any

from ... import _kernels
from . import jobs


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    # GNU Radio logs to standard output.
    os.dup2(2, 1)
    # The thread below sees the parent end too, but not while a native call holds the GIL.
    _kernels.exit_on_hangup(0)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(inbox,), daemon=True).start()
    reply = b""  # The first one says that this worker is ready.
    try:
        while True:
            pickle.dump(reply, replies)
            replies.flush()
            reply = jobs.run(*inbox.get())
    finally:
        os._exit(1)


def _receive(inbox: queue.SimpleQueue[Any]) -> None:
    held: dict[jobs.Key, Any] = {}
    try:
        while True:
            parcel, keys, new = pickle.load(sys.stdin.buffer)
            held = {key: new[key] if key in new else held[key] for key in keys}
            inbox.put((parcel, [held[key] for key in keys]))
    finally:
        # The pipe closes when the parent ends, however it ends.
        os._exit(1)
