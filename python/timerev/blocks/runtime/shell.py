"""Lets a Python block see the end of its input, so that it can deliver what it still holds.

The scheduler ends a block that waits on a finished input without calling it again, and Python
cannot ask a buffer whether its writer has finished. It can ask a block. So the public block is a
shell with a stock copy block in front of the Python one. The copy also gathers the small
buffers of stock sources into a large one.
"""

from itertools import zip_longest
from typing import Any

from gnuradio import blocks, gr

from ..base import SAMPLE, Block, allow_large_buffer, buffer_items
from .lifetime import parts

STOCK_BUFFER_ITEMS = 8192


class Inlet:
    """The stock block in front of an input."""

    def __init__(self) -> None:
        self.block = blocks.copy(SAMPLE.itemsize)
        self.block.set_min_output_buffer(0, buffer_items())
        self._detail: Any = None

    def rewind(self) -> None:
        """Follow a new run. A call on the stock block costs a hundred times one on its detail."""
        self._detail = self.block.detail()
        allow_large_buffer(self.block, 0)
        self.block.set_relative_rate(1, 1)

    def reserve(self, items: int) -> None:
        """Make the buffer before it hold twice so many items, at the next start.

        GNU Radio sizes a buffer by its reader's decimation, so claim one until `rewind`.
        """
        self.block.set_relative_rate(1, items)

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


class Composite(gr.hier_block2):
    """A hierarchical block that knows what failed inside it."""

    def __init__(self, name: str, input_sizes: list[int], output_sizes: list[int]) -> None:
        io = (gr.io_signature.makev(len(s), len(s), s or [0]) for s in (input_sizes, output_sizes))
        gr.hier_block2.__init__(self, name, *io)

    @property
    def error(self) -> Exception | None:
        """What stopped the flowgraph, if the failure was inside this block."""
        return next((part.error for part in parts(self) if part.error), None)


class Shell(Composite):
    """Has the ports of `worker`, with `inlets`, if any, in front of its first inputs."""

    def __init__(self, name: str, worker: Block, *inlets: Inlet | None) -> None:
        inputs = [item.itemsize for item in worker._input_types]
        outputs = [item.itemsize for item in worker._output_types]
        super().__init__(name, inputs, outputs)
        for port, inlet in zip_longest(range(len(inputs)), inlets[: len(inputs)]):
            self.connect((self, port), *([inlet.block] if inlet else []), (worker, port))
        for port in range(len(outputs)):
            self.connect((worker, port), (self, port))

    def _pass_messages_in(self, worker: Block, port: str) -> None:
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, worker, port)

    def _pass_messages_out(self, worker: Block, port: str) -> None:
        self.message_port_register_hier_out(port)
        self.msg_connect(worker, port, self, port)
