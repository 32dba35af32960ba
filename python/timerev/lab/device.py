"""A link on USRP radios."""

import time

from ..blocks import gr
from ..blocks.base import WORK_DONE, Buffers
from ..blocks.runtime.device_clock import takes_timed_bursts
from ..blocks.runtime.listening import ListeningShell, ListeningWorker
from ..blocks.transmitter import transmitter
from ..blocks.usrp import open_usrp
from ..blocks.usrp_setup import SourceWatch
from ..radio.burst import BurstFormat
from ..radio.schedule import DEFAULT_LEAD
from ..radio.status import TransmitterStatus
from .monitor import Monitor
from .options import LinkOptions
from .run import Run, limit_reached

# In seconds.
_POLL = 0.02
_DRAIN = 2.0
_MOST_UNANSWERED = 20


class DeviceRun(Run):
    def __init__(self, options: LinkOptions) -> None:
        format = options.format()
        radio = open_usrp(
            format,
            options.device,
            options.frequency,
            bystander=options.bystander,
            **options.radio_settings(),
        )
        super().__init__(
            options.device,
            format,
            radio.frequency,
            options.eq_lengths(),
            options.payload,
            options.bystander,
        )
        self.notes += [*radio.notes, f"transmitting on {radio.frequency / 1e6:.9g} MHz"]
        timed = options.timing == "timed" if options.timing else takes_timed_bursts(radio.sink)
        if not timed:
            self.notes.append("sending one untimed stream, with zeros between the bursts")
        self._bursts = options.bursts
        # Bursts are sent only once a sounding is answered, so they alone might never end the run.
        self._gives_up = bool(options.bursts or options.send) and not options.duration
        self._transmitter = transmitter(
            format,
            options.scheme,
            options.eq_length,
            options.sounding_period,
            options.bursts or 0,
            radio.sink,
            options.duration,
            payload=options.payload,
            lead=options.lead or DEFAULT_LEAD,
            timed=timed,
        )
        self._receiver = ListeningShell(
            "receiver", _MonitorSink(format, self.monitor, options.bystander)
        )
        self._flowgraph = gr.top_block("timerev link")
        self._flowgraph.handle_sigint = False
        radio.connect(self._flowgraph, self._transmitter, self._receiver)
        self._flowgraph.msg_connect(self._receiver, "estimate", self._transmitter, "estimate")
        self._source = SourceWatch(self._flowgraph, radio.source)
        self._drained_at: float | None = None
        self._found = 0

    def start(self) -> None:
        self._flowgraph.start()

    def step(self) -> bool:
        time.sleep(_POLL)
        if error := self._transmitter.error or self._receiver.error or self._source.error:
            raise RuntimeError(str(error))
        sent, heard = self._transmitter.status(), self.monitor.status
        if self._gives_up and sent.estimate_age is None and sent.timeouts >= _MOST_UNANSWERED:
            self.stopped = "no sounding"
            return False
        ended = self._transmitter._has_ended()
        if not ended and (
            not self.transfer or self.transfer.feed(self._transmitter._worker.send, sent.queued)
        ):
            return True
        # A USRP source never ends, so wait while the last bursts are still coming in.
        if self._drained_at is None or heard.found != self._found:
            self._drained_at, self._found = time.monotonic() + _DRAIN, heard.found
        if heard.found + heard.lost < sent.bursts and time.monotonic() < self._drained_at:
            return True
        if not ended:
            self._drained_at = None
            return self._next_round(self._transmitter.retune)
        self.stopped = limit_reached(sent, self._bursts)
        return False

    def close(self) -> None:
        self._flowgraph.stop()
        self._flowgraph.wait()
        super().close()

    def transmitter_status(self) -> TransmitterStatus:
        return self._transmitter.status()


class _MonitorSink(ListeningWorker):
    """Gives a source's samples and gaps to the monitor, and its estimates to the transmitter."""

    def __init__(self, format: BurstFormat, monitor: Monitor, bystander: bool) -> None:
        self._decoder = monitor
        super().__init__("receiver", format, 0, bystander)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._flushed:
            return WORK_DONE
        self._decode(inputs)
        return 0
