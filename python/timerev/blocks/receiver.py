from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from ..core import checks
from ..radio.burst import BurstFormat, checked_format
from ..radio.listener import Listener, Packet
from ..radio.receive import Payload
from ..radio.sender import checked_schemes
from ..radio.status import ReceiverStatus
from .base import SAMPLE, WORK_CALLED_PRODUCE, WORK_DONE, Buffers
from .runtime import messages, tags
from .runtime.listening import ListeningShell, ListeningWorker
from .runtime.reporter import REPORT_DUE, Reporter, ReportTimer
from .runtime.resettable import Resettable

_PACKETS, _SOFT = pmt.intern("packets"), pmt.intern("soft")


class receiver(Resettable, ListeningShell):
    """Estimates the channel from training bursts, and decodes data bursts with no equalizer.

    format: the `BurstFormat` that the transmitter has.
    schemes: the schemes that get outputs, in order; a user's function only gives its name.
    payload: "test" for the seeded symbols, or "packets", as at the transmitter.
    bystander: adds an input for a second antenna, against which `focusing_db` is measured.

    Input 0: the received complex samples. Gaps are found from their "rx_time" tags.
    Input 1, with `bystander`: the second antenna's samples, aligned with those of input 0.
    Outputs 2k, 2k + 1 (optional): the received and the sent symbols of `schemes[k]`, which fit a
        `ber_sink`. A lost burst is missing from both. With packets there is only output k, the
        received symbols.
    Message output "packets": a PDU of bytes for each packet whose CRC is good.
    Message output "soft": a PDU of floats for each packet whose header decodes, CRC good or not:
        one a bit, highest bit first, positive for 1, and about +-1 without noise.
    Message output "estimate": a PDU of (antennas x cir_length) complex64 taps for each training
        burst, for the transmitter.
    Message output "status": `status()` as a dictionary, a few times a second and at the end.
    """

    def __init__(
        self,
        format: BurstFormat,
        schemes: Any = ("tr", "etr"),
        payload: str = "test",
        bystander: bool = False,
    ) -> None:
        names = tuple(scheme.name for scheme in checked_schemes(schemes))
        worker = _Worker(
            checked_format(format), names, payload, checks.flag("bystander", bystander)
        )
        super().__init__("receiver", worker)
        self._worker = worker
        # This makes the outputs optional.
        for port in range(len(worker._output_types)):
            self.connect((worker, port), blocks.null_sink(SAMPLE.itemsize))
        reporter = Reporter("status", worker.report)
        self.msg_connect(worker, REPORT_DUE, reporter, REPORT_DUE)
        self._pass_messages_out(reporter, "status")
        for name in ("packets", "soft"):
            self._pass_messages_out(worker, name)

    def status(self) -> ReceiverStatus:
        """The link so far, as a record whose `str()` is text for a display.

        snr_db, carrier_offset, outside: the last sounding's SNR, its offset in Hz, and the share of
            the channel's energy outside the estimate's taps; None before the first, and once about
            three soundings in a row have not been heard.
        level_dbfs, overload: the mean power of the last 0.1 s, and its share at full scale.
        soundings, found: training and data bursts decoded.
        lost, bad_headers, cut: bursts missing, with a damaged header, and spoiled by a gap.
        samples, overflows, dropped_samples: samples received, gaps, and the samples in those.
        packets, damaged: packets delivered, and those that failed their CRC.
        schemes: for each name, `bursts`, the linear rms error vectors `evm` and `last_evm`, and
            `tally`, with `bits`, `errors`, `rate` and `interval()`. With a bystander also
            `focusing_db`: data power over sounding power at the target, over the same at the
            bystander, less the noise; None while it cannot be measured.
        """
        return self._worker.status()

    def reset(self) -> None:
        """Forget the schemes' error counts, error vector magnitudes and focusing."""
        self._worker.reset()


class _Worker(ListeningWorker):
    _status: ReceiverStatus

    def __init__(
        self, format: BurstFormat, schemes: tuple[str, ...], payload: str, bystander: bool
    ) -> None:
        self._schemes, self._payload = schemes, payload
        # Nobody here knows the symbols that a packet was sent as.
        self._ports_each = 1 if payload == "packets" else 2
        super().__init__("receiver", format, self._ports_each * len(schemes), bystander)
        for port in (_PACKETS, _SOFT):
            self.gateway.message_port_register_out(port)
        self._report_timer = ReportTimer(self.gateway)

    def status(self) -> ReceiverStatus:
        return self._status

    def report(self) -> Any:
        return messages.plain_message(self._status)

    def reset(self) -> None:
        with self._lock:
            self._decoder.reset()
            self._status = self._decoder.status()

    def _rewind(self) -> None:
        super()._rewind()
        self._decoder = Listener(self._format, self._schemes, self._payload, self._bystander)
        # A copy, since a display should not wait for a long work call to release the lock.
        self._status = self._decoder.status()
        # The first of two ports, whether a realization starts, and the symbols for both ports.
        self._unsent: deque[tuple[int, bool, np.ndarray, np.ndarray]] = deque()
        self._heard_since_sounding: set[str] = set()

    def _needs(self) -> list[int]:
        return [0] * (1 + self._bystander) if self._unsent else super()._needs()

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._unsent:
            if self._flushed:
                return WORK_DONE
            for event in self._decode(inputs):
                if isinstance(event, Packet):
                    self._publish(event)
                elif not isinstance(event, Payload):
                    self._heard_since_sounding.clear()
                elif event.scheme in self._schemes:
                    port = self._ports_each * self._schemes.index(event.scheme)
                    is_first = event.scheme not in self._heard_since_sounding
                    self._unsent.append((port, is_first, event.received, event.sent))
                    self._heard_since_sounding.add(event.scheme)
            self._status = self._decoder.status()
            self._report_timer.poll()
        return self._write(outputs) if self._unsent else 0

    def _publish(self, packet: Packet) -> None:
        if packet.data is not None and self._has_listeners(_PACKETS):
            self.gateway.message_port_pub(_PACKETS, messages.packet_message(packet))
        if self._has_listeners(_SOFT):
            soft = self._decoder.frames.soft_bits(packet.burst.received, packet.burst.size)
            self.gateway.message_port_pub(_SOFT, messages.packet_message(packet, soft))

    def _write(self, outputs: Buffers) -> int:
        made = [0] * len(outputs)
        while self._unsent and max(made) < len(outputs[0]):
            first_port, is_first, received, sent = self._unsent.popleft()
            count = min(len(sent), len(outputs[0]) - made[first_port])
            for port, symbols in enumerate((received, sent)[: self._ports_each], first_port):
                if is_first:
                    offset = self.gateway.nitems_written(port) + made[port]
                    burst = tags.Burst(symbols=len(sent))
                    tags.write_bursts(self.gateway, [(offset, burst)], [port])
                outputs[port][made[port] : made[port] + count] = symbols[:count]
                made[port] += count
            if count < len(sent):
                self._unsent.appendleft((first_port, False, received[count:], sent[count:]))
        for port, count in enumerate(made):
            self.gateway.produce(port, count)
        return WORK_CALLED_PRODUCE
