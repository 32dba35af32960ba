"""The stream tags by which a precoder tells later blocks about its bursts."""

from typing import Any

import pmt
from gnuradio import gr

# On a burst's first sample. A continuous stream has only the last two, and again at a new channel.
LENGTH = pmt.intern("timerev_length")
SYMBOLS = pmt.intern("timerev_symbols")
DELAY = pmt.intern("timerev_delay")
GAIN = pmt.intern("timerev_gain")
# Beside the delay, where symbols are more than one sample apart: that many.
RATE_BACKOFF = pmt.intern("timerev_rate_backoff")
# Where the next symbol would have been sent, when the input ends before a burst is full.
END = pmt.intern("timerev_end")
# On an estimate in the channel-state stream: the true channel, for an ideal receiver's gain.
CHANNEL = pmt.intern("timerev_channel")


def make(key: Any, value: Any) -> Any:
    """A tag that still needs its offset. Adding it again costs less than adding its parts."""
    tag = gr.tag_t()
    tag.key, tag.value, tag.srcid = key, value, pmt.PMT_F
    return tag


def find(gateway: Any, key: Any, start: int, stop: int, port: int = 0) -> dict[int, Any]:
    """The values of the tags with that key on an input, by offset, for start <= offset < stop."""
    return {tag.offset: tag.value for tag in gateway.get_tags_in_range(port, start, stop, key)}


def rate_backoff(gateway: Any, offset: int) -> int:
    """The samples from one symbol to the next, for the timerev_delay tag at `offset`."""
    value = find(gateway, RATE_BACKOFF, offset, offset + 1).get(offset)
    return 1 if value is None else count(value, "timerev_rate_backoff")


def count(value: Any, name: str, least: int = 1) -> int:
    if not pmt.is_integer(value) or (number := pmt.to_long(value)) < least:
        raise ValueError(f"a {name} tag must be an integer of at least {least}, not {value}")
    return number
