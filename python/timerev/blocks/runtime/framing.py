"""How a precoder cuts its symbols into bursts."""

from dataclasses import dataclass
from typing import Any

from ...core import checks
from ...core.modulation import DEFAULT_SYMBOLS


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
