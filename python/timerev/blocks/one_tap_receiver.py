from collections.abc import Iterable
from itertools import islice
from operator import itemgetter
from typing import Any

import pmt

from .. import _kernels
from ..core import checks
from .base import SAMPLE, Block, Buffers
from .runtime import tags
from .runtime.burst_ports import BurstInput, BurstOutput, Bursts

_FIELDS = ("gain", "delay", "symbols", "rate_backoff", "length_tag")
_UNTAGGED = (
    "the stream does not start with timerev_delay and timerev_gain tags: it must come from a "
    "precoder, through blocks that forward tags"
)


class one_tap_receiver(Block):
    """Takes y[n D + delay + timing_offset] / gain, with D, delay and gain from the precoder's tags.

    The input is the signal at the receive antenna, and D is 1 without a rate back-off. The output
    has one sample for each symbol sent, and each of your own tags on the symbol on which it
    entered the precoder. A burst's first symbol is tagged timerev_symbols.

    Args:
        timing_offset: the samples by which blocks on the way move the signal against its tags,
            positive for later. A stock Channel Model needs -3.
        user: behind a `multiuser_precoder`, whose gain and tags to take, counted from 0. It must
            then be given.
    """

    def __init__(self, timing_offset: int = 0, user: int | None = None) -> None:
        self._user = None if user is None else checks.whole("user", user, 0, checks.MAX_USERS - 1)
        self._timing_offset = checks.whole("timing_offset", timing_offset, -(2**31), 2**31)
        super().__init__("one_tap_receiver", [SAMPLE], [SAMPLE])
        self._enlarge_input_buffers()
        self.burst_input = BurstInput(self.gateway)

    def stop(self) -> bool:
        if self._scanned and not self._tagged and not self.error:
            self.error = ValueError(_UNTAGGED)
            self._warn(_UNTAGGED)
        return super().stop()

    def _rewind(self) -> None:
        self._read, self._scanned, self._tagged = 0, 0, False
        self.burst_input.rewind()
        self._receiver, self._output = _kernels.OneTap(), BurstOutput(self)
        self._foreign = tags.ForeignTags(self.gateway, user=self._user)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        self._scan(self._read + len(inputs[0]))
        used, made, pieces = self._receiver.run(inputs[0], outputs[0])
        self._output.write(
            [(at, tags.Burst(None, opens)) for at, _, _, _, opens in pieces if opens]
        )
        for at, count, sent_at, step, _ in pieces if self._foreign.waiting else ():
            # A tag between two symbols goes to the next.
            for tag in _without_copies(self._foreign.take_before(sent_at + (count - 1) * step + 1)):
                tag.offset = at + max(0, -((sent_at - tag.offset) // step))
                self.gateway.add_item_tag(0, tag)
        self._read += used
        self.gateway.consume(0, used)
        return made

    def _scan(self, end: int) -> None:
        """Tell the kernel of the bursts before `end` that it has not heard of yet."""
        known = len(self._foreign.waiting)
        bursts = self.burst_input.handed_between(self._scanned, end)
        self._scanned, ours = end, self._foreign.scan(end)
        if ours and not bursts:
            bursts = list(tags.bursts_in(ours, _FIELDS).items())
        if len(self._foreign.waiting) > known:
            _restore_lengths(islice(self._foreign.waiting, known, None), dict(bursts))
        marks = self._marks(bursts)
        self._tagged = self._tagged or bool(marks)
        if "end" in ours:
            cuts = [(tag.offset, 0, 0, 0, 0j) for tag in ours["end"]]
            marks = sorted(cuts + marks, key=itemgetter(0))
        if marks and (overlap := self._receiver.mark(marks)):
            raise tags.conflict(overlap[0], f"it lies inside the burst that began at {overlap[1]}")
        if not self._tagged and end > tags.LONGEST_LEAD_IN:
            raise ValueError(_UNTAGGED)

    def _marks(self, bursts: Bursts) -> list[tuple[int, int, int, int, complex]]:
        shift, user = self._timing_offset, self._user
        return [
            (at, symbols or 0, tags.moved_delay(delay, shift), step, 1 / tags.gain_of(gain, user))
            for at, (_, symbols, delay, step, gain, _) in bursts
            if gain is not None and delay is not None
        ]


def _restore_lengths(found: Iterable[Any], bursts: dict[int, tags.Burst]) -> None:
    """A packet's length tag counts its symbols again."""
    for tag in found:
        burst = bursts.get(tag.offset)
        if burst and burst.length_tag and pmt.eq(tag.key, pmt.intern(burst.length_tag)):
            tag.value = pmt.from_long(burst.symbols)


def _without_copies(found: list[Any]) -> list[Any]:
    """Antennas that a stock Add has summed bring each tag once for each antenna."""
    if len(found) < 2:
        return found
    kept: dict[tuple[int, str], list[Any]] = {}
    for tag in found:
        alike = kept.setdefault((tag.offset, str(tag.key)), [])
        if not any(pmt.equal(tag.value, other.value) for other in alike):
            alike.append(tag)
    return [tag for alike in kept.values() for tag in alike]
