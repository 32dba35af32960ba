"""One curve's link: all that an engine needs, apart from the SNR and the realizations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import _kernels
from ..core import streams
from ..core.ageing import ageing_of
from ..core.channels import Channels, noise_power
from ..core.csi import ideal_gain, pilot_gain
from ..core.modulation import constellation
from ..core.scheme import Precoder, Recipe, Scheme
from .csi import Csi


@dataclass(frozen=True, eq=False)
class Response:
    """What the receiver gets of one symbol, where it samples that, and what it divides by."""

    pulse: np.ndarray
    delay: int
    gain: complex
    # `delay` counts symbols. This counts samples, of which a rate back-off has more.
    sample_delay: int


@dataclass(frozen=True)
class Link:
    channels: Channels
    scheme: Scheme
    eq_length: int | None
    delay: int | None
    modulation: str
    symbols: int
    seed: int
    rate_backoff: int = field(default=1, kw_only=True)
    csi: Csi = field(default=Csi(), kw_only=True)

    def recipe(self, snr_db: float) -> Recipe:
        """Equal for all SNRs unless the scheme's design depends on the noise."""
        length, noise = self.channels.cir_length, noise_power(snr_db)
        return self.scheme.recipe(length, self.eq_length, self.delay, noise, self.rate_backoff)

    def recipes(self, snrs: Sequence[float]) -> dict[Recipe, list[float]]:
        """Each different design, with the SNRs that share it."""
        shared: dict[Recipe, list[float]] = {}
        for snr_db in snrs:
            shared.setdefault(self.recipe(snr_db), []).append(snr_db)
        return shared

    def response(self, recipe: Recipe, realization: int) -> Response:
        cir = self.channels.draw(realization)
        precoder = self._design(recipe, cir, realization)
        return Response(*precoder.symbol_pulse(cir), precoder.gain, precoder.delay)

    def responses(
        self, recipe: Recipe, realization: int, snrs: list[float]
    ) -> list[tuple[Response, list[float]]]:
        """Each response with the SNRs that share it: noisy pilots give every SNR its own gain."""
        response = self.response(recipe, realization)
        if self.csi.pilots is None:
            return [(response, snrs)]
        gains = self._gains_from_pilots(recipe, response, realization, snrs)
        return [(replace(response, gain=g), [snr]) for g, snr in zip(gains, snrs, strict=True)]

    def _design(self, recipe: Recipe, cir: np.ndarray, realization: int) -> Precoder:
        """Made for the transmitter's estimate, with the gain that the receiver is told."""
        errors = self.csi.errors
        if errors.perfect:
            return recipe.apply(cir, realization)
        estimate = errors.estimate(cir, ageing_of(self.channels), self.seed, realization)
        precoder = recipe.apply(estimate, realization)
        if self.csi.receiver_gain != "ideal":
            return precoder
        return replace(precoder, gain=ideal_gain(recipe, precoder, cir))

    def _gains_from_pilots(
        self, recipe: Recipe, response: Response, realization: int, snrs: list[float]
    ) -> list[complex]:
        """What `pilot_correction` measures at each SNR, on the flowgraph's symbols and noise."""
        pilots, delay, spacing = self.csi.pilots, response.delay, recipe.rate_backoff
        assert pilots is not None
        # The symbols that follow the pilots reach back into them.
        sent = np.empty(min(pilots + delay, self.symbols), np.complex64)
        key = streams.key(self.seed, realization, streams.Purpose.SYMBOLS)
        _kernels.random_symbols(key, 0, constellation(self.modulation), sent)
        clean = np.convolve(sent, response.pulse)[delay : delay + pilots]
        noise = np.empty(pilots * spacing, np.complex64)
        key = streams.key(self.seed, realization, streams.Purpose.NOISE)
        _kernels.gaussian(key, response.sample_delay, noise)
        turn = not recipe.scheme.real_symbols
        return [
            pilot_gain(
                clean + math.sqrt(noise_power(snr_db)) * noise[::spacing], sent[:pilots], turn
            )
            for snr_db in snrs
        ]
