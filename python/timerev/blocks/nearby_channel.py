from typing import Any

from ..core import checks
from ..core.ageing import ageing_of
from ..core.distance import likeness, nearby
from .base import Block, Buffers, channel_state
from .channel_source import channels_of


class nearby_channel(Block):
    """Turns the intended receiver's channel h into that of a receiver at a distance from it.

        u = a h + sqrt(1 - a^2) e,  a = J0(2 pi distance)

    e is an independent channel like h. The fixed part of a Rician model is the same at both places.

    source: gives the shape and the statistics. It is the block that emits the channels, or an array
        of (realizations, M, L) like them.
    distance: in wavelengths; None gives e alone.
    seed: of e. Give each such block its own. With a Channel Source's seed, u is the unintended
        channel of `theory.measure`.

    Input 0: the intended receiver's channels, as vectors of M x L complex64 taps.
    Output 0: the other receiver's, in the same shape, for the state input of its MISO Channel.
    """

    def __init__(self, source: Any, distance: float | None = None, seed: int = 0) -> None:
        self._seed = checks.seed(seed)
        self.set_distance(distance)
        channels, self._first = channels_of(source)
        self._shape = channels.antennas, channels.cir_length
        self._field = ageing_of(channels)
        item = channel_state(*self._shape)
        super().__init__("nearby_channel", [item], [item])

    def set_distance(self, distance: float | None) -> None:
        """Use `distance`, in wavelengths or None for far away, from the next channel made."""
        self._kept = likeness(distance)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        first = self._first + self.gateway.nitems_read(0)
        count = min(len(inputs[0]), len(outputs[0]))
        for index, state in enumerate(inputs[0][:count]):
            cir = state.reshape(self._shape)
            moved = nearby(cir, self._kept, self._field, self._seed, first + index)
            outputs[0][index] = moved.ravel()
        self.gateway.consume(0, count)
        return count
