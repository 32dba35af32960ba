import math
import mmap
import threading
import time
from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..radio.burst import BurstFormat, checked_format
from ..radio.frames import PAYLOADS
from ..radio.schedule import DEFAULT_LEAD, LONGEST_LEAD, SHORTEST_LEAD, Plan, Step
from ..radio.sender import QUEUE_PACKETS, Sender, checked_schemes
from ..radio.status import TransmitterStatus
from ..radio.transmit import Draft
from .base import SAMPLE, WORK_DONE, Block, Buffers, call_items
from .runtime import messages, uhd_messages
from .runtime.device_clock import DeviceClock, takes_timed_bursts
from .runtime.reporter import REPORT_DUE, Reporter, ReportTimer
from .runtime.shell import Shell
from .runtime.watchdog import Watchdog

# In seconds. A virtual radio's time stands still while the transmitter waits, so it can be patient.
_DEVICE_TIMEOUT, _VIRTUAL_TIMEOUT = 0.25, 2.0
# Messages are delivered between work calls, so a waiting block naps and returns.
_NAP = 0.001
_LONGEST_REST_MS = 5
# The length of an untimed stream's one burst. Without the tag, gr-uhd times several channels.
_ENDLESS = 2**62
_STALLED = "the radio has stopped taking samples; check its cable and power, and UHD's messages"
_PACKETS = pmt.intern("packets")
_COUNTERS = {
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "time_error": "late",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}


