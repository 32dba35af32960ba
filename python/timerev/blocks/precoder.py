from typing import Any

from ..core.precoding import scheme_of
from ..core.scheme import Recipe
from ..core.user_scheme import fixed_taps
from .runtime.precoding import TunablePrecoder


class precoder(TunablePrecoder):
    """Filters symbols with the taps w of any scheme, for each antenna.

    Ports: input 0 takes symbols of unit power. Without `cir`, input 1 takes one channel of
    antennas x cir_length taps for each burst. Output i is antenna i's samples, s * w_i, where the
    taps w have unit total energy. The message input "cir" replaces a fixed channel, and the
    message output "pulse" gives |sum_i w_i * h_i| for each new one. A tag stays on its symbol.

    Args:
        cir: a fixed channel h, (antennas, taps). The stream is then continuous, unless `symbols`
            or `length_tag` is given.
        scheme, eq_length, delay, noise_power, rate_backoff: as for `design`, so the scheme may
            be your own function. With "tr-backoff"
            a symbol gives `rate_backoff` samples. With "real-mmse" a symbol that is not real
            stops the flowgraph.
        antennas, cir_length: the shape of the channels on input 1, in place of `cir`.
        symbols: in a burst; by default 100,000 with a channel input.
        guard: zeros after a burst's own tail, for the channel's; by default cir_length - 1.
        length_tag: the key of the tag, such as "packet_len", that gives each packet's symbols.
            Each packet is then one burst, and on the outputs the tag gives its samples.
        taps: fixed taps w, (antennas, N) at any scale, in place of a scheme. The channel then
            only gives the receiver's gain, and the pulse's peak unless `delay` is given.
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
        length_tag: str | None = None,
        taps: Any = None,
    ) -> None:
        chosen = scheme_of(scheme)
        if taps is not None:
            if scheme != "etr":
                raise ValueError("taps must not go with a scheme, which makes its own")
            chosen, delay = fixed_taps(taps, delay), None

        def make_recipe(length: int) -> Recipe:
            return chosen.recipe(length, eq_length, delay, noise_power, rate_backoff)

        super().__init__(
            "precoder", make_recipe, cir, antennas, cir_length, symbols, guard, length_tag
        )
