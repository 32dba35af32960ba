"""The stream tags by which a precoder tells later blocks about its bursts."""

import cmath
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import pmt
from gnuradio import gr

# Where the next symbol would have been sent, when the input ends before a burst is full.
END = pmt.intern("timerev_end")
# On an estimate in the channel-state stream: the true channel, for an ideal receiver's gain.
CHANNEL = pmt.intern("timerev_channel")
# One of several users' own tag, as (user, key, value), which only that user's receiver opens.
_ADDRESSED = pmt.intern("timerev_user_tag")
# Untagged samples, such as a stock Delay's zeros, that may come before the first burst.
LONGEST_LEAD_IN = 2**16


class Burst(NamedTuple):
    """What the tags on a burst's first sample say. Each field is a tag, timerev_FIELD.

    A continuous stream has no length or symbols, and has the others again at each new channel.
    """

    length: int | None = None
    symbols: int | None = None
    delay: int | None = None
    rate_backoff: int = 1
    # With several users, one for each.
    gain: complex | tuple[complex, ...] | None = None
    # The key of the user's own tag that gives this burst's length, if it is a packet.
    length_tag: str | None = None


_KEYS = {field: pmt.intern(f"timerev_{field}") for field in Burst._fields}
DELAY = _KEYS["delay"]


def _encoded_gain(gain: complex | tuple[complex, ...]) -> Any:
    if isinstance(gain, tuple):
        return pmt.init_c64vector(len(gain), gain)
    return pmt.from_complex(gain)


_ENCODERS = {"gain": _encoded_gain, "length_tag": pmt.intern}
_COLUMNS = [
    (_KEYS[field], default, _ENCODERS.get(field, pmt.from_long))
    for field, default in Burst._field_defaults.items()
]


def write_bursts(
    gateway: Any, bursts: Sequence[tuple[int, Burst]], ports: Sequence[int] = (0,)
) -> None:
    """Tag each (offset, burst)."""
    tag, add = gr.tag_t(), gateway.add_item_tag
    tag.srcid = pmt.PMT_F
    for field, (key, default, encode) in enumerate(_COLUMNS):
        encoded = default
        for offset, burst in bursts:
            if (value := burst[field]) == default:
                continue
            if value != encoded:
                tag.key, tag.value, encoded = key, encode(value), value
            tag.offset = offset
            for port in ports:
                add(port, tag)


def read_bursts(gateway: Any, start: int, stop: int, *fields: str) -> dict[int, Burst]:
    """The bursts that begin on input 0 from `start` to before `stop`, by rising offset.

    A block names the `fields` that it uses, and only those are read and checked.
    """
    return bursts_in(
        {f: gateway.get_tags_in_range(0, start, stop, _KEYS[f]) for f in fields}, fields
    )


def bursts_in(ours: dict[str, list[Any]], fields: tuple[str, ...]) -> dict[int, Burst]:
    """As `read_bursts`, from the tags of each field."""
    found: dict[int, dict[str, Any]] = {}
    copies = False
    for field in fields:
        for tag in ours.get(field, ()):
            values = found.setdefault(tag.offset, {})
            copies |= field in values
            values[field] = _checked(field, tag.value)
    if copies:
        _check_agreement(ours, fields)
    return {offset: Burst(**found[offset]) for offset in sorted(found)}


def _check_agreement(ours: dict[str, list[Any]], fields: tuple[str, ...]) -> None:
    """A stock Add passes on the tags of all its inputs, which may come from several precoders."""
    found: dict[int, dict[str, list[str]]] = {}
    for field in fields:
        for tag in ours.get(field, ()):
            values = found.setdefault(tag.offset, {}).setdefault(field, [])
            values.append(str(_checked(field, tag.value)))
    for offset in sorted(found):
        copies = max(map(len, found[offset].values()))
        for field, values in found[offset].items():
            different = dict.fromkeys(values + ["none"] * (len(values) < copies))
            if len(different) > 1:
                raise conflict(offset, f"timerev_{field} is both {' and '.join(different)}")


def conflict(offset: int, what: str) -> ValueError:
    return ValueError(
        f"the burst tags at sample {offset} conflict: {what}. If several precoders are added "
        "together, put a Tag Gate behind all but the one whose symbols are wanted here"
    )


