"""Notices a radio that has stopped. Its block's thread dies or waits, and nobody is told."""

import threading
from collections.abc import Callable

# Polls are counted, not seconds, so that a process that was suspended does not blame the radio.
_POLL = 0.1
# gr-uhd's send() waits a second at a time, and a stop must come before its second wait.
_POLLS, _POLLS_AT_START = 8, 100


class Watchdog:
    """Calls `fail` from its own thread once `progress()` has stood still for most of a second.

    `progress` gives a count of samples, or None while none is expected. A radio may take ten
    seconds over its first sample.
    """

    def __init__(
        self, progress: Callable[[], int | None], fail: Callable[[Exception], None], cause: str
    ) -> None:
        self._ended = threading.Event()
        threading.Thread(target=self._watch, args=(progress, fail, cause), daemon=True).start()

    def stop(self) -> None:
        self._ended.set()

    def _watch(
        self, progress: Callable[[], int | None], fail: Callable[[Exception], None], cause: str
    ) -> None:
        last, polls = None, 0
        while not self._ended.wait(_POLL):
            count = progress()
            polls = polls + 1 if count is not None and count == last else 0
            last = count
            if polls >= (_POLLS if count else _POLLS_AT_START):
                fail(ValueError(cause))
                return
