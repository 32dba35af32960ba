"""The tags and messages of gr-uhd's blocks."""

from typing import Any

import pmt

from .messages import entries, items, number

LENGTH = pmt.intern("packet_len")
TX_TIME = pmt.intern("tx_time")
RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
_EVENT_CODE = pmt.intern("event_code")
# Commands after which the phases between the chains may be new.
TUNING = {"freq", "lo_offset", "lo_freq", "dsp_freq", "tune", "mtune"}


def ticks(seconds: int, fraction: float, rate: float) -> int:
    """A time in samples. One float would not hold a GPS time to the sample."""
    numerator, denominator = rate.as_integer_ratio()
    whole, rest = divmod(seconds * numerator, denominator)
    return whole + round(rest / denominator + fraction * rate)


def time_tuple(samples: int, rate: float) -> Any:
    """The value of a tx_time or rx_time tag."""
    numerator, denominator = rate.as_integer_ratio()
    seconds, rest = divmod(samples * denominator, numerator)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / numerator))


def read_time(value: Any) -> tuple[int, float] | None:
    """Whole seconds and their fraction, from a tag's tuple or a command's pair."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        parts = [pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)]
    elif pmt.is_pair(value):
        parts = [pmt.car(value), pmt.cdr(value)]
    else:
        return None
    seconds, fraction = map(number, parts)
    return None if seconds is None or fraction is None else (int(seconds), fraction + seconds % 1)


def events(message: Any) -> list[str]:
    """The event codes in a message from a sink's async_msgs port."""
    # Looked up directly, since each burst brings one of these for each channel.
    try:
        codes = pmt.dict_ref(pmt.cdr(message), _EVENT_CODE, pmt.PMT_NIL)
    except (TypeError, ValueError, RuntimeError):
        return []
    return [str(code) for code in items(codes)]


def command(message: Any) -> dict[str, Any]:
    """The settings in a command, which may be a dictionary, a pair or a tuple."""
    if pmt.is_tuple(message) and pmt.length(message) >= 2:
        return {str(pmt.tuple_ref(message, 0)): pmt.tuple_ref(message, 1)}
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return {str(pmt.car(message)): pmt.cdr(message)}
    return entries(message)


def command_time(settings: dict[str, Any]) -> float:
    """When a command takes effect, in seconds; 0 for at once."""
    seconds = sum(read_time(settings.get("time", pmt.PMT_NIL)) or ())
    return seconds if 0 < seconds < 2**63 else 0.0
