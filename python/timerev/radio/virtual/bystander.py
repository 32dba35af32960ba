"""A virtual radio with a second receive antenna, on which nothing is focused."""

from typing import Any

import numpy as np

from ...core import streams
from ...core.channels import FadingChannels
from ...core.streams import Purpose
from .front_end import Received, VirtualFrontEnd
from .multipath import Multipath

_PROFILE_REALIZATIONS = 64


class _Bystander(VirtualFrontEnd):
    """Shares the transmitter, clock, oscillator and drops, as on one board. Its paths have the
    target's power profile, but they and the noise are independent.
    """

    # Not the target's, so that a figure which depends on the gain shows it.
    _gain = 0.5

    def _own_seed(self) -> int:
        return streams.key(self._seed, 0, Purpose.BYSTANDER)

    def _own_paths(self, paths: Multipath) -> Multipath:
        if isinstance(paths.channels, FadingChannels):
            powers = paths.channels.powers
        else:
            drawn = map(paths.channels.draw, range(_PROFILE_REALIZATIONS))
            powers = sum(np.mean(abs(cir) ** 2, axis=0) for cir in drawn) / _PROFILE_REALIZATIONS
        return Multipath(FadingChannels(powers, self.antennas, self._own_seed()), paths.spacing)


class WithBystander(VirtualFrontEnd):
    """Each piece that is received also has the same samples of the `bystander`."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self.bystander = _Bystander(*arguments, **keywords)
        super().__init__(*arguments, **keywords)

    def set_snr_db(self, snr_db: float) -> None:
        super().set_snr_db(snr_db)
        self.bystander.set_snr_db(snr_db)

    def set_channel(self, realization: int) -> None:
        super().set_channel(realization)
        self.bystander.set_channel(realization)

    def start_burst(self) -> None:
        super().start_burst()
        self.bystander.start_burst()

    def retune(self, frequency: float) -> None:
        super().retune(frequency)
        self.bystander.retune(frequency)

    def drop(self, count: int) -> None:
        super().drop(count)
        self.bystander.drop(count)

    def process(self, tx: Any) -> list[Received]:
        return _paired(super().process(tx), self.bystander.process(tx))

    def idle(self, count: int) -> list[Received]:
        return _paired(super().idle(count), self.bystander.idle(count))


def _paired(target: list[Received], bystander: list[Received]) -> list[Received]:
    pairs = zip(target, bystander, strict=True)
    return [Received(one.samples, one.start, other.samples) for one, other in pairs]
