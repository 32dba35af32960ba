import math
import threading
import time
from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..radio.burst import BurstFormat, checked_format
from ..radio.frames import PAYLOADS
from ..radio.schedule import Plan, Step
from ..radio.sender import QUEUE_PACKETS, Sender, checked_schemes
from ..radio.status import TransmitterStatus
from .base import SAMPLE, WORK_DONE, Block, Buffers
from .runtime import messages, uhd_messages
from .runtime.reporter import REPORT_DUE, Reporter, ReportTimer
from .runtime.shell import Shell

# In seconds. A virtual radio's time stands still while the transmitter waits, so it can be patient.
_DEVICE_TIMEOUT, _VIRTUAL_TIMEOUT = 0.25, 2.0
# Messages are delivered between work calls, so a waiting block naps and returns.
_NAP = 0.001
_PACKETS = pmt.intern("packets")
_COUNTERS = {
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "time_error": "late",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}


class transmitter(Shell):
    """Sounds the channel, waits for the estimate, and sends bursts precoded with it.

    format: the link's `BurstFormat`, with M antennas.
    schemes: any of "tr", "etr", "mmse", "joint-zf" and your own functions, as for `design`. They
        take turns, burst by burst.
    eq_length: the equalizer's taps; None is each scheme's default.
    sounding_period: seconds from one training burst to the next.
    bursts, duration: the run ends after that many data bursts, or seconds of the radio's time; 0 is
        no limit.
    clock: the `uhd.usrp_sink`, whose length tag must be "packet_len". Without one, times count from
        0, as the virtual radio's do.
    estimate_timeout: seconds to wait before going on with the old estimate, which is then reported
        as stale. None is 0.25 with a clock and 2 without.
    payload: "test" sends the seeded symbols, and "packets" those of the port "packets".

    Outputs 0 to M - 1: each antenna's complex samples, with full scale at 1. Output 0 has
        "packet_len" and "tx_time" tags on every burst.
    Message input "estimate": from a `receiver`, `channel_estimator` or `estimate_subscriber`.
    Message input "packets": PDUs of 1 to 16,384 bytes, one burst each. Up to 4096 wait. When their
        source ends, the run ends with the last of them.
    Message input "async_msgs" (optional): the radio's reports of late bursts and underflows.
    Message input "command" (optional): the radio's commands; one that tunes is a `retune()`.
    Message output "status": `status()` as a dictionary, a few times a second and at the end.
    """

    def __init__(
        self,
        format: BurstFormat,
        schemes: Any = ("tr", "etr"),
        eq_length: int | None = None,
        sounding_period: float = 0.1,
        bursts: int = 0,
        clock: Any = None,
        duration: float = 0.0,
        estimate_timeout: float | None = None,
        payload: str = "test",
    ) -> None:
        if clock is not None and not hasattr(clock, "get_time_now"):
            raise TypeError(f"clock must be a uhd.usrp_sink or None, not {clock!r}")
        if estimate_timeout is None:
            estimate_timeout = _VIRTUAL_TIMEOUT if clock is None else _DEVICE_TIMEOUT
        if eq_length is not None:
            eq_length = checks.whole("eq_length", eq_length, 1, checks.MAX_EQ_LENGTH)
        plan = Plan(
            checked_schemes(schemes),
            checks.positive("sounding_period", sounding_period),
            checks.positive("estimate_timeout", estimate_timeout),
            checks.whole("bursts", bursts, 0),
            checks.real("duration", duration, 0),
            checks.choice("payload", payload, PAYLOADS),
        )
        worker = _Worker(checked_format(format), plan, eq_length, clock)
        super().__init__("transmitter", worker, None)
        self._worker = worker
        for port in ("estimate", "async_msgs", "command", "packets"):
            self._pass_messages_in(worker, port)
        reporter = Reporter("status", worker.report)
        self.msg_connect(worker, REPORT_DUE, reporter, REPORT_DUE)
        self._pass_messages_out(reporter, "status")

    def status(self) -> TransmitterStatus:
        """The link so far, as a record whose `str()` is text for a display.

        bursts, soundings: data and training bursts sent.
        clipped, peak_to_average_db: samples clipped, and the highest ratio of any burst.
        late, underflows, sequence_errors: counts of the radio's reports.
        queued, queue_overflows, bad_packets: packets that wait, that met a full queue, and
            messages that were no packet.
        malformed, timeouts: estimates dropped, and those that did not come in time.
        estimate_age, stale: seconds since the sounding in use, or None; whether the last sounding's
            estimate is overdue.
        lead: how many seconds early a device gets its bursts.
        """
        return self._worker.status()

    def retune(self) -> None:
        """Call after tuning the radio: no more data is sent until a new sounding is answered."""
        self._worker.retune()

    def _has_ended(self) -> bool:
        return bool(self._worker.gateway.detail().done())


