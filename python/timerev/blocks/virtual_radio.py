import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..radio.burst import BurstFormat, checked_format
from ..radio.virtual.bystander import WithBystander
from ..radio.virtual.front_end import Impairments, Received, VirtualFrontEnd
from .base import SAMPLE, WORK_DONE, Block, Buffers
from .runtime import messages, tags, uhd_messages
from .runtime.shell import Inlet, Shell

_ASYNC_MSGS = pmt.intern("async_msgs")
_RX_FREQ = pmt.intern("rx_freq")
# A longer wait, in seconds, suggests a time from another clock.
_LONGEST_LIKELY_WAIT = 60
# The front end's rounding depends on its calls, so these are counted from the start of a burst or a
# silence, and not cut where the scheduler cuts the stream.
_PIECE = 2**15
# A stock block keeps fewer than this many samples back, for alignment, until the next burst comes.
# They are a piece of their own, so that they do not hold up the rest of a sounding.
_LAST_PIECE = 8


class virtual_radio(Shell):
    """Stands in for a USRP sink, the air and a USRP source. Time starts at 0, and counts samples.

    format: the link's `BurstFormat`, with M antennas.
    snr_db: per symbol, before beamforming gain, for a transmitter at the format's back-off.
    frequency: the carrier, in Hz.
    channel: a model's name, linear tap powers, or complex taps of the shape (M, taps).
    tap_spacing: in ns. Without it a sequence has one tap a symbol, an 802.11n model has its true
        delays, and Models 1 and 2 are stretched so that 10 ns last one symbol.
    impairments: an `Impairments`; None has its defaults.
    coherence: seconds until a new channel is drawn; 0 keeps one. Channels and the frequency change
        only at the start of a burst.
    seed, realization: the seed of all that is random, and the number of the first channel.
    bystander: adds a second receive antenna, with its own channel and noise, and 6 dB less gain.

    Inputs 0 to M - 1: each antenna's complex samples. A burst needs a "packet_len" tag on input 0,
        and starts at its "tx_time", or else at once.
    Output 0: the received samples, with noise between the bursts. It has "rx_time", "rx_rate" and
        "rx_freq" tags at the start, after dropped samples and after a retune.
    Output 1, with `bystander`: the same samples at the second antenna.
    Message input "command": UHD's commands, of which "freq" is followed, at its "time" if given.
    Message output "async_msgs": reports each burst as sent or late.
    """

    def __init__(
        self,
        format: BurstFormat,
        snr_db: float = 20.0,
        frequency: float = 2.4e9,
        channel: Any = "model2",
        tap_spacing: float | None = None,
        impairments: Impairments | None = None,
        coherence: float = 0.0,
        seed: int = 0,
        realization: int = 0,
        bystander: bool = False,
    ) -> None:
        format = checked_format(format)
        make = partial(
            WithBystander if checks.flag("bystander", bystander) else VirtualFrontEnd,
            format.antennas,
            format.sample_rate,
            format.samples_per_symbol,
            backoff_db=format.backoff_db,
            channel=channel,
            tap_spacing=tap_spacing,
            impairments=impairments,
            seed=seed,
        )
        first = make(frequency=frequency, snr_db=snr_db, realization=realization)
        worker = _Worker(make, first, checks.real("coherence", coherence, 0))
        super().__init__("virtual_radio", worker, worker.inlet)
        self._worker = worker
        self._pass_messages_in(worker, "command")
        self._pass_messages_out(worker, "async_msgs")

    def set_snr_db(self, snr_db: float) -> None:
        """Change the noise, for `snr_db` per symbol before beamforming gain."""
        self._worker.set_snr_db(snr_db)

    def set_realization(self, realization: int) -> None:
        """Take channel number `realization` at the next burst; `coherence` counts on from it."""
        self._worker.realization = checks.whole("realization", realization, 0)


