"""Keeps a connected Python block alive. GNU Radio does not, and crashes on a collected one."""

import inspect
import weakref
from typing import Any

from gnuradio import gr

# Blocks whose parent may itself be collected while in use: any other module's hierarchical block.
_kept_for_good: dict[int, Any] = {}


class Owned:
    """A block that the flowgraph which connects it holds on to."""

    _parent: Any = None

    def to_basic_block(self) -> Any:
        parent = _connecting_flowgraph()
        if parent is not self:
            if isinstance(parent, gr.top_block | Owned):
                vars(parent).setdefault("_timerev_blocks", {})[id(self)] = self
                self._parent = weakref.ref(parent)
            elif self._parent is None:
                _kept_for_good[id(self)] = self
        return self._native().to_basic_block()

    def _native(self) -> Any:
        raise NotImplementedError

    def _top_block(self) -> Any:
        parent = self._parent() if self._parent else None
        return parent._top_block() if isinstance(parent, Owned) else parent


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
