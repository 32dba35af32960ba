"""One curve's link: all that an engine needs, apart from the SNR and the realizations."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.ageing import ageing_of
from ..core.bound import MF_BOUND
from ..core.channels import Channels, noise_power
from ..core.csi import ideal_gain
from ..core.precoding import Precoder, Recipe, recipe
from .csi import Csi, gains_from_pilots


@dataclass(frozen=True, eq=False)
class Response:
    """What the receiver gets of one symbol, where it samples that, and what it divides by."""

    pulse: np.ndarray
    delay: int
    gain: complex


@dataclass(frozen=True)
class Link:
    """The matched-filter bound is TR, and its `channels` are `EchoFreeChannels`."""

    channels: Channels
    scheme: str
    eq_length: int | None
    delay: int | None
    modulation: str
    symbols: int
    seed: int
    rate_backoff: int = field(default=1, kw_only=True)
    csi: Csi = field(default=Csi(), kw_only=True)

    def recipe(self, snr_db: float) -> Recipe:
        """Equal for all SNRs unless the scheme's design depends on the noise."""
        length = self.channels.cir_length
        scheme, noise = "tr" if self.scheme == MF_BOUND else self.scheme, noise_power(snr_db)
        return recipe(length, scheme, self.eq_length, self.delay, noise, self.rate_backoff)

    def recipes(self, snrs: Sequence[float]) -> dict[Recipe, list[float]]:
        """Each different design, with the SNRs that share it."""
        shared: dict[Recipe, list[float]] = {}
        for snr_db in snrs:
            shared.setdefault(self.recipe(snr_db), []).append(snr_db)
        return shared

    def response(self, recipe: Recipe, realization: int) -> Response:
        cir = self.channels.draw(realization)
        precoder = self._design(recipe, cir, realization)
        return Response(*precoder.symbol_pulse(cir), precoder.gain)

    def responses(
        self, recipe: Recipe, realization: int, snrs: list[float]
    ) -> list[tuple[Response, list[float]]]:
        """Each response with the SNRs that share it: noisy pilots give every SNR its own gain."""
        response = self.response(recipe, realization)
        if self.csi.pilots is None:
            return [(response, snrs)]
        gains = gains_from_pilots(self, recipe, response, realization, snrs)
        return [(replace(response, gain=g), [snr]) for g, snr in zip(gains, snrs, strict=True)]

    def _design(self, recipe: Recipe, cir: np.ndarray, realization: int) -> Precoder:
        """Made for the transmitter's estimate, with the gain that the receiver is told."""
        errors = self.csi.errors
        if errors.perfect:
            return recipe.apply(cir)
        estimate = errors.estimate(cir, ageing_of(self.channels), self.seed, realization)
        precoder = recipe.apply(estimate)
        if self.csi.receiver_gain != "ideal":
            return precoder
        return replace(precoder, gain=ideal_gain(recipe, precoder, cir))
