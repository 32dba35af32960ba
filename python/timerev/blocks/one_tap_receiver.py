from collections import deque
from dataclasses import dataclass
from typing import Any

import pmt

from .. import _kernels
from ..core import checks
from .base import SAMPLE, Block, Buffers
from .runtime import tags

_FIELDS = ("gain", "delay", "symbols", "rate_backoff", "length_tag")
_UNTAGGED = (
    "the stream does not start with timerev_delay and timerev_gain tags: it must come from a "
    "precoder, through blocks that forward tags"
)


@dataclass
class _Span:
    """Positions range(start, stop, step) hold the symbols to come, `delay` after their sending."""

    burst: tags.Burst
    origin: int
    start: int
    stop: int
    step: int
    delay: int
    factor: complex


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
        self._rewind()

    def stop(self) -> bool:
        if self._scanned and not self._latest and not self.error:
            self.error = ValueError(_UNTAGGED)
            self._warn(_UNTAGGED)
        return super().stop()

    def _rewind(self) -> None:
        self._spans: deque[_Span] = deque()
        self._latest: _Span | None = None
        self._scanned = 0
        self._foreign = tags.ForeignTags(self.gateway, user=self._user)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, samples, out = self.gateway, inputs[0], outputs[0]
        read, written = gateway.nitems_read(0), gateway.nitems_written(0)
        end = read + len(samples)
        self._scan(end)
        position, made, chosen = read, 0, []
        while self._spans and made < len(out):
            span = self._spans[0]
            position = min(max(position, span.start), end)
            count = min(len(range(position, min(span.stop, end), span.step)), len(out) - made)
            if count > 0:
                self._tag(span, position - span.delay, count, written + made)
                chosen.append((position - read, count, span.step, span.factor))
                span.start, made = position + count * span.step, made + count
                position = span.start - span.step + 1
            if max(position, span.start) < span.stop:
                break
            self._spans.popleft()
        _kernels.scale_spans(samples, chosen, out)
        gateway.consume(0, (position if self._spans else end) - read)
        return made

    def _tag(self, span: _Span, sent_at: int, count: int, offset: int) -> None:
        """Tag `count` symbols from `offset` on. A tag between two symbols goes to the next."""
        burst = span.burst
        if burst.symbols and sent_at == span.origin:
            tags.write_burst(self.gateway, offset, tags.Burst(symbols=burst.symbols))
        if not self._foreign.waiting:
            return
        for tag in _without_copies(
            self._foreign.take_before(sent_at + (count - 1) * span.step + 1)
        ):
            if tag.offset == span.origin and str(tag.key) == burst.length_tag:
                tag.value = pmt.from_long(burst.symbols)
            tag.offset = offset + max(0, -((sent_at - tag.offset) // span.step))
            self.gateway.add_item_tag(0, tag)

    def _scan(self, end: int) -> None:
        """Turn the tags before `end` that have not been seen yet into spans."""
        self._scanned, ours = end, self._foreign.scan(end)
        bursts, ends = tags.bursts_in(ours, _FIELDS), {tag.offset for tag in ours.get("end", ())}
        for offset in sorted(bursts.keys() | ends):
            if offset in ends:
                self._cut(offset)
            if offset in bursts:
                self._begin(offset, bursts[offset])
        if not self._latest and end > tags.LONGEST_LEAD_IN:
            raise ValueError(_UNTAGGED)

    def _begin(self, offset: int, burst: tags.Burst) -> None:
        if burst.gain is None or burst.delay is None:
            return
        last = self._latest
        if last and last.burst.symbols and offset <= last.stop - last.delay - last.step:
            raise tags.conflict(offset, f"it lies inside the burst that began at {last.origin}")
        delay, step = tags.moved_delay(burst.delay, self._timing_offset), burst.rate_backoff
        self._cut(offset)
        stop = offset + delay + (burst.symbols or checks.MAX_COUNT) * step
        factor = 1 / tags.gain_of(burst.gain, self._user)
        self._latest = _Span(burst, offset, offset + delay, stop, step, delay, factor)
        self._spans.append(self._latest)

    def _cut(self, offset: int) -> None:
        """End the latest span with the last symbol sent before `offset`."""
        if span := self._latest:
            span.stop = min(span.stop, offset + span.delay)


def _without_copies(found: list[Any]) -> list[Any]:
    """Antennas that a stock Add has summed bring each tag once for each antenna."""
    kept: dict[tuple[int, str], list[Any]] = {}
    for tag in found:
        alike = kept.setdefault((tag.offset, str(tag.key)), [])
        if not any(pmt.equal(tag.value, other.value) for other in alike):
            alike.append(tag)
    return [tag for alike in kept.values() for tag in alike]
