import weakref
from typing import Any

import pmt

from ..core import checks
from . import gr
from .base import Block, call_items
from .runtime.lifetime import parts
from .runtime.listening import ListeningWorker
from .runtime.watchdog import Watchdog
from .usrp import Side


class usrp_setup:
    """Prepares stock USRP blocks for a link, and stops `flowgraph` if the receiver falls silent.

    sample_rate: in Hz. A B210 gets a master clock to suit; a rate that UHD changes is refused.
    sink, source: a `uhd.usrp_sink` and a `uhd.usrp_source`; either may be None.
    frequency: if given, all channels are tuned to this carrier, in Hz, at one instant.
    lo_offset: Hz from that carrier to the oscillators.

    Call it once, before the start. The `transmitter` watches the sink.
    """

    def __init__(
        self,
        flowgraph: Any,
        sample_rate: float,
        sink: Any = None,
        source: Any = None,
        frequency: float | None = None,
        lo_offset: float = 0.0,
    ) -> None:
        if not isinstance(flowgraph, gr.top_block | gr.hier_block2):
            raise TypeError(f"flowgraph must be a top block, not {type(flowgraph).__name__}")
        sample_rate = checks.positive("sample_rate", sample_rate)
        lo_offset = checks.real("lo_offset", lo_offset)
        if frequency is not None:
            frequency = checks.positive("frequency", frequency)
        elif lo_offset:
            raise ValueError("lo_offset needs a frequency")
        for name, block in {"sink": sink, "source": source}.items():
            if block is not None and not hasattr(block, "get_usrp_info"):
                raise TypeError(f"{name} must be a uhd.usrp_{name} or None, not {block!r}")
        sides = [Side(way, b) for way, b in (("tx", sink), ("rx", source)) if b is not None]
        for side in sides:
            side.set_master_clock(sample_rate, side.master_clock_suits(sample_rate))
        for side in sides:
            side.set_rate(sample_rate)
            if frequency is not None:
                side.tune(frequency, lo_offset)
        self._watch = None if source is None else SourceWatch(flowgraph, source)

    @property
    def error(self) -> Exception | None:
        """What stopped the flowgraph, if it was the source."""
        return self._watch.error if self._watch else None


class SourceWatch(Block):
    """Joins `flowgraph`, and stops it when `source` gives no more samples."""

    def __init__(self, flowgraph: Any, source: Any) -> None:
        super().__init__("usrp_setup", [], [])
        self._source, self._flowgraph = source, weakref.ref(flowgraph)
        # GNU Radio runs only a block that has an edge.
        self.gateway.message_port_register_in(pmt.intern("loop"))
        self.gateway.message_port_register_out(pmt.intern("loop"))
        flowgraph.msg_connect(self, "loop", self, "loop")

    def _rewind(self) -> None:
        # The loop leaves the last run's "done" here.
        while self.gateway.nmsgs(pmt.intern("system")):
            self.gateway.delete_head_nowait(pmt.intern("system"))
        detail = self._source.detail()
        cause = "the radio has stopped giving samples; check its cable and power"
        self._watchdog = Watchdog(lambda: self._progress(detail), self._fail, cause)

    def stop(self) -> bool:
        self._watchdog.stop()
        return super().stop()

    def _progress(self, detail: Any) -> int | None:
        if detail is None or detail.done():
            self.gateway._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
            return None
        flowgraph = self._flowgraph()
        return None if not flowgraph or _lags(flowgraph) else int(detail.nitems_written(0))


def _lags(part: Any) -> bool:
    """Whether a receiver in it holds the source up, as when a recording waits for its disk."""
    if not isinstance(part, ListeningWorker):
        return not isinstance(part, Block) and any(map(_lags, parts(part)))
    return bool(part.inlet.block.nitems_written(0) - part.gateway.nitems_read(0) > call_items())
