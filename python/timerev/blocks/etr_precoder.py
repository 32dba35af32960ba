from typing import Any

from ..core import checks
from ..core.precoding import known_schemes
from ..core.scheme import Recipe
from .runtime.precoding import TunablePrecoder


class etr_precoder(TunablePrecoder):
    """Time reversal behind one equalizer that all antennas share.

    `scheme` ("etr" for zero forcing, "mmse" or "real-mmse"), `eq_length`, `delay` and `noise_power`
    are those of `design`. The ports and the other arguments are those of `tr_precoder`.
    """

    def __init__(
        self,
        cir: Any = None,
        eq_length: int | None = None,
        delay: int | None = None,
        scheme: str = "etr",
        noise_power: float | None = None,
        antennas: int | None = None,
        cir_length: int | None = None,
        symbols: int | None = None,
        guard: int | None = None,
    ) -> None:
        usable = {name: each for name, each in known_schemes().items() if each.eq_length}
        chosen = usable[checks.choice("scheme", scheme, usable)]

        def make_recipe(taps: int) -> Recipe:
            return chosen.recipe(taps, eq_length, delay, noise_power)

        super().__init__("etr_precoder", make_recipe, cir, antennas, cir_length, symbols, guard)
