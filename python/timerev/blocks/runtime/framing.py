"""How a precoder cuts its symbols into bursts, and its place within the open one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import checks
from ...core.modulation import DEFAULT_SYMBOLS
from ..base import SAMPLE

# The most samples that a back-off spreads symbols over at a time.
_SPREAD = 2**16


@dataclass(frozen=True)
class Framing:
    """Bursts of `symbols`, or one for each `length_tag`; with neither, one continuous stream.

    `guard` is None for a continuous stream that has no tail either.
    """

    symbols: int | None
    length_tag: str | None
    guard: int | None

    @classmethod
    def of(
        cls, symbols: Any, length_tag: Any, guard: Any, cir_length: int, streamed: bool
    ) -> "Framing":
        if not isinstance(length_tag, str | None):
            raise TypeError(f"length_tag must be a key such as 'packet_len', not {length_tag!r}")
        if length_tag and length_tag.startswith("timerev_"):
            raise ValueError(f"length_tag must not begin with timerev_, as {length_tag!r} does")
        if symbols is not None:
            if length_tag:
                raise ValueError("symbols must not go with length_tag: each packet has its length")
            symbols = checks.whole("symbols", symbols, 1)
        elif streamed and not length_tag:
            symbols = DEFAULT_SYMBOLS
        if guard is not None:
            guard = checks.whole("guard", guard, 0)
        elif symbols or length_tag:
            guard = cir_length - 1
        # Empty text is how a GRC field is left out.
        return cls(symbols, length_tag or None, guard)

    @property
    def continuous(self) -> bool:
        return not (self.symbols or self.length_tag)

    def tail(self, taps_length: int) -> int:
        return 0 if self.guard is None else taps_length - 1 + self.guard


@dataclass
class OpenBurst:
    """It began at `first_symbol` on the input and at `origin` on the outputs.

    A symbol gives `step` samples. `symbols` is None for a continuous stream.
    """

    first_symbol: int
    origin: int
    symbols: int | None
    step: int
    tail: int
    # Samples into and out of the filter so far.
    taken: int = 0
    sent: int = 0
    # The symbols that it really gets, once the last is in sight.
    total: int | None = None

    @property
    def symbols_taken(self) -> int:
        return -(-self.taken // self.step)

    @property
    def length(self) -> int | None:
        """In samples, if known. A burst cut short is padded to the length that its tag promised."""
        symbols = self.symbols or self.total
        return None if symbols is None else symbols * self.step + self.tail

    def share(self, symbols: np.ndarray, ending: bool) -> np.ndarray:
        """Its part of the symbols at hand; `ending` says that no more will come."""
        done, limit = self.symbols_taken, self.symbols if self.total is None else self.total
        if limit is not None:
            symbols = symbols[: limit - done]
        if self.step > 1 and len(symbols) > _SPREAD // self.step:
            symbols, ending = symbols[: _SPREAD // self.step], False
        if ending or done + len(symbols) == limit:
            self.total = done + len(symbols)
        return symbols

    def spread(self, symbols: np.ndarray) -> np.ndarray:
        """The filter's next input: zeros between the symbols, and none after the last."""
        if self.step == 1 or not len(symbols):
            return symbols
        owed = -self.taken % self.step
        samples = np.zeros(owed + (len(symbols) - 1) * self.step + 1, SAMPLE)
        samples[owed :: self.step] = symbols
        return samples
