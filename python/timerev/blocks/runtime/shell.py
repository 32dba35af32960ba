"""Lets a Python block see the end of its input, so that it can deliver what it still holds.

The scheduler ends a block that waits on a finished input without calling it again, and Python
cannot ask a buffer whether its writer has finished. It can ask a block. So the public block is a
shell with a stock copy block in front of the Python one. The copy also gathers the small
buffers of stock sources into a large one.
"""

import weakref
from contextlib import suppress
from typing import Any

from gnuradio import blocks, gr

from ..base import SAMPLE, Block, allow_large_buffer, buffer_items
from .lifetime import Owned


class Inlet:
    """The stock block in front of input 0."""

    def __init__(self) -> None:
        self.block = blocks.copy(SAMPLE.itemsize)
        self.block.set_min_output_buffer(0, buffer_items())
        self._detail: Any = None

    def rewind(self) -> None:
        """Follow a new run. A call on the stock block costs a hundred times one on its detail."""
        self._detail = self.block.detail()
        allow_large_buffer(self.block, 0)

    def ended(self) -> bool:
        return bool(self._detail.done())

    def idle_at(self, position: int) -> bool:
        """Whether exactly that many items have come so far.

        A block that has read them all must wait on this input alone: the end arrives here a
        moment later than on the others, where it would end the block too early.
        """
        return bool(self._detail.nitems_written(0) == position)

    def ends_at(self, position: int) -> bool:
        """Whether the stream is over and had exactly that many items."""
        return self.ended() and self.idle_at(position)


class Composite(Owned, gr.hier_block2):
    """A hierarchical block that outlives its last Python reference, as do the blocks in it."""

    def __init__(self, name: str, input_sizes: list[int], output_sizes: list[int]) -> None:
        gr.hier_block2.__init__(self, name, _signature(input_sizes), _signature(output_sizes))

    @property
    def error(self) -> Exception | None:
        """What stopped the flowgraph, if the failure was inside this block."""
        children = vars(self).get("_timerev_blocks", {}).values()
        return next((child.error for child in children if child.error), None)

    def _native(self) -> Any:
        return self._impl


class Shell(Composite):
    """Has the ports of `worker`, with `inlet`, if any, in front of the first input."""

    def __init__(self, name: str, worker: Block, inlet: Inlet | None) -> None:
        inputs = [item.itemsize for item in worker._input_types]
        outputs = [item.itemsize for item in worker._output_types]
        super().__init__(name, inputs, outputs)
        if inputs:
            self.connect(self, *([inlet.block] if inlet else []), worker)
        for port in range(1, len(inputs)):
            self.connect((self, port), (worker, port))
        for port in range(len(outputs)):
            self.connect((worker, port), (self, port))

    def _pass_messages_in(self, worker: Block, port: str) -> None:
        self.message_port_register_hier_in(port)
        self._connect_messages(self, worker, port)

    def _pass_messages_out(self, worker: Block, port: str) -> None:
        self.message_port_register_hier_out(port)
        self._connect_messages(worker, self, port)

    def _connect_messages(self, source: Any, sink: Any, port: str) -> None:
        self.msg_connect(source, port, sink, port)
        # The edge makes the C++ shell own itself, and so keep its buffers for ever.
        ends = (source._native().to_basic_block(), port, sink._native().to_basic_block(), port)
        weakref.finalize(self, _release, self._impl, ends).atexit = False


def _release(shell: Any, ends: tuple[Any, ...]) -> None:
    # GNU Radio removes the edge, then fails to unsubscribe a hierarchical port.
    with suppress(RuntimeError, ValueError):
        shell.primitive_msg_disconnect(*ends)
    shell.disconnect_all()


def _signature(sizes: list[int]) -> Any:
    return gr.io_signature.makev(len(sizes), len(sizes), sizes or [0])
