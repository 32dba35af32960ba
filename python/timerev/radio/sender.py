"""The transmitting end of a link, on arrays: it makes timed bursts."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.precoding import scheme_of
from ..core.scheme import Precoder, Scheme
from ..core.user_scheme import UserScheme
from .burst import BurstFormat, unfit_for_bursts
from .frames import MAX_PACKET_BYTES, Frames
from .schedule import DeviceTimeline, Plan, Schedule, Step, StreamTimeline, Timeline
from .sounding import ChannelEstimate
from .status import TransmitterStatus
from .transmit import Burst, Draft, Modulator, write

# A finite run without a device would otherwise sound for ever into a dead channel.
MOST_UNANSWERED = 5
QUEUE_PACKETS = 4096
_FLUSH_SYMBOLS = 4096


def checked_schemes(value: Any) -> tuple[Scheme, ...]:
    if isinstance(value, str) or not isinstance(value, Sequence):
        raise TypeError(f"schemes must be a tuple of names, such as ('tr', 'etr'), not {value!r}")
    schemes = tuple(scheme_of(each, "schemes", bounds=True) for each in value)
    if not schemes or len({scheme.name for scheme in schemes}) < len(schemes):
        raise ValueError(f"schemes must name at least one scheme and none twice, not {value!r}")
    for scheme in schemes:
        if reason := unfit_for_bursts(scheme):
            raise ValueError(f"a radio link cannot carry scheme {scheme.name!r}: {reason}")
    return schemes


class Sender:
    """`device_rate` is the sample rate of a radio whose clock runs by itself, if there is one.

    With packets, set `closed` once no more will come: the run then ends with the queue.
    """

    def __init__(
        self, format: BurstFormat, plan: Plan, eq_length: int | None, device_rate: float | None
    ) -> None:
        for scheme in plan.schemes:
            scheme.recipe(format.cir_length, eq_length, None, 1.0).check_antennas(format.antennas)
        self._plan, self._eq_length = plan, eq_length
        self._format = format
        self._frames = Frames(format, plan.payload, [scheme.name for scheme in plan.schemes])
        self._modulator = Modulator(format, self._frames)
        self._packets: deque[bytes] = deque()
        self._is_virtual = not device_rate
        self._needs_flush = self.closed = False
        self._idle_since: int | None = None
        echoes = format.cir_length * format.samples_per_symbol
        self.rate = device_rate or format.sample_rate
        on_device = DeviceTimeline if plan.timed else StreamTimeline
        self.schedule = Schedule(
            plan,
            on_device(self.rate, echoes, plan.lead) if device_rate else Timeline(self.rate, echoes),
        )
        self._gives_up = not device_rate and bool(plan.bursts or plan.duration)
        self._precoders: dict[str, Precoder] = {}
        self._counts = TransmitterStatus()
        self._clipped, self._peak = 0, -math.inf

    def next_burst(self, now: int) -> tuple[int, np.ndarray] | Step:
        """A burst's start and its samples (M, n); or Step.WAIT, Step.IDLE or Step.END."""
        booked = self.book(now)
        return booked if isinstance(booked, Step) else (booked[0], self.samples(booked[2]))

    def book(self, now: int) -> tuple[int, int, np.ndarray | Draft] | Step:
        """As `next_burst`, but with the length too, and with a data burst only drafted."""
        schedule = self.schedule
        has_data = bool(self._packets) or not self._frames.has_packets
        if not has_data and self._needs_flush:
            return self._flush()
        schedule.ended = self.closed and not has_data
        if self._idle_since is not None:
            schedule.idled += now - self._idle_since
        step = schedule.step(now, has_data)
        self._idle_since = now if step is Step.IDLE and self._is_virtual else None
        if step is Step.SOUND:
            if (
                self._gives_up or (self.closed and self._is_virtual)
            ) and schedule.unanswered >= MOST_UNANSWERED:
                raise ValueError(
                    f"no estimate came back from {schedule.unanswered} soundings; connect the "
                    "receiver's estimate port to the transmitter's, or raise the SNR"
                )
            samples = self._counted(self._modulator.sounding(schedule.soundings))
            return schedule.book_sounding(samples.shape[1], now), samples.shape[1], samples
        if step is not Step.DATA:
            return step
        scheme = schedule.scheme.name
        packet = self._packets.popleft() if self._packets else None
        self._needs_flush = self._is_virtual and packet is not None
        draft = self._modulator.draft(schedule.bursts, scheme, self._precoders[scheme], packet)
        length = draft.length + 2 * schedule.timeline.padding
        return schedule.book_data(length), length, draft

    def write(
        self, drafts: Sequence[tuple[int, Draft]], outputs: np.ndarray | Sequence[np.ndarray]
    ) -> None:
        """Make the samples of each (place, draft) in the antennas' `outputs`."""
        for levels in write(drafts, self.schedule.timeline.padding, outputs):
            self._note_levels(*levels)

    def samples(self, burst: np.ndarray | Draft) -> np.ndarray:
        """Those of a booked burst."""
        if not isinstance(burst, Draft):
            return burst
        length = burst.length + 2 * self.schedule.timeline.padding
        samples = np.empty((self._format.antennas, length), np.complex64)
        self.write([(0, burst)], samples)
        return samples

    def send(self, packet: bytes) -> bool:
        """Queue a packet, or count it and return False if the queue is full."""
        if not 1 <= len(packet) <= MAX_PACKET_BYTES:
            raise ValueError(f"it must have 1 to {MAX_PACKET_BYTES} bytes, not {len(packet)}")
        if len(self._packets) == QUEUE_PACKETS:
            self.count("queue_overflows")
            return False
        self._packets.append(packet)
        return True

    def use(self, estimate: ChannelEstimate) -> None:
        """Raises ValueError, and changes nothing, if no precoder can be designed from it.

        A user's function that fails raises RuntimeError: that is no fault of the estimate.
        """
        precoders = {each.name: self._design(each, estimate) for each in self._plan.schemes}
        if self.schedule.accept(estimate.sounding):
            self._precoders = precoders

    def count(self, counter: str) -> int:
        """Add one to a field of the status, and return it."""
        total: int = getattr(self._counts, counter) + 1
        changes: dict[str, Any] = {counter: total}
        self._counts = replace(self._counts, **changes)
        return total

    def status(self) -> TransmitterStatus:
        schedule = self.schedule
        return replace(
            self._counts,
            bursts=schedule.bursts,
            soundings=schedule.soundings,
            clipped=self._clipped,
            peak_to_average_db=self._peak if schedule.soundings else None,
            estimate_age=schedule.estimate_age,
            first_use_age=schedule.first_use_age,
            stale=schedule.unanswered > 0,
            timeouts=schedule.timeouts,
            queued=len(self._packets),
            lead=schedule.timeline.lead,
        )

    def _design(self, scheme: Scheme, estimate: ChannelEstimate) -> Precoder:
        recipe = scheme.recipe(self._format.cir_length, self._eq_length, None, estimate.noise_power)
        try:
            return recipe.apply(estimate.cir, estimate.sounding)
        except ValueError as fault:
            if isinstance(scheme, UserScheme):
                raise RuntimeError(str(fault)) from fault
            raise

    def _flush(self) -> tuple[int, int, np.ndarray]:
        """Silence, since a virtual radio's time would stop with the last packet still inside."""
        self._needs_flush = False
        length = _FLUSH_SYMBOLS * self._format.samples_per_symbol
        samples = np.zeros((self._format.antennas, length), np.complex64)
        return self.schedule.timeline.book(length), length, samples

    def _counted(self, burst: Burst) -> np.ndarray:
        self._note_levels(burst.clipped, burst.peak_to_average_db)
        if not (padding := self.schedule.timeline.padding):
            return burst.samples
        zeros = np.zeros((self._format.antennas, padding), np.complex64)
        return np.concatenate([zeros, burst.samples, zeros], axis=1)

    def _note_levels(self, clipped: int, peak_to_average_db: float) -> None:
        self._clipped += clipped
        self._peak = max(self._peak, peak_to_average_db)
