from typing import Any

from ..core.precoding import scheme_of
from ..core.scheme import Recipe
from .runtime.precoding import TunablePrecoder


class precoder(TunablePrecoder):
    """Filters symbols with the taps w of any scheme, for each antenna.

    Ports: input 0 takes symbols of unit power. Without `cir`, input 1 takes one channel of
    antennas x cir_length taps for each burst. Output i is antenna i's samples, s * w_i, where the
    taps w have unit total energy. The message input "cir" replaces a fixed channel, and the
    message output "pulse" gives |sum_i w_i * h_i| for each new one.

    Args:
        cir: a fixed channel h, (antennas, taps). The stream is then continuous, unless `symbols`
            is given.
        scheme, eq_length, delay, noise_power, rate_backoff: as for `design`. With "tr-backoff"
            a symbol gives `rate_backoff` samples. With "real-mmse" a symbol that is not real
            stops the flowgraph.
        antennas, cir_length: the shape of the channels on input 1, in place of `cir`.
        symbols: in a burst; by default 100,000 with a channel input.
        guard: zeros after a burst's own tail, for the channel's; by default cir_length - 1.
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