class transmitter(Shell):
    """Sounds the channel, and sends bursts precoded with the latest estimate.

    format: the link's `BurstFormat`, with M antennas.
    schemes: any of "tr", "etr", "etr-dft", "mmse", "joint-zf" and functions, as for `design`. They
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
    lead: seconds by which a device gets its bursts early, 0.001 to 0.32. A short one gives fresher
        estimates, and a long one rides out a busy host.
    timed: False sends one endless stream, with zeros between the bursts, for a radio that cannot
        time them. None is False on a LimeSDR, a bladeRF and a Pluto, and otherwise True.

    Outputs 0 to M - 1: each antenna's complex samples, with full scale at 1. Output 0 has
        "packet_len" and "tx_time" tags on every timed burst.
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
        lead: float = DEFAULT_LEAD,
        timed: bool | None = None,
    ) -> None:
        if clock is not None and not hasattr(clock, "get_time_now"):
            raise TypeError(f"clock must be a uhd.usrp_sink or None, not {clock!r}")
        if timed is None:
            timed = takes_timed_bursts(clock)
        elif not isinstance(timed, bool):
            raise TypeError(f"timed must be True, False or None, not {timed!r}")
        if estimate_timeout is None:
            estimate_timeout = _VIRTUAL_TIMEOUT if clock is None and timed else _DEVICE_TIMEOUT
        if eq_length is not None:
            eq_length = checks.whole("eq_length", eq_length, 1, checks.MAX_EQ_LENGTH)
        plan = Plan(
            checked_schemes(schemes),
            checks.positive("sounding_period", sounding_period),
            checks.positive("estimate_timeout", estimate_timeout),
            checks.whole("bursts", bursts, 0),
            checks.real("duration", duration, 0),
            checks.choice("payload", payload, PAYLOADS),
            checks.real("lead", lead, SHORTEST_LEAD, LONGEST_LEAD),
            timed,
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
        first_use_age: the last estimate's age at its first data burst, in seconds, or None.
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
        self._watchdog: Watchdog | None = None
        # The scheduler's records of the sink and of this block, during a run.
        self._details: tuple[Any, Any] | None = None
        self._rewind()
        if queue := self._sender.schedule.timeline.queue:
            page = mmap.PAGESIZE // SAMPLE.itemsize
            for port in range(format.antennas):
                self.gateway.set_min_output_buffer(port, (queue // page + 2) * page)
        # GNU Radio would park a source that has nothing to send for 250 ms, or until a message.
        rest_ms = min(max(round(1e3 * plan.lead / 4), 1), _LONGEST_REST_MS)
        self._rest = 1e-3 * rest_ms / 2
        if self._device_clock:
            self.gateway.set_blkd_input_timer_value(rest_ms)

    def start(self) -> bool:
        super().start()
        if sink := hasattr(self._clock, "detail") and self._clock.detail():
            self._details = sink, self.gateway.detail()
            self._watchdog = Watchdog(self._taken_while_more_waits, self._fail, _STALLED)
        return True

    def _taken_while_more_waits(self) -> int | None:
        """The samples that the sink has taken, or None if that is all of them."""
        if not (details := self._details):
            return None
        sink, own = details
        taken = int(sink.nitems_read(0))
        return taken if taken < own.nitems_written(0) else None

    def stop(self) -> bool:
        if self._watchdog:
            self._watchdog.stop()
            self._details = None
            # The sink still reports on its last bursts, and aborts if its listener is gone.
            keeper = threading.Timer(4 * LONGEST_LEAD, id, [self.gateway])
            keeper.daemon = True
            keeper.start()
        return super().stop()

    def status(self) -> TransmitterStatus:
        with self._lock:
            return self._sender.status()

    def report(self) -> Any:
        return messages.plain_message(self.status())

    def retune(self, seconds: float = 0.0) -> None:
        with self._lock:
            # An untimed stream cannot tell when the device's clock gets there.
            time = math.ceil(seconds * self._sender.rate) if self._plan.timed else 0
            self._sender.schedule.retune(time)

    def _rewind(self) -> None:
        # The loop leaves the last run's messages here, and its "done" would end this run at once.
        for port in map(pmt.intern, ("system", "estimate", "async_msgs")):
            while self.gateway.nmsgs(port):
                self.gateway.delete_head_nowait(port)
        rate = None if self._plan.timed else self._format.sample_rate
        if self._clock is not None:
            # UHD may have coerced the rate, and bursts would overlap on a slower one.
            rate = getattr(self._clock, "get_samp_rate", lambda: self._format.sample_rate)()
        self._sender = Sender(self._format, self._plan, self._eq_length, rate)
        self._unsent = np.empty((self._format.antennas, 0), SAMPLE)
        self._stale = self._sources_ended = False
        is_timed_device = rate and self._plan.timed
        self._device_clock = (
            DeviceClock(self._clock, self._sender.rate) if is_timed_device else None
        )
        self._rests_until, self._is_draining = 0.0, False

    def _now(self) -> int:
        if self._device_clock:
            return self._device_clock.now()
        return round(time.monotonic() * self._sender.rate)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        # Every burst acknowledgement brings a call, and a device's clock is a round trip away.
        if time.monotonic() < self._rests_until:
            return 0
        self._sender.closed = self._sources_ended and not self.gateway.nmsgs(_PACKETS)
        drafts: list[tuple[int, Draft]] = []
        made, step = self._fill(outputs, drafts)
        if drafts:
            self._sender.write(drafts, outputs)
        self._watch_staleness()
        self._report_timer.poll()
        if step is Step.END and not made:
            return WORK_DONE
        if step in (Step.WAIT, Step.IDLE) and self._device_clock:
            self._rests_until = time.monotonic() + self._rest
        elif step is Step.WAIT and not made:
            self._idle.wait(_NAP)
        return made

    def _fill(self, outputs: Buffers, drafts: list[tuple[int, Draft]]) -> tuple[int, Step | None]:
        """The samples made, and why they are fewer than there was room for.

        The data bursts that fit whole are only added to `drafts`, with their places.
        """
        now, written = self._now(), self.gateway.nitems_written(0)
        made, room = 0, min(len(outputs[0]), call_items())
        # Nothing leaves before the call returns, so a device's first burst must not wait for many.
        enough = self._plan.lead * self._sender.rate / 4 if self._device_clock else room
        while made < room:
            if not self._unsent.size:
                if made >= enough:
                    break
                # Behind bursts that are late already, new ones would be late too.
                if self._is_draining and self._taken_while_more_waits() is not None:
                    return made, Step.WAIT
                self._is_draining = False
                if self._plan.timed:
                    begun = self._begin_burst(written + made, now)
                else:
                    begun = self._continue_stream(written + made, room - made)
                if isinstance(begun, Step):
                    return made, begun
                length, burst = begun
                if isinstance(burst, Draft) and length <= room - made:
                    drafts.append((made, burst))
                    made += length
                    continue
                self._unsent = self._sender.samples(burst)
            count = min(self._unsent.shape[1], room - made)
            for out, row in zip(outputs, self._unsent, strict=True):
                out[made : made + count] = row[:count]
            self._unsent, made = self._unsent[:, count:], made + count
        return made, None

    def _begin_burst(self, offset: int, now: int) -> tuple[int, np.ndarray | Draft] | Step:
        booked = self._sender.book(now)
        if isinstance(booked, Step):
            return booked
        start, length, burst = booked
        # A USRP sink reads the tags of its first input only.
        self.gateway.add_item_tag(0, offset, uhd_messages.LENGTH, pmt.from_long(length))
        stamp = uhd_messages.time_tuple(start, self._sender.rate)
        self.gateway.add_item_tag(0, offset, uhd_messages.TX_TIME, stamp)
        return length, burst

    def _continue_stream(self, offset: int, room: int) -> tuple[int, np.ndarray | Draft] | Step:
        if not offset:
            self.gateway.add_item_tag(0, 0, uhd_messages.LENGTH, pmt.from_long(_ENDLESS))
        booked = self._sender.book(offset)
        if booked is Step.END:
            return booked
        if not isinstance(booked, Step):
            return booked[1:]
        gap = self._sender.schedule.timeline.next_start - offset
        silence = gap if 0 < gap < room else room
        return silence, np.zeros((self._format.antennas, silence), SAMPLE)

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
            if counters & {"underflows", "late"} and self._device_clock and not self.error:
                self._is_draining = True
                try:
                    self._sender.schedule.timeline.fell_behind(self._device_clock.now())
                except ValueError as fault:
                    self._fail(fault)

    def _on_command(self, message: Any) -> None:
        command = uhd_messages.command(message)
        if command.keys() & uhd_messages.TUNING:
            self.retune(uhd_messages.command_time(command))
