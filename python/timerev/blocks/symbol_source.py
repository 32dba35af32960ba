from typing import Any

from .. import _kernels
from ..core import checks, streams
from ..core.modulation import DEFAULT_SYMBOLS, constellation
from .base import SAMPLE, Block, Buffers, buffer_items, call_items


class symbol_source(Block):
    """Endless random symbols of unit mean power, all points equally likely.

    modulation: a name, a GNU Radio constellation object or points, as for `constellation`.
    symbols: how many belong to one realization.
    seed, first_realization: a realization's symbols depend only on the seed and its number, which
        counts from `first_realization`.

    Output 0: the symbols, as complex64.
    """

    def __init__(
        self,
        modulation: Any = "bpsk",
        symbols: int = DEFAULT_SYMBOLS,
        seed: int = 0,
        first_realization: int = 0,
    ) -> None:
        self._points = constellation(modulation)
        self._symbols = checks.whole("symbols", symbols, 1)
        first = checks.whole("first_realization", first_realization, 0)
        self._streams = checks.seed(seed), first, streams.Purpose.SYMBOLS
        super().__init__("symbol_source", [], [SAMPLE])
        # Symbols wait here until they have passed the link, each block of which works on a call.
        self.gateway.set_min_output_buffer(0, buffer_items(calls=6))

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        self._pace(len(outputs[0]))
        out, position = outputs[0][: call_items()], self.gateway.nitems_written(0)
        _kernels.random_runs(self._streams, self._symbols, position, self._points, out)
        return len(out)
