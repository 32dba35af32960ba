from typing import Any

from ..core import checks
from ..core.precoding import known_schemes
from ..core.scheme import Recipe
from .runtime.precoding import TunablePrecoder


class etr_precoder(TunablePrecoder):
    """Time reversal behind one equalizer g that all antennas share: w_i = conj(h_i[L-1-n]) * g.

    Ports: input 0 takes symbols of unit power. Without `cir`, input 1 takes one channel of
    antennas x cir_length taps for each burst. Output i is antenna i's samples, s * w_i, where the
    taps w have unit total energy. The message input "cir" replaces a fixed channel, and the
    message output "pulse" gives |sum_i w_i * h_i| for each new one. A tag stays on its symbol.

    Args:
        cir: a fixed channel h, (antennas, taps). The stream is then continuous, unless `symbols`
            or `length_tag` is given.
        eq_length: E, as for `design`; by default L for zero forcing, and else 3L-2.
        delay: where the pulse peaks, in samples; by default its middle.
        scheme: "etr" or "etr-dft" for zero forcing, "mmse" or "real-mmse"; see `design`.
        noise_power: N0/rho in the units of |cir|^2, for the two MMSE schemes.
        antennas, cir_length: the shape of the channels on input 1, in place of `cir`.
        symbols: in a burst; by default 100,000 with a channel input.
        guard: zeros after a burst's own tail, for the channel's; by default cir_length - 1.
        length_tag: the key of the tag, such as "packet_len", that gives each packet's symbols.
            Each packet is then one burst, and on the outputs the tag gives its samples.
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
        length_tag: str | None = None,
    ) -> None:
        usable = {name: each for name, each in known_schemes().items() if each.eq_length}
        chosen = usable[checks.choice("scheme", scheme, usable)]

        def make_recipe(taps: int) -> Recipe:
            return chosen.recipe(taps, eq_length, delay, noise_power)

        super().__init__(
            "etr_precoder", make_recipe, cir, antennas, cir_length, symbols, guard, length_tag
        )
