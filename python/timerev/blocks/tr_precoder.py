from typing import Any

from ..core.precoding import scheme_of
from .runtime.precoding import PrecoderShell


class tr_precoder(PrecoderShell):
    """Time reversal: symbols in, one output per antenna, at unit total power.

    With a fixed `cir` of shape (antennas, taps) there is one input, and the stream is continuous
    unless `symbols` is given. With `antennas` and `cir_length` instead, input 1 takes one channel
    per realization, and each gives a burst of `symbols` symbols (default 100,000). A burst ends
    with the filter's tail and `guard` zeros for the channel's (default: cir_length - 1).
    """

    def __init__(
        self,
        cir: Any = None,
        antennas: int | None = None,
        cir_length: int | None = None,
        symbols: int | None = None,
        guard: int | None = None,
    ) -> None:
        super().__init__(
            "tr_precoder", scheme_of("tr").recipe, cir, antennas, cir_length, symbols, guard
        )
