"""Carries the description of each burst from one block to the next.

Writing or reading one tag costs Python as much time as filtering a few hundred samples. So where
only blocks of ours read a port, they are handed the bursts, and the port gets no burst tags. With
any other reader it has them all.
"""

from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

from . import tags
from .lifetime import all_parts, top_blocks

# Each with its offset, rising.
Bursts = list[tuple[int, tags.Burst]]


class BurstInput:
    """Makes a block one that can be handed the bursts of its input 0, as its `burst_input`.

    `entry` is the C++ block at which that stream arrives. The block reads no tags on `ignored`.
    """

    def __init__(self, gateway: Any, entry: Any = None, ignored: Iterable[int] = ()) -> None:
        self._gateway, self._entry, self._ignored = gateway, entry or gateway, tuple(ignored)
        self.handed: Bursts = []

    def rewind(self) -> None:
        """No block of a flowgraph works before all have started."""
        self.handed.clear()

    def handed_between(self, start: int, stop: int) -> Bursts:
        """Also forgets those before `start`."""
        del self.handed[: bisect_left(self.handed, (start,))]
        return self.handed[: bisect_left(self.handed, (stop,))]

    def between(self, start: int, stop: int, *fields: str) -> Bursts:
        """Those handed over, or else those in the tags, of which only `fields` are read."""
        handed = self.handed_between(start, stop)
        return handed or list(tags.read_bursts(self._gateway, start, stop, *fields).items())

    def _ends(self) -> dict[str, "BurstInput | None"]:
        """Its ports as GNU Radio's list of edges names them."""
        alias = self._gateway.alias()
        return {f"{self._entry.alias()}:0": self} | {f"{alias}:{n}": None for n in self._ignored}


class BurstOutput:
    """A block's outputs, as they are wired when it starts."""

    def __init__(self, block: Any, ports: int = 1) -> None:
        self._gateway = block.gateway
        # Those on which some reader may look at tags.
        self.tagged_ports: list[int] = []
        self._burst_ports: list[int] = []
        self._takers: list[BurstInput] = []
        readers, ours = _wiring(block)
        for port in range(ports):
            ends = readers.get(str(port), [""])
            takers = [taker for end in ends if (taker := ours.get(end))]
            strangers = any(end not in ours for end in ends)
            if strangers:
                self._burst_ports.append(port)
            else:
                self._takers += takers
            if strangers or takers:
                self.tagged_ports.append(port)

    def write(self, bursts: Bursts) -> None:
        for taker in self._takers:
            taker.handed.extend(bursts)
        if self._burst_ports and bursts:
            tags.write_bursts(self._gateway, bursts, self._burst_ports)


def _wiring(block: Any) -> tuple[dict[str, list[str]], dict[str, BurstInput | None]]:
    """The inputs that read each output of `block`, and the flowgraph's inputs that need no tags.

    Both are empty unless exactly one flowgraph holds the block.
    """
    graphs = [(top, all_parts(top)) for top in top_blocks()]
    holders = [(top, held) for top, held in graphs if any(part is block for part in held)]
    if len(holders) != 1:
        return {}, {}
    [(top, held)], own = holders, f"{block.gateway.alias()}:"
    readers: dict[str, list[str]] = {}
    for edge in top.edge_list().splitlines():
        if edge.startswith(own):
            port, _, end = edge.removeprefix(own).partition("->")
            readers.setdefault(port, []).append(end)
    inputs = [vars(part).get("burst_input") for part in held]
    known = [each._ends() for each in inputs if isinstance(each, BurstInput)]
    return readers, {end: taker for ends in known for end, taker in ends.items()}