def moved_delay(delay: int, timing_offset: int) -> int:
    """Where the pulse peaks, behind blocks that move the samples but not their tags."""
    if delay + timing_offset < 0:
        raise ValueError(
            f"timing_offset must be at least {-delay}, as the pulse's delay is "
            f"{delay}; not {timing_offset}. Delay the samples, but not their tags"
        )
    return delay + timing_offset


def gain_of(gain: complex | tuple[complex, ...], user: int | None) -> complex:
    """That user's entry of a timerev_gain tag."""
    gains = gain if isinstance(gain, tuple) else (gain,)
    if user is None and len(gains) > 1:
        raise ValueError(
            f"user must be given, from 0 to {len(gains) - 1}: the stream comes from a precoder "
            f"for {len(gains)} users, and each has its own gain"
        )
    if (user or 0) >= len(gains):
        raise ValueError(f"user must be below {len(gains)}, the precoder's users; not {user}")
    own = gains[user or 0]
    if not own or not cmath.isfinite(own):
        raise ValueError(f"a timerev_gain tag must be finite and not zero, not {own}")
    return own


def address(tag: Any, user: int) -> None:
    """Hide a tag from all but that user's receiver."""
    tag.key, tag.value = _ADDRESSED, pmt.make_tuple(pmt.from_long(user), tag.key, tag.value)


class ForeignTags:
    """The tags on an input that are not ours, which wait here until their item is passed on.

    They include those that are addressed to `user`.
    """

    def __init__(self, gateway: Any, port: int = 0, user: int | None = None) -> None:
        self._gateway, self._port, self._user, self._scanned = gateway, port, user, 0
        self.waiting: deque[Any] = deque()

    def scan(self, stop: int) -> dict[str, list[Any]]:
        """Read on to `stop`. Returns our own tags there, by their names without timerev_."""
        start, self._scanned = self._scanned, max(stop, self._scanned)
        ours: dict[str, list[Any]] = {}
        others = []
        for tag in self._gateway.get_tags_in_range(self._port, start, self._scanned):
            key = tag.key
            name = pmt.symbol_to_string(key) if pmt.is_symbol(key) else ""
            if name.startswith("timerev_"):
                ours.setdefault(name[8:], []).append(tag)
            else:
                others.append(tag)
        for tag in ours.get("user_tag", ()):
            user, key, value = (pmt.tuple_ref(tag.value, part) for part in range(3))
            if pmt.to_long(user) == self._user:
                tag.key, tag.value = key, value
                others.append(tag)
        self.waiting += sorted(others, key=lambda tag: tag.offset)
        return ours

    def take_before(self, stop: int) -> list[Any]:
        taken = []
        while self.waiting and self.waiting[0].offset < stop:
            taken.append(self.waiting.popleft())
        return taken


def write(gateway: Any, offset: int, key: Any, value: Any, ports: Sequence[int] = (0,)) -> None:
    # Adding a whole tag costs less than adding its parts.
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value, tag.srcid = offset, key, value, pmt.PMT_F
    for port in ports:
        gateway.add_item_tag(port, tag)


def find(gateway: Any, key: Any, start: int, stop: int, port: int = 0) -> dict[int, Any]:
    """The values of the tags with that key on an input, by offset, for start <= offset < stop."""
    return {tag.offset: tag.value for tag in gateway.get_tags_in_range(port, start, stop, key)}


def _checked(field: str, value: Any) -> int | complex | tuple[complex, ...] | str:
    if field == "length_tag":
        return str(value)
    if field == "gain":
        if pmt.is_c64vector(value):
            return tuple(pmt.c64vector_elements(value))
        if not pmt.is_number(value):
            raise ValueError(f"a timerev_gain tag must be a number, not {value}")
        gain: complex = pmt.to_complex(value)
        return gain
    return count(value, f"timerev_{field}", int(field != "delay"))


def count(value: Any, name: str, least: int = 1) -> int:
    if not pmt.is_integer(value) or (number := pmt.to_long(value)) < least:
        raise ValueError(f"a {name} tag must be an integer of at least {least}, not {value}")
    return number
