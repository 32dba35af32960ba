"""What a transmitter asks of the radio that it feeds."""

import time
from typing import Any

from . import uhd_messages

# Timed bursts fail on these. SoapyUHD stops the stream after each, and a LimeSDR then drops its
# queue; a late one is fatal on a bladeRF; a Pluto has no clock.
_UNTIMED_MODELS = ("limesdr", "bladerf", "adalm-pluto")
_LONGEST_STANDSTILL = 0.7


def takes_timed_bursts(sink: Any) -> bool:
    if not hasattr(sink, "get_usrp_info"):
        return True
    return not sink.get_usrp_info(0)["mboard_id"].lower().startswith(_UNTIMED_MODELS)


class DeviceClock:
    """A sink's time, in samples. It raises ValueError if the radio fails or its clock stands."""

    def __init__(self, sink: Any, rate: float) -> None:
        self._sink, self._rate = sink, rate
        self._last: int | None = None
        self._moved_at = time.monotonic()

    def now(self) -> int:
        try:
            stamp = self._sink.get_time_now()
        except RuntimeError as error:
            raise ValueError(f"the radio has failed: {' '.join(str(error).split())}") from None
        now = uhd_messages.ticks(stamp.get_full_secs(), stamp.get_frac_secs(), self._rate)
        if now != self._last:
            self._last, self._moved_at = now, time.monotonic()
        elif time.monotonic() - self._moved_at > _LONGEST_STANDSTILL:
            raise ValueError(
                f"the radio's clock stands still at {now / self._rate:.6f} s; check its "
                "reference, or send untimed if it has no clock"
            )
        return now
