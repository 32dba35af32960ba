from typing import Any

from ..core import checks
from ..core.precoding import SCHEMES, Recipe, recipe
from .precoding import PrecoderShell


class etr_precoder(PrecoderShell):
    """Time reversal behind one equalizer that all antennas share.

    `scheme` ("etr" for zero forcing, or "mmse"), `eq_length`, `delay` and `noise_power` are those
    of `design`. The ports and the other arguments are those of `tr_precoder`.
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
        checks.choice("scheme", scheme, [name for name, s in SCHEMES.items() if s.eq_length])

        def make_recipe(taps: int) -> Recipe:
            return recipe(taps, scheme, eq_length, delay, noise_power)

        super().__init__("etr_precoder", make_recipe, cir, antennas, cir_length, symbols, guard)

    def set_noise_power(self, noise_power: float | None) -> None:
        """Change N0/rho: from the next burst, or at once in a continuous stream."""
        old = self._worker.recipe
        new = recipe(old.cir_length, old.scheme, old.eq_length, old.delay, noise_power)
        if new != old:
            self._worker.redesign(recipe=new)
