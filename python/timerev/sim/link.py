"""One curve's link: all that an engine needs, apart from the SNR and the realizations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.channels import Channels, noise_power
from ..core.precoding import Recipe, recipe


@dataclass(frozen=True, eq=False)
class Response:
    """What the receiver gets of one symbol, where it samples that, and what it divides by."""

    pulse: np.ndarray
    delay: int
    gain: complex


@dataclass(frozen=True)
class Link:
    channels: Channels
    scheme: str
    eq_length: int | None
    delay: int | None
    modulation: str
    symbols: int
    seed: int

    def recipe(self, snr_db: float) -> Recipe:
        """Equal for all SNRs unless the scheme's design depends on the noise."""
        length = self.channels.cir_length
        return recipe(length, self.scheme, self.eq_length, self.delay, noise_power(snr_db))

    def recipes(self, snrs: Sequence[float]) -> dict[Recipe, list[float]]:
        """Each different design, with the SNRs that share it."""
        shared: dict[Recipe, list[float]] = {}
        for snr_db in snrs:
            shared.setdefault(self.recipe(snr_db), []).append(snr_db)
        return shared

    def response(self, recipe: Recipe, realization: int) -> Response:
        cir = self.channels.draw(realization)
        precoder = recipe.apply(cir)
        return Response(precoder.pulse(cir), precoder.delay, precoder.gain)
