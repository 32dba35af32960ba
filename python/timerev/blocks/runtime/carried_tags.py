"""The user's own tags on their way through a precoder, those that give packets' lengths too."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import islice
from operator import itemgetter
from typing import Any

import pmt

from . import tags

# A burst's first symbol on the input, its first sample on the outputs, and its description.
Place = tuple[int, int, tags.Burst]

_LENGTH_CURE = (
    "the tag must count symbols, so behind a block that changes the rate put a Tagged Stream "
    "Multiply Length Tag"
)


class CarriedTags:
    """Those on the first `users` inputs. Messages name the input if `numbered`."""

    def __init__(self, gateway: Any, users: int, length_tag: str | None, numbered: bool) -> None:
        self._gateway, self._name, self._numbered = gateway, length_tag, numbered
        self._key = pmt.intern(length_tag) if length_tag else None
        self._foreign = [tags.ForeignTags(gateway, user) for user in range(users)]
        # For each user, the values of the length tags at each offset.
        self._lengths: list[dict[int, list[Any]]] = [{} for _ in range(users)]

    def scan(self, stop: int) -> None:
        for foreign, lengths in zip(self._foreign, self._lengths, strict=True):
            known = len(foreign.waiting)
            foreign.scan(stop)
            for tag in islice(foreign.waiting, known, None) if self._name else ():
                if pmt.eq(tag.key, self._key):
                    lengths.setdefault(tag.offset, []).append(tag.value)

    @property
    def waiting(self) -> bool:
        return any(foreign.waiting for foreign in self._foreign)

    def packet_length(self, offset: int) -> int:
        lengths = [self._tagged_length(user, offset) for user in range(len(self._foreign))]
        if len(set(lengths)) > 1:
            raise ValueError(
                f"the users' packets must have equal lengths, but those at symbol {offset} have "
                f"{', '.join(map(str, lengths))}; pad the shorter ones"
            )
        return lengths[0]

    def _tagged_length(self, user: int, offset: int) -> int:
        assert self._name
        lengths = {tags.count(value, self._name) for value in self._lengths[user].get(offset, ())}
        if len(lengths) != 1:
            whose = f" of input {user}" if self._numbered else ""
            raise ValueError(
                f"a packet must begin with one {self._name} tag, but symbol {offset}{whose} has "
                f"{' and '.join(map(str, sorted(lengths))) or 'none'}; {_LENGTH_CURE}"
            )
        return lengths.pop()

    def pass_on(self, stop: int, places: list[Place], ports: Sequence[int]) -> None:
        """Move the tags of the symbols before `stop`, which lie in those bursts, to `ports`."""
        for user, foreign in enumerate(self._foreign):
            for tag in foreign.take_before(stop):
                offset = tag.offset
                first, origin, burst = places[bisect_right(places, offset, key=itemgetter(0)) - 1]
                if self._name and pmt.eq(tag.key, self._key):
                    if offset != first:
                        raise ValueError(
                            f"the {self._name} tag at symbol {offset} lies inside a packet of "
                            f"{burst.symbols} that began at {first}; {_LENGTH_CURE}"
                        )
                    self._lengths[user].pop(offset, None)
                    # The packets are equally long, so the first user's tag serves all.
                    if user:
                        continue
                    tag.value = pmt.from_long(burst.length)
                elif len(self._foreign) > 1:
                    tags.address(tag, user)
                tag.offset = origin + (offset - first) * burst.rate_backoff
                for port in ports:
                    self._gateway.add_item_tag(port, tag)
