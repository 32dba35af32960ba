from collections import deque
from dataclasses import dataclass

from .. import _kernels
from ..core.checks import MAX_COUNT
from .base import SAMPLE, Block, Buffers
from .runtime import tags


@dataclass
class _Span:
    """Positions range(start, stop, step) hold the symbols to come, `delay` after their sending."""

    start: int
    stop: int
    step: int
    delay: int
    factor: complex
    # The tag that opens a burst on the output, until it is written.
    symbols: int | None


class one_tap_receiver(Block):
    """Takes y[n + delay] / gain, with the delay and gain from the precoder's tags.

    Each burst gives exactly its symbols, the first of them tagged timerev_symbols. A continuous
    stream gives one symbol per sample, after the first `delay` samples. Behind a precoder with
    a rate back-off D, it takes y[nD + delay] instead.
    """

    def __init__(self) -> None:
        super().__init__("one_tap_receiver", [SAMPLE], [SAMPLE])
        self._enlarge_input_buffers()
        self._rewind()

    def _rewind(self) -> None:
        self._spans: deque[_Span] = deque()
        self._scanned = 0
        self._tagged = False

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        gateway, samples, out = self.gateway, inputs[0], outputs[0]
        read = gateway.nitems_read(0)
        end = read + len(samples)
        self._scan(end)
        position, made, chosen = read, 0, []
        while self._spans and made < len(out):
            span = self._spans[0]
            position = min(max(position, span.start), end)
            count = min(len(range(position, min(span.stop, end), span.step)), len(out) - made)
            if count > 0:
                if span.symbols is not None:
                    offset = gateway.nitems_written(0) + made
                    tags.write_burst(gateway, offset, tags.Burst(symbols=span.symbols))
                    span.symbols = None
                chosen.append((position - read, count, span.step, span.factor))
                span.start, made = position + count * span.step, made + count
                position = span.start - span.step + 1
            if max(position, span.start) < span.stop:
                break
            self._spans.popleft()
        _kernels.scale_spans(samples, chosen, out)
        gateway.consume(0, (position if self._spans else end) - read)
        return made

    def _scan(self, end: int) -> None:
        """Turn the tags before `end` that have not been seen yet into spans."""
        start, self._scanned = self._scanned, end
        fields = ("gain", "delay", "symbols", "rate_backoff")
        for offset, burst in tags.read_bursts(self.gateway, start, end, *fields).items():
            if burst.gain is None or burst.delay is None:
                continue
            self._cut(offset)
            first, step = offset + burst.delay, burst.rate_backoff
            stop = first + (burst.symbols or MAX_COUNT) * step
            self._spans.append(_Span(first, stop, step, burst.delay, 1 / burst.gain, burst.symbols))
            self._tagged = True
        for offset in tags.find(self.gateway, tags.END, start, end):
            self._cut(offset)
        if not self._tagged:
            raise ValueError(
                "the stream does not start with timerev_delay and timerev_gain tags: it must come "
                "from a precoder, through blocks that forward tags"
            )

    def _cut(self, offset: int) -> None:
        """End the latest span with the last symbol sent before `offset`."""
        if self._spans:
            span = self._spans[-1]
            span.stop = min(span.stop, offset + span.delay)
