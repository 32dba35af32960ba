from typing import Any

from ..core.precoding import scheme_of
from ..core.scheme import Recipe
from .runtime.precoding import TunablePrecoder


class precoder(TunablePrecoder):
    """Any scheme of `design`, with its `eq_length`, `delay`, `noise_power` and `rate_backoff`.

    The ports and the other arguments are those of `tr_precoder`. With "tr-backoff" each symbol
    gives `rate_backoff` samples. With "real-mmse" a symbol that is not real stops the flowgraph.
    """

    def __init__(
        self,
        cir: Any = None,
        scheme: Any = "etr",
        eq_length: int | None = None,
        delay: int | None = None,
        noise_power: float | None = None,
        rate_backoff: int | None = None,
        antennas: int | None = None,
        cir_length: int | None = None,
        symbols: int | None = None,
        guard: int | None = None,
    ) -> None:
        def make_recipe(taps: int) -> Recipe:
            return scheme_of(scheme).recipe(taps, eq_length, delay, noise_power, rate_backoff)

        super().__init__("precoder", make_recipe, cir, antennas, cir_length, symbols, guard)
