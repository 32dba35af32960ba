"""One curve's link: all that an engine needs, apart from the SNR and the realizations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import _kernels
from ..core import streams
from ..core.ageing import ageing_of
from ..core.channels import Channels, UserChannels, noise_power
from ..core.csi import pilot_gain
from ..core.modulation import constellation
from ..core.powers import split_power
from ..core.scheme import Recipe, Scheme
from .csi import Csi


@dataclass(frozen=True, eq=False)
class Response:
    """What the receivers get of one symbol, where they sample that, and what they divide by.

    `pulses[k, j]` is user j's stream at user k. A single user is K = 1.
    """

    pulses: np.ndarray
    delay: int
    gains: Sequence[complex]
    # `delay` counts symbols. This counts samples, of which a rate back-off has more.
    sample_delay: int

    def heard_by(self, user: int) -> np.ndarray:
        """The user's own pulse, and then the others', which only interfere."""
        row = self.pulses[user]
        return row[0] if len(row) == 1 else np.roll(row, -user, axis=0).ravel()

    def sum_rate(self, noise_power: float) -> float:
        """The sum over users of log2(1 + signal / (ISI + IUI + N0)), in bits a symbol."""
        powers = (split_power(self.heard_by(k), self.delay) for k in range(len(self.pulses)))
        return sum(math.log2(1 + signal / (rest + noise_power)) for signal, rest in powers)


@dataclass(frozen=True)
class Link:
    """`users` is set in a sweep over users, even for one; `channels` are then the first user's."""

    channels: Channels
    scheme: Scheme
    eq_length: int | None
    delay: int | None
    modulation: str
    symbols: int
    seed: int
    rate_backoff: int = field(default=1, kw_only=True)
    csi: Csi = field(default=Csi(), kw_only=True)
    users: UserChannels | None = field(default=None, kw_only=True)

    @cached_property
    def sets(self) -> tuple[Channels, ...]:
        return self.users.sets if self.users else (self.channels,)

    @cached_property
    def seeds(self) -> list[int]:
        return [streams.user_seed(self.seed, user) for user in range(len(self.sets))]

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
        """Designed for the transmitter's estimates, with the gains that the receivers are told."""
        cirs = known = [each.draw(realization) for each in self.sets]
        errors = self.csi.errors
        if not errors.perfect:
            known = [
                errors.estimate(cir, ageing_of(each), seed, realization)
                for cir, each, seed in zip(cirs, self.sets, self.seeds, strict=True)
            ]
        if self.users:
            shared = recipe.apply_to_users(np.stack(known), realization)
            pulses, delay, gains = (
                shared.pulses(np.stack(cirs)),
                shared.delay,
                shared.gains.tolist(),
            )
        else:
            alone = recipe.apply(known[0], realization)
            pulses, delay, gains = alone.pulse(cirs[0])[None, None], alone.delay, [alone.gain]
        if not errors.perfect and self.csi.receiver_gain == "ideal":
            # Turning a pulse for real symbols would bring its interference onto the real axis.
            peaks = pulses[..., delay].diagonal()
            gains = (peaks.real + 0j if recipe.scheme.real_symbols else peaks).tolist()
        index, first = divmod(delay, recipe.rate_backoff)
        return Response(pulses[..., first :: recipe.rate_backoff], index, gains, delay)

    def responses(
        self, recipe: Recipe, realization: int, snrs: list[float]
    ) -> list[tuple[Response, list[float]]]:
        """Each response with the SNRs that share it: noisy pilots give every SNR its own gains."""
        response = self.response(recipe, realization)
        if self.csi.pilots is None:
            return [(response, snrs)]
        gains = self._gains_from_pilots(recipe, response, realization, snrs)
        return [(replace(response, gains=g), [snr]) for g, snr in zip(gains, snrs, strict=True)]

    def keys(self, realization: int, purpose: streams.Purpose) -> list[int]:
        """Each user's random stream."""
        return [streams.key(seed, realization, purpose) for seed in self.seeds]

    def _gains_from_pilots(
        self, recipe: Recipe, response: Response, realization: int, snrs: list[float]
    ) -> list[list[complex]]:
        """What `pilot_correction` measures at each SNR, on the flowgraph's symbols and noise."""
        pilots, delay, spacing = self.csi.pilots, response.delay, recipe.rate_backoff
        assert pilots is not None
        # The symbols that follow the pilots reach back into them.
        sent = np.empty((len(self.sets), min(pilots + delay, self.symbols)), np.complex64)
        for row, key in zip(sent, self.keys(realization, streams.Purpose.SYMBOLS), strict=True):
            _kernels.random_symbols(key, 0, constellation(self.modulation), row)
        gains: list[list[complex]] = [[] for _ in snrs]
        noise, turn = np.empty(pilots * spacing, np.complex64), not recipe.scheme.real_symbols
        for user, key in enumerate(self.keys(realization, streams.Purpose.NOISE)):
            clean = np.sum(list(map(np.convolve, sent, response.pulses[user])), axis=0)
            _kernels.gaussian(key, response.sample_delay, noise)
            for found, snr_db in zip(gains, snrs, strict=True):
                scaled = math.sqrt(noise_power(snr_db)) * noise[::spacing]
                found.append(pilot_gain(clean[delay:][:pilots] + scaled, sent[user, :pilots], turn))
        return gains
