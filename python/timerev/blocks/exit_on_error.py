import sys
import weakref
from typing import Any

from . import gr
from .base import Block
from .runtime.lifetime import parts

_POLL_MS = 200


class exit_on_error:
    """Makes the program exit with status 1 if one of this module's blocks stops `flowgraph`.

    Call it once, before the start. `flowgraph.run()` and `wait()` then raise SystemExit after a
    failure. A flowgraph that is a Qt window closes, and the program exits as its event loop ends.
    """

    def __init__(self, flowgraph: Any) -> None:
        if not isinstance(flowgraph, gr.top_block):
            raise TypeError(f"flowgraph must be a top block, not {type(flowgraph).__name__}")
        # Weak, so that the flowgraph and its buffers go as soon as the program drops it.
        self._flowgraph = weakref.ref(flowgraph)
        if hasattr(type(flowgraph), "closeEvent"):
            self._watch(flowgraph)
        else:
            flowgraph.wait = self._wait

    def _watch(self, window: Any) -> None:
        from PyQt5 import QtCore

        timer = QtCore.QTimer(window)
        # Qt would not keep this object alive for a bound method.
        timer.timeout.connect(lambda: self._close_if_failed())
        timer.start(_POLL_MS)
        QtCore.QCoreApplication.instance().aboutToQuit.connect(lambda: self._exit_if_failed())

    def _wait(self) -> None:
        flowgraph: Any = self._flowgraph()
        type(flowgraph).wait(flowgraph)
        self._exit_if_failed()

    def _close_if_failed(self) -> None:
        if (window := self._flowgraph()) and window.isVisible() and _failed(window):
            window.close()

    def _exit_if_failed(self) -> None:
        # The block has printed its reason.
        if (flowgraph := self._flowgraph()) and _failed(flowgraph):
            sys.exit(1)


def _failed(part: Any) -> bool:
    return part.error is not None if isinstance(part, Block) else any(map(_failed, parts(part)))
