"""What a transmitter sends next, and when. Times are counted in samples of the radio's clock."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from ..core.scheme import Scheme
from .burst import NUMBERS

# In seconds: how far ahead of a device's clock a burst is handed over.
DEFAULT_LEAD, SHORTEST_LEAD, LONGEST_LEAD = 0.02, 0.001, 0.32
# What it takes to make a burst and get it to the device. A gap is better than a late burst.
_HANDOVER = 0.002
# A lead that has grown halves in this time.
_LEAD_HALF_LIFE = 0.25
# A device needs a moment between the end of one timed burst and the start of the next.
TURNAROUND = 50e-6
# Silence at both ends of a timed burst, while amplifiers and switches settle.
SETTLING = 32e-6
# A receiver with several channels starts 0.1 s after its flowgraph.
WARM_UP = 0.2
# What an untimed device may hold beyond the flowgraph's buffers.
_DEVICE_QUEUE = 0.2
_QUEUE_SAMPLES = 2**20
_SOUNDINGS_AWAITED = 32


class Step(Enum):
    SOUND = auto()
    DATA = auto()
    WAIT = auto()
    # Waiting for nothing but data.
    IDLE = auto()
    END = auto()


class Timeline:
    """Start times that never overlap, for a radio whose time advances only with its samples."""

    # Whether time goes on while nothing is sent; and the zeros at each end of a burst.
    runs_by_itself, padding = False, 0
    # The samples that the buffer before a device must hold.
    queue = 0

    def __init__(self, rate: float, guard: int) -> None:
        self.rate, self._guard = rate, guard
        self.next_start = 0
        self.lead = 0.0

    def may_send(self, now: int) -> bool:
        return True

    def book(self, length: int) -> int:
        start = self.next_start
        self.next_start += length + self._guard
        return start

    def hold_until(self, time: int) -> None:
        self.next_start = max(self.next_start, time)

    def backlog(self, now: int) -> int:
        """Samples until all that is booked has been sent."""
        return 0

    def fell_behind(self, now: int) -> None:
        """The radio reported a late burst or an underflow."""

    def relax(self, now: int) -> None:
        """Called before `may_send`, as long as soundings get through."""


class DeviceTimeline(Timeline):
    """Keeps each burst from half the set lead to two leads ahead of a device's clock."""

    runs_by_itself = True

    def __init__(self, rate: float, guard: int, lead: float = DEFAULT_LEAD) -> None:
        self.padding = math.ceil(SETTLING * rate)
        super().__init__(rate, max(guard - 2 * self.padding, math.ceil(TURNAROUND * rate)))
        self.lead = self._set_lead = lead
        # Not of the grown lead: that would leave gaps for bursts which are still in good time.
        self._margin = rate * max(lead / 2, min(lead, _HANDOVER))
        self.queue = max(_QUEUE_SAMPLES, math.ceil(2 * lead * rate))
        self._last_seen: int | None = None
        self._excused_until = 0
        self._is_paused = True

    def may_send(self, now: int) -> bool:
        if self._last_seen is None:
            self.hold_until(now + round(WARM_UP * self.rate))
        elif now < self._last_seen - self.lead * self.rate:
            # Somebody set the clock back.
            self.next_start = self._excused_until = 0
        self._last_seen = now
        lead = round(self.lead * self.rate)
        self._is_paused |= self.next_start < now + self._margin
        if self._is_paused:
            self.hold_until(now + lead)
        return self.next_start <= now + 2 * lead

    def book(self, length: int) -> int:
        self._is_paused = False
        return super().book(length)

    def backlog(self, now: int) -> int:
        return max(self.next_start - now, 0)

    def fell_behind(self, now: int) -> None:
        # One stall makes every queued burst late, and they should double the lead only once.
        if now >= self._excused_until:
            self.lead = min(2 * self.lead, LONGEST_LEAD, self.queue / 2 / self.rate)
            self.hold_until(now + round(self.lead * self.rate))
            self._excused_until = self.next_start

    def relax(self, now: int) -> None:
        calm = max(now - max(self._last_seen or now, self._excused_until), 0) / self.rate
        self.lead = max(self.lead * 0.5 ** (calm / _LEAD_HALF_LIFE), self._set_lead)


class StreamTimeline(Timeline):
    """For a device that takes one endless stream: `now` is the number of samples made so far."""

    runs_by_itself = True

    def __init__(self, rate: float, guard: int, lead: float = DEFAULT_LEAD) -> None:
        super().__init__(rate, guard)
        self.lead, self.queue = lead, math.ceil(2 * lead * rate)
        self.next_start = round(WARM_UP * rate)

    def may_send(self, now: int) -> bool:
        self.hold_until(now)
        return self.next_start == now

    def backlog(self, now: int) -> int:
        return max(self.next_start + self.queue + round(_DEVICE_QUEUE * self.rate) - now, 0)


