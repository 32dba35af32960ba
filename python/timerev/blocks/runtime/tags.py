"""The stream tags by which a precoder tells later blocks about its bursts."""

import cmath
from typing import Any, NamedTuple

import pmt
from gnuradio import gr

# Where the next symbol would have been sent, when the input ends before a burst is full.
END = pmt.intern("timerev_end")
# On an estimate in the channel-state stream: the true channel, for an ideal receiver's gain.
CHANNEL = pmt.intern("timerev_channel")


class Burst(NamedTuple):
    """What the tags on a burst's first sample say. Each field is a tag, timerev_FIELD.

    A continuous stream has no length or symbols, and has the others again at each new channel.
    """

    length: int | None = None
    symbols: int | None = None
    delay: int | None = None
    rate_backoff: int = 1
    gain: complex | None = None


_KEYS = {field: pmt.intern(f"timerev_{field}") for field in Burst._fields}


def write_burst(gateway: Any, offset: int, burst: Burst, ports: range = range(1)) -> None:
    for (field, key), value, default in zip(_KEYS.items(), burst, Burst(), strict=True):
        if value != default:
            encode = pmt.from_complex if field == "gain" else pmt.from_long
            write(gateway, offset, key, encode(value), ports)


def read_bursts(gateway: Any, start: int, stop: int, *fields: str) -> dict[int, Burst]:
    """The bursts that begin on input 0 from `start` to before `stop`, by rising offset.

    A block names the `fields` that it uses, and only those are read and checked.
    """
    found: dict[int, dict[str, Any]] = {}
    for field in fields:
        for tag in gateway.get_tags_in_range(0, start, stop, _KEYS[field]):
            found.setdefault(tag.offset, {})[field] = _checked(field, tag.value)
    return {offset: Burst(**found[offset]) for offset in sorted(found)}


def write(gateway: Any, offset: int, key: Any, value: Any, ports: range = range(1)) -> None:
    # Adding a whole tag costs less than adding its parts.
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value, tag.srcid = offset, key, value, pmt.PMT_F
    for port in ports:
        gateway.add_item_tag(port, tag)


def find(gateway: Any, key: Any, start: int, stop: int, port: int = 0) -> dict[int, Any]:
    """The values of the tags with that key on an input, by offset, for start <= offset < stop."""
    return {tag.offset: tag.value for tag in gateway.get_tags_in_range(port, start, stop, key)}


def _checked(field: str, value: Any) -> int | complex:
    if field == "gain":
        gain: complex = pmt.to_complex(value)
        if not gain or not cmath.isfinite(gain):
            raise ValueError(f"a timerev_gain tag must be finite and not zero, not {gain}")
        return gain
    return count(value, f"timerev_{field}", int(field != "delay"))


def count(value: Any, name: str, least: int = 1) -> int:
    if not pmt.is_integer(value) or (number := pmt.to_long(value)) < least:
        raise ValueError(f"a {name} tag must be an integer of at least {least}, not {value}")
    return number
