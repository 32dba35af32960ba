"""What every streaming block shares: large buffers, restarts, and failing without hanging."""

import math
import mmap
import sys
import threading
import traceback
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._kernels import view_ports
from .runtime.interpreter import enter_thread, leave_thread
from .runtime.lifetime import register, stop_flowgraph_of

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2
SAMPLE = np.dtype(np.complex64)

Buffers = list[np.ndarray]


def call_items(ports: int = 1) -> int:
    """Items per work call: enough to make the cost of Python small, fewer on many ports."""
    return max(2**12, min(2**17, 2**20 >> (ports - 1).bit_length()))


def buffer_items(ports: int = 1, calls: int = 2) -> int:
    """Room for that many whole work calls, since GNU Radio leaves one item of a buffer unused."""
    return calls * call_items(ports) + mmap.PAGESIZE // SAMPLE.itemsize


def whole_pages(items: int, item: np.dtype) -> int:
    """That many or more. GNU Radio logs on standard output when it must round a buffer up."""
    step = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item.itemsize)
    return math.ceil(items / step) * step


def channel_state(antennas: int, cir_length: int) -> np.dtype:
    """The item type of a port that carries one channel per item."""
    return np.dtype((SAMPLE, (antennas * cir_length,)))


def allow_large_buffer(block: Any, port: int) -> None:
    """GNU Radio notes a buffer's size as its maximum, and then ignores the minimum at a restart."""
    if block.max_output_buffer(port) >= block.min_output_buffer(port):
        block.set_max_output_buffer(port, -1)


def warn(gateway: Any, text: str) -> None:
    # GNU Radio's logger writes to standard output, where results go.
    print(f"{gateway.alias()}: {text}", file=sys.stderr)


class Block(gr.basic_block):
    """Subclasses write `_work`, and `_rewind` and `_needs` where they have state.

    An exception in any of them is printed, kept in `error`, and stops the flowgraph.
    """

    def __init__(self, name: str, inputs: Sequence[np.dtype], outputs: Sequence[np.dtype]) -> None:
        gr.basic_block.__init__(self, name, list(inputs), list(outputs))
        self.error: Exception | None = None
        self._input_types, self._output_types = list(inputs), list(outputs)
        self._paced = False
        self._claimed_decimation = 1
        # Setters come from other threads.
        self._lock = threading.RLock()
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        for port, item in enumerate(outputs):
            # GNU Radio logs on standard output whenever this is called without a port.
            items = buffer_items(len(outputs)) if item == SAMPLE else whole_pages(1, item)
            self.gateway.set_min_output_buffer(port, items)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        """Consume what was used, and return the number of items written or WORK_DONE."""
        raise NotImplementedError

    def _rewind(self) -> None:
        """Return to the state at the start of a stream."""

    def _needs(self) -> list[int]:
        """The fewest items on each input with which `_work` can make progress."""
        return [1] * len(self._input_types)

    def _enlarge_input_buffers(self) -> None:
        """GNU Radio sizes a buffer by its reader's decimation, so claim one until the start."""
        # The buffer holds twice the decimation and one item of history.
        self._claimed_decimation = buffer_items(calls=4) // 2 - 1
        self.gateway.set_relative_rate(1, self._claimed_decimation)

    def _pace(self, room: int) -> None:
        """Ask for no calls with much less room than the first call offers.

        The scheduler halves its request down to this multiple before it waits for input, with a
        Python call each time. Left alone, the calls also split into ever more, and smaller, ones.
        """
        if not self._paced:
            self._paced = True
            self.gateway.set_output_multiple(min(call_items(), 1 << max(0, room.bit_length() - 1)))

    def _listen(self, port: str, handler: str) -> None:
        """Give the messages of a new input port to the method of that name."""
        self.gateway.message_port_register_in(pmt.intern(port))
        self.gateway.set_msg_handler_pybind(pmt.intern(port), handler)

    def _has_listeners(self, port: Any) -> bool:
        return not pmt.is_null(self.gateway.message_subscribers(port))

    def _warn(self, text: str) -> None:
        warn(self.gateway, text)

    def to_basic_block(self) -> Any:
        return register(self, self.gateway)

    def start(self) -> bool:
        enter_thread(self)
        self.gateway.set_relative_rate(1, 1)
        for port, item in enumerate(self._output_types):
            at_minimum = self.gateway.max_output_buffer(port) == self.gateway.min_output_buffer(
                port
            )
            if item == SAMPLE or at_minimum:
                allow_large_buffer(self.gateway, port)
        # This holds after unlock() too, which empties the buffers and counts items from 0 again.
        with self._lock:
            self.error = None
            try:
                self._rewind()
            except Exception as error:
                self._fail(error)
        return True

    def stop(self) -> bool:
        # The next start would size the input buffers by these.
        self.gateway.set_relative_rate(1, self._claimed_decimation)
        self.gateway.set_output_multiple(1)
        self._paced = False
        leave_thread()
        return True

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._output_types:
            self._pace(noutput_items)
        if self.error is None:
            try:
                return self._needs()
            except Exception as error:
                self._fail(error)
        # Only a work call can end the block, and needing nothing brings one at once.
        return [0] * ninputs

    def handle_general_work(
        self, room: int, counts: list[int], input_items: list[Any], output_items: list[Any]
    ) -> int:
        if self.error is not None:
            return WORK_DONE
        try:
            # The stock view builds a class each call, which costs more than filtering.
            inputs = view_ports(input_items, self._input_types, counts)
            outputs = view_ports(output_items, self._output_types, [room] * len(output_items))
            with self._lock:
                return self._work(inputs, outputs)
        except Exception as error:
            self._fail(error)
            return WORK_DONE

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, ValueError):
            traceback.print_exception(error)
        # The traceback would keep views of buffers that are about to go.
        self.error = error.with_traceback(None)
        self._warn(f"stopping the flowgraph: {error}")
        # Stopping may wait on a lock that start() holds until this thread moves on.
        threading.Thread(target=stop_flowgraph_of, args=[self.gateway]).start()
