"""Ties a Python block to its flowgraph. GNU Radio does not, and crashes on a collected block.

Importing this makes every `gr.hier_block2` and `gr.top_block` hold the hierarchical blocks, and the
blocks of ours, that it connects. The hooks are on the `primitive_` methods, because
`top.connect(timerev.symbol_source(), ...)` looks `connect` up before it imports this module.
"""

import gc
import threading
import weakref
from contextlib import suppress
from functools import partialmethod
from typing import Any

from gnuradio import gr

# The Python object of each C++ block, by its unique id.
_owners: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_stopping = threading.Lock()
_WIRING = ("primitive_connect", "primitive_msg_connect", "primitive_disconnect", "disconnect_all")


def register(owner: Any, native: Any) -> Any:
    """The C++ block to connect. Whatever connects it will hold `owner`."""
    _owners[native.unique_id()] = owner
    return native.to_basic_block()


def parts(graph: Any) -> list[Any]:
    """The hierarchical blocks, and the blocks of ours, that are connected directly in `graph`."""
    edges = vars(graph).get("_timerev_edges", {}).values()
    return list({id(part): part for ends in edges for part in ends}.values())


def all_parts(graph: Any) -> list[Any]:
    """As `parts`, at any depth."""
    return [found for part in parts(graph) for found in (part, *all_parts(part))]


def top_blocks() -> list[Any]:
    return [found for ref in _owners.valuerefs() if isinstance(found := ref(), gr.top_block)]


def stop_flowgraph_of(gateway: Any) -> None:
    """Stop the flowgraph that runs this block, however deeply it is nested."""
    for top in top_blocks():
        ends = top.edge_list().replace("->", "\n").splitlines()
        aliases = {end.rpartition(":")[0] for end in ends}
        # A second stop() aborts the process, if a stock block is then waiting for its own thread.
        with _stopping:
            earlier, detail = vars(top).get("_timerev_failed", (None, None))
            # Each run gives its blocks new details.
            stopped = earlier and earlier.alias() in aliases and earlier.detail() is detail
            if stopped or gateway.alias() not in aliases:
                continue
            vars(top)["_timerev_failed"] = (gateway, gateway.detail())
        top.stop()


def _rewire(graph: Any, method: str, *ends: Any) -> None:
    """Call the C++ method, and note the parts at the ends of each edge."""
    getattr(graph._impl, method)(*ends)
    edges = vars(graph).setdefault("_timerev_edges", {})
    ids = [block.unique_id() for block in ends[::2]]
    edge = ("msg" in method, *ids, *map(str, ends[1::2]))
    if "disconnect" in method:
        # GNU Radio goes on using the blocks of a message edge, whichever way it is removed.
        for stream in [edge] if ends else [key for key in edges if not key[0]]:
            edges.pop(stream, None)
        return
    own = graph.to_basic_block().unique_id()
    edges[edge] = [_owners[end] for end in ids if end != own and end in _owners]
    for end in set(ids) - {own}:
        _parent_unknown.pop(end, None)
    # A message edge to its own port makes the C++ block own itself, and keep its buffers for ever.
    loops = vars(graph).setdefault("_timerev_loops", [])
    loops += [ends] if "msg" in method and own in ids else []
    if any(edges.values()) and not isinstance(graph, gr.top_block):
        if own in _parent_unknown:
            _parent_unknown[own] = graph
        while loops:
            weakref.finalize(graph, _release, graph._impl, loops.pop()).atexit = False


def _release(native: Any, ends: tuple[Any, ...]) -> None:
    # GNU Radio removes the edge, then fails to unsubscribe a hierarchical port.
    with suppress(RuntimeError, ValueError):
        native.primitive_msg_disconnect(*ends)
    native.disconnect_all()


# Those made before the hooks may have a parent that does not hold them. One that gains parts is
# kept here until it is seen to be connected.
_parent_unknown: dict[int, Any] = {
    register(found, found._impl).unique_id(): None
    for found in gc.get_objects()
    if issubclass(type(found), gr.hier_block2) and "_impl" in vars(found)
}
gr.hier_block2.to_basic_block = lambda graph: register(graph, graph._impl)
for _name in _WIRING:
    setattr(gr.hier_block2, _name, partialmethod(_rewire, _name))
# Later 3.10 releases copy the C++ methods into each graph, where they would hide the hooks.
for _id in _parent_unknown:
    for _name in ("to_basic_block", *_WIRING):
        getattr(_owners.get(_id), "__dict__", {}).pop(_name, None)
