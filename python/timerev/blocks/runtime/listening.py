"""What the receiver and the channel estimator share: gaps, the stream's end, and estimates."""

import time
from collections.abc import Callable
from typing import Any

from ...radio.burst import BurstFormat
from ...radio.sounding import ChannelEstimate
from ..base import SAMPLE, Block, Buffers
from . import messages, tags, uhd_messages
from .shell import Inlet, Shell

# Seconds of a radio's samples that are worth a call. It hands them over in far smaller frames.
_BATCH = 0.001


class ListeningWorker(Block):
    """Subclasses set `_decoder`, which has push, gap and flush, in `_rewind`.

    A bystander is a second input, whose samples `push` gets too; input 0 has the tags for both.
    """

    _decoder: Any

    def __init__(
        self, name: str, format: BurstFormat, outputs: int, bystander: bool = False
    ) -> None:
        self.inlet = Inlet()
        self.callbacks: list[Callable[[ChannelEstimate], None]] = []
        self._format, self._bystander = format, bystander
        super().__init__(name, [SAMPLE] * (1 + bystander), [SAMPLE] * outputs)
        self.gateway.message_port_register_out(messages.ESTIMATE)
        if bystander:
            # It has no inlet, and a radio's own buffer holds less than a millisecond.
            self._enlarge_input_buffers()
        self._rewind()

    def _rewind(self) -> None:
        self.inlet.rewind()
        self._flushed = False
        self._rate = self._format.sample_rate
        # The last rx_time tag's offset, whole seconds and fraction.
        self._stamp: tuple[int, int, float] | None = None

    def _needs(self) -> list[int]:
        ended = self.inlet.ended()
        if not self._bystander:
            return [0 if ended else 1]
        return [0 if ended else 1, 0 if self.inlet.idle_at(self.gateway.nitems_read(0)) else 1]

    def _decode(self, inputs: Buffers) -> list[Any]:
        """Consume the input, publish its estimates, and return them with all else that it held."""
        next_call = time.monotonic() + _BATCH
        position = first = self.gateway.nitems_read(0)
        end = first + min(map(len, inputs))
        rates = tags.find(self.gateway, uhd_messages.RX_RATE, first, end)
        stamps = tags.find(self.gateway, uhd_messages.RX_TIME, first, end)
        events = []
        for offset in sorted(stamps):
            missing = self._missing_before(offset, stamps[offset])
            self._rate = messages.number(rates.get(offset)) or self._rate
            # A retune repeats the tag with no gap, and a clock that is set back loses nothing.
            if missing > 0:
                events += self._decoder.push(
                    *(port[position - first : offset - first] for port in inputs)
                )
                events += self._decoder.gap(missing) or []
                position = offset
        events += self._decoder.push(*(port[position - first : end - first] for port in inputs))
        if self.inlet.ends_at(end) and not self._flushed:
            self._flushed = True
            events += self._decoder.flush()
        for port in range(len(inputs)):
            self.gateway.consume(port, end - first)
        for event in events:
            if isinstance(event, ChannelEstimate):
                # First, so that what a callback does is done before the transmitter goes on.
                for callback in self.callbacks:
                    callback(event)
                self.gateway.message_port_pub(messages.ESTIMATE, messages.estimate_message(event))
        rest = next_call - time.monotonic()
        if rest > 0 and self._stamp and end - first < 2 * _BATCH * self._rate:
            time.sleep(rest)
        return events

    def _missing_before(self, offset: int, value: Any) -> int:
        stamp = uhd_messages.read_time(value)
        if stamp is None:
            raise ValueError(f"an rx_time tag must be (whole seconds, fraction), not {value}")
        last, self._stamp = self._stamp, (offset, *stamp)
        if last is None:
            return 0
        elapsed = uhd_messages.ticks(stamp[0] - last[1], stamp[1] - last[2], float(self._rate))
        return elapsed - (offset - last[0])


class ListeningShell(Shell):
    def __init__(self, name: str, worker: ListeningWorker) -> None:
        super().__init__(name, worker, worker.inlet)
        self._callbacks = worker.callbacks
        self._pass_messages_out(worker, "estimate")

    def on_estimate(self, callback: Callable[[ChannelEstimate], None]) -> None:
        """Have `callback(estimate)` called for each training burst, in the block's thread.

        The estimate has `cir`, of (antennas, cir_length), `noise_power` in the units of |cir|^2,
        `snr_db`, and `carrier_offset` in Hz.
        """
        if not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r}")
        self._callbacks.append(callback)
