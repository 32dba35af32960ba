"""How long a sounding's figures hold. A receiver is not told the period, so it learns it."""

from collections import deque

from .frames import Frames
from .receive import Payload
from .sounding import ChannelEstimate
from .training import Training

_MISSED = 3
_INTERVALS_KEPT = 4
# In seconds, for a first sounding: after the last burst of any kind, and at most.
_FIRST_SILENCE = 0.03
_FIRST_LIFE = 1.0


class LastSounding:
    """The latest estimate, until three more should have come. Times are stream indices."""

    def __init__(self, frames: Frames, schemes: int) -> None:
        format = frames.format
        self._rate = format.sample_rate
        # A sounding that is due waits until each scheme has had a burst, and is heard at its end.
        symbols = max(schemes, 1) * frames.longest.frame_length + Training(format).length
        self._grace = symbols * format.samples_per_symbol
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)
        self._estimate: ChannelEstimate | None = None
        self._expires = 0.0

    def add_sounding(self, estimate: ChannelEstimate) -> None:
        last, self._estimate = self._estimate, estimate
        if last:
            sent = max(estimate.sounding - last.sounding, 1)
            self._intervals.append((estimate.sample - last.sample) / sent)
        life = _MISSED * max(self._intervals) if last else _FIRST_SILENCE * self._rate
        self._expires = estimate.sample + life

    def add_burst(self, burst: Payload) -> None:
        if self._estimate and not self._intervals:
            self._expires = min(
                burst.sample + burst.length + _FIRST_SILENCE * self._rate,
                self._estimate.sample + _FIRST_LIFE * self._rate,
            )

    def at(self, now: int) -> ChannelEstimate | None:
        return self._estimate if now <= self._expires + self._grace else None