@dataclass(frozen=True)
class Plan:
    """A transmitter's settings; times are in seconds, and a limit of 0 is none."""

    schemes: tuple[Scheme, ...]
    sounding_period: float
    estimate_timeout: float
    bursts: int = 0
    duration: float = 0.0
    payload: str = "test"
    lead: float = DEFAULT_LEAD
    timed: bool = True


class Schedule:
    """Soundings, with the schemes taking turns in between.

    The first burst at or after each multiple of the period is a training burst, once every scheme
    has had a burst since the last one. On a device, data goes on while its estimate is on the
    way. Otherwise data waits for it, and `now` decides nothing but time-outs, so that runs repeat.
    """

    def __init__(self, plan: Plan, timeline: Timeline) -> None:
        self._plan, self.timeline = plan, timeline
        self.bursts = self.soundings = self.timeouts = 0
        # Soundings in a row whose estimate did not come in time.
        self.unanswered = 0
        # No more data will come; and the wait for data, where the radio's time stood still.
        self.ended, self.idled = False, 0
        self._origin: int | None = None
        # Seconds from a sounding to the first data burst that used it, for the last such.
        self.first_use_age: float | None = None
        # The number and the start of each sounding whose estimate would still be news.
        self._open: deque[tuple[int, int]] = deque(maxlen=2 * _SOUNDINGS_AWAITED)
        # Those of the last soundings in `_open`, which are not overdue yet.
        self._deadlines: deque[int] = deque()
        self._is_unused = False
        self._estimated_at: int | None = None
        self._sounded_in_period = self._bursts_at_sounding = 0

    @property
    def scheme(self) -> Scheme:
        """That of the next data burst."""
        return self._plan.schemes[self.bursts % len(self._plan.schemes)]

    @property
    def estimate_age(self) -> float | None:
        """Seconds from the sounding in use to the next burst; None without an estimate."""
        if self._estimated_at is None:
            return None
        return max(self.timeline.next_start - self._estimated_at, 0) / self.timeline.rate

    @property
    def finished(self) -> bool:
        elapsed = self.idled + (
            0 if self._origin is None else self.timeline.next_start - self._origin
        )
        plan = self._plan
        return (
            self.ended
            or 0 < plan.bursts <= self.bursts
            or 0 < plan.duration <= elapsed / self.timeline.rate
        )

    def step(self, now: int, has_data: bool = True) -> Step:
        if self.finished:
            # Whoever stops the flowgraph at the end would cut off what the radio still holds.
            return Step.WAIT if self.timeline.backlog(now) else Step.END
        if self._estimated_at is not None and not self.unanswered:
            self.timeline.relax(now)
        may_send = self.timeline.may_send(now)
        # A deadline is out of reach if the clock was set back.
        while self._deadlines and not 0 < self._deadlines[0] - now <= 2 * self._patience(now):
            self._deadlines.popleft()
            self.unanswered += 1
            self.timeouts += 1
        goes_on = self.timeline.runs_by_itself and self._estimated_at is not None
        if (self._deadlines and not goes_on) or not may_send or self.finished:
            return Step.WAIT
        had_turns = not has_data or self.bursts - self._bursts_at_sounding >= len(
            self._plan.schemes
        )
        due = had_turns and self._period() != self._sounded_in_period
        due = due and len(self._deadlines) < _SOUNDINGS_AWAITED
        if due or self._estimated_at is None:
            return Step.SOUND
        return Step.DATA if has_data else Step.IDLE

    def book_sounding(self, length: int, now: int) -> int:
        """Returns the burst's start, as does `book_data`."""
        if self._origin is None:
            self._origin = self.timeline.next_start
        self._sounded_in_period, self._bursts_at_sounding = self._period(), self.bursts
        start = self.timeline.book(length)
        self._open.append((self.soundings % NUMBERS, start))
        self.soundings += 1
        self._deadlines.append(now + self._patience(now))
        return start

    def book_data(self, length: int) -> int:
        self.bursts += 1
        if self._is_unused:
            self.first_use_age, self._is_unused = self.estimate_age, False
        return self.timeline.book(length)

    def accept(self, sounding: int) -> bool:
        """Whether an estimate is to be used: not from before a retune, or before the one in use."""
        if all(number != sounding for number, _ in self._open):
            return False
        number = None
        while number != sounding:
            number, self._estimated_at = self._open.popleft()
        self._is_unused = True
        if (settled := len(self._deadlines) - len(self._open)) > 0:
            # The estimates that this one has overtaken never came.
            self.timeouts += settled - 1
            for _ in range(settled):
                self._deadlines.popleft()
        if settled > 0 or not self._open:
            self.unanswered = 0
        return True

    def retune(self, time: int = 0) -> None:
        """Void every estimate, and sound again, though not before `time`."""
        self._open.clear()
        self._deadlines.clear()
        self._estimated_at = None
        self.timeline.hold_until(time)

    def _period(self) -> int:
        elapsed = (self.timeline.next_start - (self._origin or 0)) / self.timeline.rate
        return math.floor(elapsed / self._plan.sounding_period)

    def _patience(self, now: int) -> int:
        return self.timeline.backlog(now) + round(self._plan.estimate_timeout * self.timeline.rate)
