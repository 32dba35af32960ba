"""Ties a Python block to its flowgraph. GNU Radio does not, and crashes on a collected block."""

import gc
import inspect
import threading
from typing import Any

from gnuradio import gr

# Blocks whose parent may itself be collected while in use: any other module's hierarchical block.
_kept_for_good: dict[int, Any] = {}
_stopping = threading.Lock()


class Owned:
    """A block that the flowgraph which connects it holds on to."""

    _held = False

    def to_basic_block(self) -> Any:
        parent = _connecting_flowgraph()
        if parent is not self:
            if isinstance(parent, gr.top_block | Owned):
                vars(parent).setdefault("_timerev_blocks", {})[id(self)] = self
                self._held = True
            elif not self._held:
                _kept_for_good[id(self)] = self
        return self._native().to_basic_block()

    def _native(self) -> Any:
        raise NotImplementedError


def stop_flowgraph_of(gateway: Any) -> None:
    """Stop the flowgraph that runs this block, however deeply it is nested."""
    # Neither a block nor another module's hierarchical block knows its parent, so ask the tops.
    for candidate in gc.get_objects():
        if issubclass(type(candidate), gr.top_block) and "_impl" in vars(candidate):
            ends = candidate.edge_list().replace("->", "\n").splitlines()
            aliases = {end.rpartition(":")[0] for end in ends}
            if gateway.alias() in aliases and _is_first_to_fail(gateway, candidate, aliases):
                candidate.stop()


def _is_first_to_fail(gateway: Any, top: Any, aliases: set[str]) -> bool:
    """A second stop() aborts the process, if a stock block is then waiting for its own thread."""
    with _stopping:
        earlier, detail = vars(top).get("_timerev_failed", (None, None))
        # Each run gives its blocks new details.
        if earlier and earlier.alias() in aliases and earlier.detail() is detail:
            return False
        vars(top)["_timerev_failed"] = (gateway, gateway.detail())
        return True


def _connecting_flowgraph() -> Any:
    """The flowgraph whose connect() is running; GNU Radio tells the block nothing about it."""
    frame = inspect.currentframe()
    for _ in range(5):
        frame = frame.f_back if frame else None
        if frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            caller = frame.f_locals.get("self")
            if isinstance(caller, gr.hier_block2):
                return caller
    return None