class _Worker(Block):
    def __init__(
        self, make: Callable[..., VirtualFrontEnd], radio: VirtualFrontEnd, coherence: float
    ) -> None:
        self.inlet = Inlet()
        self.realization = radio.realization
        self._make, self._radio, self._coherence = make, radio, coherence
        self._rate = radio.sample_rate
        self._piece = np.empty((radio.antennas, _PIECE), SAMPLE)
        # The time and the frequency of each tuning command still to obey.
        self._retunes: deque[tuple[float, float]] = deque()
        outputs = 2 if isinstance(radio, WithBystander) else 1
        super().__init__("virtual_radio", [SAMPLE] * radio.antennas, [SAMPLE] * outputs)
        self.gateway.message_port_register_out(_ASYNC_MSGS)
        self._listen("command", "_on_command")
        self._enlarge_input_buffers()
        self._rewind()

    def set_snr_db(self, snr_db: float) -> None:
        with self._lock:
            self._radio.set_snr_db(snr_db)

    def _rewind(self) -> None:
        self.inlet.rewind()
        self._radio = self._make(
            frequency=self._radio.frequency, snr_db=self._radio.snr_db, realization=self.realization
        )
        self._gathered = 0
        self._unsent: deque[Received] = deque()
        # The receiver's index of the next output sample, unless that needs tags in any case.
        self._expected: int | None = None
        # On the transmitter's clock: the present, and the end of the silence that is due.
        self._now = self._silent_until = 0
        # On the input: where the last burst began, and where it ends.
        self._begins, self._ends = -1, 0
        self._late = self._starting = self._ending = False
        self._warned: set[str] = set()

    def _needs(self) -> list[int]:
        read, ports = self.gateway.nitems_read(0), self._radio.antennas
        if self._unsent or self._now < self._silent_until or self.inlet.ends_at(read):
            return [0] * ports
        return [1] + [0 if self.inlet.idle_at(read) else 1] * (ports - 1)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        room, read = len(outputs[0]), self.gateway.nitems_read(0)
        end = read + min(map(len, inputs))
        lengths = tags.find(self.gateway, uhd_messages.LENGTH, read, end)
        times = tags.find(self.gateway, uhd_messages.TX_TIME, read, end)
        starts = deque(sorted(at for at in lengths if at > self._begins))
        position, made = read, self._write(outputs, 0)
        while made < room:
            if self._now < self._silent_until:
                count = min(self._silent_until - self._now, _PIECE)
                self._unsent += self._radio.idle(count)
                self._now += count
            elif position == end:
                if self._ending or not self.inlet.ends_at(end):
                    break
                self._radiate()
                self._ending, self._silent_until = True, self._now + self._radio.tail
            elif starts and starts[0] == position:
                self._book(starts.popleft(), lengths[position], times.get(position))
            else:
                stop = starts[0] if starts else end
                rows = [port[position - read : stop - read] for port in inputs]
                position += self._send(rows, position)
            made = self._write(outputs, made)
        for port in range(len(inputs)):
            self.gateway.consume(port, position - read)
        return WORK_DONE if self._ending and not made else made

    def _book(self, position: int, length: Any, time: Any) -> None:
        if position < self._ends:
            self._warn_once("a packet_len tag came inside a burst, and cut it short")
            self._radiate()
        if pmt.is_uint64(length):
            raise ValueError("a packet_len tag must be an integer: a USRP sink refuses a uint64")
        self._begins, self._ends = position, position + tags.count(length, "packet_len")
        start = self._now
        if time is not None:
            parts = uhd_messages.read_time(time) if pmt.is_tuple(time) else None
            if parts is None:
                raise ValueError(f"a tx_time tag must be a tuple (seconds, fraction), not {time}")
            start = uhd_messages.ticks(*parts, self._rate)
        self._late = start < self._now
        self._starting, self._silent_until = not self._late, start
        if self._late:
            self._report("time_error")
        elif start - self._now > _LONGEST_LIKELY_WAIT * self._rate:
            self._warn_once("a tx_time lies over a minute ahead; this radio's time starts at 0")

    def _send(self, rows: Buffers, position: int) -> int:
        """Take samples up to the end of the burst or the piece, and return how many."""
        if position >= self._ends:
            self._warn_once("dropping samples outside a burst; each needs a packet_len tag")
            return len(rows[0])
        stop = self._ends - _LAST_PIECE if position < self._ends - _LAST_PIECE else self._ends
        count = min(len(rows[0]), stop - position, _PIECE - self._gathered)
        if not self._late:
            if self._starting:
                self._start_burst()
            for row, gathered in zip(rows, self._piece[:, self._gathered :], strict=True):
                gathered[:count] = row[:count]
            self._gathered += count
            self._now += count
            if self._gathered == _PIECE or position + count == stop:
                self._radiate()
            if position + count == self._ends:
                self._report("burst_ack")
        return count

    def _radiate(self) -> None:
        self._unsent += self._radio.process(self._piece[:, : self._gathered])
        self._gathered = 0

    def _start_burst(self) -> None:
        self._starting = False
        seconds = self._now / self._rate
        while self._retunes and self._retunes[0][0] <= seconds:
            self._radio.retune(self._retunes.popleft()[1])
            self._expected = None
        changes = math.floor(seconds / self._coherence) if self._coherence else 0
        if self.realization + changes != self._radio.realization:
            self._radio.set_channel(self.realization + changes)
        self._radio.start_burst()

    def _write(self, outputs: Buffers, made: int) -> int:
        while self._unsent and made < len(outputs[0]):
            piece = self._unsent.popleft()
            if piece.start != self._expected:
                self._stamp(self.gateway.nitems_written(0) + made, piece.start)
            count = min(len(piece.samples), len(outputs[0]) - made)
            rows: list[Any] = [piece.samples, piece.bystander][: len(outputs)]
            for out, row in zip(outputs, rows, strict=True):
                out[made : made + count] = row[:count]
            made, self._expected = made + count, piece.start + count
            if count < len(piece.samples):
                target, *others = (row[count:] for row in rows)
                self._unsent.appendleft(Received(target, piece.start + count, *others))
        return made

    def _stamp(self, offset: int, index: int) -> None:
        for key, value in (
            (uhd_messages.RX_TIME, uhd_messages.time_tuple(index, self._rate)),
            (uhd_messages.RX_RATE, pmt.from_double(self._rate)),
            (_RX_FREQ, pmt.from_double(self._radio.frequency)),
        ):
            for port in range(len(self._output_types)):
                self.gateway.add_item_tag(port, offset, key, value)

    def _report(self, event: str) -> None:
        if not self._has_listeners(_ASYNC_MSGS):
            return
        seconds, rest = divmod(self._now, self._rate)
        time = pmt.cons(pmt.from_long(int(seconds)), pmt.from_double(rest / self._rate))
        report = pmt.make_dict()
        for key, value in (
            ("event_code", pmt.list1(pmt.intern(event))),
            ("time_spec", time),
            ("channel", pmt.from_uint64(0)),
        ):
            report = pmt.dict_add(report, pmt.intern(key), value)
        self.gateway.message_port_pub(_ASYNC_MSGS, pmt.cons(pmt.intern("uhd_async_msg"), report))

    def _on_command(self, message: Any) -> None:
        command = uhd_messages.command(message)
        frequency = messages.number(command.get("freq", pmt.PMT_NIL))
        if frequency is None or frequency <= 0:
            self._warn_once("ignoring commands that set no freq above 0")
            return
        with self._lock:
            self._retunes.append((uhd_messages.command_time(command), frequency))

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._warn(text)
