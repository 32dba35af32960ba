"""A link on the virtual radio. One thread and no wall clock, so that a run repeats exactly."""

from contextlib import suppress
from typing import Any

from ..radio.schedule import Plan, Step
from ..radio.sender import MOST_UNANSWERED, Sender
from ..radio.sounding import ChannelEstimate
from ..radio.status import TransmitterStatus
from ..radio.virtual.bystander import WithBystander
from ..radio.virtual.front_end import Received, VirtualFrontEnd
from .options import LinkOptions
from .run import Run, limit_reached

# Any value does: an estimate is there when its sounding has been received, or it never comes.
_TIMEOUT = 1.0


class VirtualRun(Run):
    def __init__(self, options: LinkOptions, multipath: Any, snr_db: float) -> None:
        format = options.format()
        super().__init__(
            options.channel,
            format,
            options.frequency,
            options.eq_lengths(),
            options.payload,
            options.bystander,
        )
        self.snr_db, self.tap_spacing = snr_db, options.tap_spacing
        self.notes.append("virtual radio: nothing is transmitted")
        self._options = options
        limits = options.bursts or 0, options.duration, options.payload
        plan = Plan(options.scheme, options.sounding_period, _TIMEOUT, *limits)
        self._sender = Sender(format, plan, options.eq_length, None)
        self._radio = (WithBystander if options.bystander else VirtualFrontEnd)(
            format.antennas,
            format.sample_rate,
            format.samples_per_symbol,
            options.frequency,
            snr_db,
            format.backoff_db,
            multipath,
            options.tap_spacing,
            options.impairments,
            format.seed,
        )
        self._now = self._sent_until = 0

    def step(self) -> bool:
        schedule = self._sender.schedule
        if self.transfer:
            self.transfer.feed(self._sender.send, self._sender.status().queued)
            if schedule.unanswered >= MOST_UNANSWERED:
                self.stopped = "no sounding"
                return False
        try:
            burst = self._sender.next_burst(self._now)
        except ValueError:
            if not schedule.unanswered:
                raise
            self.stopped = "no sounding"
            return False
        if burst is Step.END:
            self.stopped = limit_reached(self._sender.status(), self._options.bursts)
            return False
        if burst is Step.IDLE:
            return self._next_round(schedule.retune)
        if isinstance(burst, Step):
            self._now += round(_TIMEOUT * self.format.sample_rate) + 1
            return True
        start, samples = burst
        self._hear(self._radio.idle(start - self._sent_until))
        if (realization := self._realization(start)) != self._radio.realization:
            self._radio.set_channel(realization)
        self._radio.start_burst()
        self._hear(self._radio.process(samples))
        self._sent_until = start + samples.shape[1]
        return True

    def close(self) -> None:
        # The last burst's end is still in the radio.
        self._hear(self._radio.idle(self._radio.tail))
        super().close()

    def transmitter_status(self) -> TransmitterStatus:
        return self._sender.status()

    def _realization(self, start: int) -> int:
        coherence = self._options.coherence
        if coherence is None:
            return self._sender.schedule.soundings - 1
        return int(start / self.format.sample_rate / max(coherence, 1e-9)) if coherence else 0

    def _hear(self, pieces: list[Received]) -> None:
        for piece in pieces:
            others = [] if piece.bystander is None else [piece.bystander]
            for event in self.monitor.receive(piece.start, piece.samples, *others):
                if isinstance(event, ChannelEstimate):
                    # An estimate that no precoder fits leaves its sounding unanswered.
                    with suppress(ValueError):
                        self._sender.use(event)
