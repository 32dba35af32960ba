"""The stream tags by which a precoder tells later blocks about its bursts."""

from typing import Any

import pmt

# On a burst's first sample. A continuous stream has only the last two, and again at a new channel.
LENGTH = pmt.intern("timerev_length")
SYMBOLS = pmt.intern("timerev_symbols")
DELAY = pmt.intern("timerev_delay")
GAIN = pmt.intern("timerev_gain")
# Where the next symbol would have been sent, when the input ends before a burst is full.
END = pmt.intern("timerev_end")


def find(gateway: Any, key: Any, start: int, stop: int) -> dict[int, Any]:
    """The values of the tags with that key on input 0, by offset, for start <= offset < stop."""
    return {tag.offset: tag.value for tag in gateway.get_tags_in_range(0, start, stop, key)}


def count(value: Any, name: str, least: int = 1) -> int:
    if not pmt.is_integer(value) or pmt.to_long(value) < least:
        raise ValueError(f"a {name} tag must be an integer of at least {least}, not {value}")
    return pmt.to_long(value)