class _Worker(Block):
    def __init__(self, format: BurstFormat, plan: Plan, eq_length: int | None, clock: Any) -> None:
        self._format, self._plan, self._eq_length, self._clock = format, plan, eq_length, clock
        super().__init__("transmitter", [], [SAMPLE] * format.antennas)
        self._idle = threading.Condition(self._lock)
        self._report_timer = ReportTimer(self.gateway)
        self._listen("estimate", "_on_estimate")
        self._listen("async_msgs", "_on_radio_report")
        self._listen("command", "_on_command")
        self._listen("packets", "_on_packet")
        self.gateway.set_msg_handler_pybind(pmt.intern("system"), "_on_system")
        self._rewind()

    def status(self) -> TransmitterStatus:
        with self._lock:
            return self._sender.status()

    def report(self) -> Any:
        return messages.plain_message(self.status())

    def retune(self, seconds: float = 0.0) -> None:
        with self._lock:
            self._sender.schedule.retune(math.ceil(seconds * self._sender.rate))

    def _rewind(self) -> None:
        # The loop leaves the last run's messages here, and its "done" would end this run at once.
        for port in map(pmt.intern, ("system", "estimate", "async_msgs")):
            while self.gateway.nmsgs(port):
                self.gateway.delete_head_nowait(port)
        rate = None
        if self._clock is not None:
            # UHD may have coerced the rate, and bursts would overlap on a slower one.
            rate = getattr(self._clock, "get_samp_rate", lambda: self._format.sample_rate)()
        self._sender = Sender(self._format, self._plan, self._eq_length, rate)
        self._unsent = np.empty((self._format.antennas, 0), SAMPLE)
        self._stale = self._sources_ended = False

    def _now(self) -> int:
        if self._clock is None:
            return round(time.monotonic() * self._sender.rate)
        now = self._clock.get_time_now()
        return uhd_messages.ticks(now.get_full_secs(), now.get_frac_secs(), self._sender.rate)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        # A device's clock is a round trip away, so it is read once a call.
        now, written = self._now(), self.gateway.nitems_written(0)
        made, room = 0, len(outputs[0])
        self._sender.closed = self._sources_ended and not self.gateway.nmsgs(_PACKETS)
        step = None
        while made < room:
            if not self._unsent.size:
                burst = self._sender.next_burst(now)
                if isinstance(burst, Step):
                    step = burst
                    break
                self._begin(written + made, *burst)
            count = min(self._unsent.shape[1], room - made)
            for out, row in zip(outputs, self._unsent, strict=True):
                out[made : made + count] = row[:count]
            self._unsent, made = self._unsent[:, count:], made + count
        self._watch_staleness()
        self._report_timer.poll()
        if step is Step.WAIT and not made:
            self._idle.wait(_NAP)
        return WORK_DONE if step is Step.END and not made else made

    def _begin(self, offset: int, start: int, samples: np.ndarray) -> None:
        self._unsent = samples
        # A USRP sink reads the tags of its first input only.
        self.gateway.add_item_tag(0, offset, uhd_messages.LENGTH, pmt.from_long(samples.shape[1]))
        stamp = uhd_messages.time_tuple(start, self._sender.rate)
        self.gateway.add_item_tag(0, offset, uhd_messages.TX_TIME, stamp)

    def _watch_staleness(self) -> None:
        was_stale, self._stale = self._stale, self._sender.schedule.unanswered > 0
        if self._stale and not was_stale:
            has_none = self._sender.schedule.estimate_age is None
            outcome = "sounding until one does" if has_none else "the one in use is stale"
            self._warn(f"no estimate came within {self._plan.estimate_timeout:g} s; {outcome}")

    def _on_estimate(self, message: Any) -> None:
        with self._lock:
            try:
                self._sender.use(messages.read_estimate(message, self._format))
            except ValueError as fault:
                self._warn_of_drop("a malformed estimate", self._sender.count("malformed"), fault)
            except RuntimeError as fault:
                self._fail(ValueError(str(fault)))

    def send(self, packet: bytes) -> None:
        with self._lock:
            if self._plan.payload != "packets":
                raise ValueError('payload is "test"; set it to "packets"')
            if not self._sender.send(packet):
                count = self._sender.status().queue_overflows
                self._warn_of_drop("a packet", count, f"{QUEUE_PACKETS} are waiting already")

    def _on_packet(self, message: Any) -> None:
        with self._lock:
            try:
                self.send(messages.read_packet(message))
            except ValueError as fault:
                self._warn_of_drop("a packet", self._sender.count("bad_packets"), fault)

    def _on_system(self, message: Any) -> None:
        """When a source of packets ends, GNU Radio would end this block with its queue unsent."""
        if self._plan.payload != "packets":
            self.gateway.system_handler(message)
        elif pmt.is_pair(message) and str(pmt.car(message)) == "done":
            self._sources_ended = True

    def _warn_of_drop(self, what: str, count: int, reason: object) -> None:
        # At each power of two, so that a flood of them does not flood the terminal.
        if count.bit_count() == 1:
            self._warn(f"dropped {what} ({count} so far): {reason}")

    def _on_radio_report(self, message: Any) -> None:
        counters = {_COUNTERS.get(event) for event in uhd_messages.events(message)}
        with self._lock:
            for counter in filter(None, counters):
                self._sender.count(counter)
            if counters & {"underflows", "late"}:
                self._sender.schedule.timeline.fell_behind(self._now())

    def _on_command(self, message: Any) -> None:
        command = uhd_messages.command(message)
        if command.keys() & uhd_messages.TUNING:
            self.retune(uhd_messages.command_time(command))
