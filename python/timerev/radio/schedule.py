"""What a transmitter sends next, and when. Times are counted in samples of the radio's clock."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from ..core.scheme import Scheme
from .burst import NUMBERS

# In seconds: how far ahead of a device's clock a burst is handed over, at first and at most.
SHORTEST_LEAD = 0.02
LONGEST_LEAD = 0.32
# A device needs a moment between the end of one timed burst and the start of the next.
TURNAROUND = 50e-6
# A receiver with several channels starts 0.1 s after its flowgraph.
WARM_UP = 0.2
_LEAD_DECAY = 0.99
_SOUNDINGS_REMEMBERED = 16


class Step(Enum):
    SOUND = auto()
    DATA = auto()
    WAIT = auto()
    # Waiting for nothing but data.
    IDLE = auto()
    END = auto()


class Timeline:
    """Start times that never overlap, for a radio whose time advances only with its samples."""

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

    def relax(self) -> None:
        """Called once a sounding."""


class DeviceTimeline(Timeline):
    """Keeps each burst between half a lead and two leads ahead of a clock that runs by itself."""

    def __init__(self, rate: float, guard: int) -> None:
        super().__init__(rate, max(guard, math.ceil(TURNAROUND * rate)))
        self.lead = SHORTEST_LEAD
        self._last_seen: int | None = None
        self._excused_until = 0

    def may_send(self, now: int) -> bool:
        lead = round(self.lead * self.rate)
        if self._last_seen is None:
            self.hold_until(now + round(WARM_UP * self.rate))
        elif now < self._last_seen - lead:
            # Somebody set the clock back.
            self.next_start = self._excused_until = 0
        self._last_seen = now
        if self.next_start < now + lead // 2:
            self.next_start = now + lead
        return self.next_start <= now + 2 * lead

    def backlog(self, now: int) -> int:
        return max(self.next_start - now, 0)

    def fell_behind(self, now: int) -> None:
        # One stall makes every queued burst late, and they should double the lead only once.
        if now >= self._excused_until:
            self.lead = min(2 * self.lead, LONGEST_LEAD)
            self.hold_until(now + round(self.lead * self.rate))
            self._excused_until = self.next_start

    def relax(self) -> None:
        self.lead = max(self.lead * _LEAD_DECAY, SHORTEST_LEAD)


@dataclass(frozen=True)
class Plan:
    """A transmitter's settings; times are in seconds, and a limit of 0 is none."""

    schemes: tuple[Scheme, ...]
    sounding_period: float
    estimate_timeout: float
    bursts: int = 0
    duration: float = 0.0
    payload: str = "test"


class Schedule:
    """Stop-and-wait sounding, with the schemes taking turns in between.

    The first burst at or after each multiple of the period is a training burst, once every scheme
    has had a burst since the last one. `now` decides nothing but time-outs, unless the timeline
    is a device's.
    """

    def __init__(self, plan: Plan, timeline: Timeline) -> None:
        self._plan, self.timeline = plan, timeline
        self.bursts = self.soundings = self.timeouts = 0
        # Soundings in a row whose estimate did not come in time.
        self.unanswered = 0
        # No more data will come; and the wait for data, where the radio's time stood still.
        self.ended, self.idled = False, 0
        self._origin: int | None = None
        self._deadline: int | None = None
        # The number and the start of each sounding whose estimate would still be news.
        self._open: deque[tuple[int, int]] = deque(maxlen=_SOUNDINGS_REMEMBERED)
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
        may_send = self.timeline.may_send(now)
        if self._deadline is not None:
            # The deadline is out of reach if the clock was set back.
            if 0 < self._deadline - now <= 2 * self._patience(now):
                return Step.WAIT
            self._deadline = None
            self.unanswered += 1
            self.timeouts += 1
        if not may_send or self.finished:
            return Step.WAIT
        had_turns = not has_data or self.bursts - self._bursts_at_sounding >= len(
            self._plan.schemes
        )
        due = had_turns and self._period() != self._sounded_in_period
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
        self._deadline = now + self._patience(now)
        self.timeline.relax()
        return start

    def book_data(self, length: int) -> int:
        self.bursts += 1
        return self.timeline.book(length)

    def accept(self, sounding: int) -> bool:
        """Whether an estimate is to be used: not from before a retune, or before the one in use."""
        if all(number != sounding for number, _ in self._open):
            return False
        number = None
        while number != sounding:
            number, self._estimated_at = self._open.popleft()
        if not self._open:
            self._deadline, self.unanswered = None, 0
        return True

    def retune(self, time: int = 0) -> None:
        """Void every estimate, and sound again, though not before `time`."""
        self._open.clear()
        self._estimated_at = self._deadline = None
        self.timeline.hold_until(time)

    def _period(self) -> int:
        elapsed = (self.timeline.next_start - (self._origin or 0)) / self.timeline.rate
        return math.floor(elapsed / self._plan.sounding_period)

    def _patience(self, now: int) -> int:
        return self.timeline.backlog(now) + round(self._plan.estimate_timeout * self.timeline.rate)
