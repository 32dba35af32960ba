from typing import Any

from ..core.precoding import scheme_of
from .runtime.precoding import PrecoderShell


class tr_precoder(PrecoderShell):
    """Time reversal: antenna i filters the symbols with w_i[n] = conj(h_i[L-1-n]).

    Ports: input 0 takes symbols of unit power. Without `cir`, input 1 takes one channel of
    antennas x cir_length taps for each burst. Output i is antenna i's samples, s * w_i, where the
    taps w have unit total energy. The message input "cir" replaces a fixed channel, and the
    message output "pulse" gives |sum_i w_i * h_i| for each new one. A tag stays on its symbol.

    Args:
        cir: a fixed channel h, (antennas, taps). The stream is then continuous, unless `symbols`
            or `length_tag` is given.
        antennas, cir_length: the shape of the channels on input 1, in place of `cir`.
        symbols: in a burst; by default 100,000 with a channel input.
        guard: zeros after a burst's own tail, for the channel's; by default cir_length - 1.
        length_tag: the key of the tag, such as "packet_len", that gives each packet's symbols.
            Each packet is then one burst, and on the outputs the tag gives its samples.
    """

    def __init__(
        self,
        cir: Any = None,
        antennas: int | None = None,
        cir_length: int | None = None,
        symbols: int | None = None,
        guard: int | None = None,
        length_tag: str | None = None,
    ) -> None:
        super().__init__(
            "tr_precoder",
            scheme_of("tr").recipe,
            cir,
            antennas,
            cir_length,
            symbols,
            guard,
            length_tag,
        )
