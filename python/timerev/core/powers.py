"""Signal and interference power: of one pulse, and as means over channel realizations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from . import checks, profiles
from .channels import FadingChannels
from .precoding import recipe
from .streams import Purpose


def split_power(pulse: np.ndarray, delay: int) -> tuple[float, float]:
    """Signal power |c[delay]|^2 and ISI power, the rest of |c|^2, of a pulse c at rho = 1."""
    if not 0 <= delay < len(pulse):
        raise ValueError(f"delay must be from 0 to {len(pulse) - 1}, not {delay}")
    power = np.abs(np.asarray(pulse, np.complex128)) ** 2
    # Subtracting the signal from the total would round a well-equalized pulse's ISI away.
    return float(power[delay]), float(power[:delay].sum() + power[delay + 1 :].sum())


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio else -math.inf


@dataclass(frozen=True)
class Estimate:
    """A measured value and its 95 % interval."""

    value: float
    low: float
    high: float

    @property
    def db(self) -> "Estimate":
        return Estimate(decibels(self.value), decibels(self.low), decibels(self.high))


@dataclass(frozen=True)
class Powers:
    """Mean powers in units of rho Gamma, and ratios of those means. All are linear."""

    realizations: int
    eq_length: int | None
    signal: Estimate
    isi: Estimate
    total: Estimate
    unintended_signal: Estimate
    unintended_isi: Estimate
    unintended_total: Estimate
    signal_to_isi: Estimate
    effective_focusing: Estimate  # signal / unintended_signal
    apparent_focusing: Estimate  # total / unintended_total


class Means:
    """Running means and covariances of non-negative quantities, by Welford's update.

    Intervals are Student's on the logarithm (the delta method), which keeps them positive and
    leans them upward, as the distribution of a power does.
    """

    def __init__(self, quantities: int) -> None:
        self._count = 0
        self._means = np.zeros(quantities)
        self._scatter = np.zeros((quantities, quantities))

    def add(self, values: Sequence[float]) -> None:
        self._count += 1
        step = np.asarray(values) - self._means
        self._means += step / self._count
        self._scatter += np.outer(step, step) * (1 - 1 / self._count)

    def mean(self, index: int) -> Estimate:
        value = float(self._means[index])
        if not value:
            return Estimate(0.0, 0.0, 0.0)
        return self._estimate(value, self._relative(index, index))

    def ratio(self, above: int, below: int) -> Estimate:
        """The ratio of two means, not the mean of ratios."""
        top, bottom = float(self._means[above]), float(self._means[below])
        if not top or not bottom:
            value = 0.0 if bottom else math.inf
            return Estimate(value, value, value)
        apart = self._relative(above, above) + self._relative(below, below)
        return self._estimate(top / bottom, apart - 2 * self._relative(above, below))

    def _relative(self, row: int, column: int) -> float:
        return float(self._scatter[row, column] / self._means[row] / self._means[column])

    def _estimate(self, value: float, relative_scatter: float) -> Estimate:
        checks.whole("realizations", self._count, 2)
        error = math.sqrt(max(relative_scatter, 0) / (self._count - 1) / self._count)
        factor = math.exp(special.stdtrit(self._count - 1, 0.975) * error)
        return Estimate(value, value / factor, value * factor)


def measure(
    profile: Any,
    antennas: int,
    scheme: str,
    eq_length: int | None = None,
    noise_power: float | None = None,
    realizations: int = 1000,
    seed: int = 0,
    rate_backoff: int | None = None,
) -> Powers:
    """Average the powers of a scheme's pulse over fading channels with the tap powers `profile`.

    The intended receiver's channels are those that the error-rate engines draw from `seed`. The
    unintended receiver has independent ones of the same profile, and its "signal" is what it
    gets at the focusing instant. `scheme`, `eq_length`, `noise_power` and `rate_backoff` are
    those of `design`. With a back-off, only the samples that a receiver takes count.
    """
    tap_powers = profiles.normalized(profile)
    intended = FadingChannels(tap_powers, antennas, seed)
    unintended = FadingChannels(tap_powers, antennas, seed, Purpose.UNINTENDED_CHANNEL)
    settings = recipe(len(tap_powers), scheme, eq_length, None, noise_power, rate_backoff)
    realizations = checks.whole("realizations", realizations, 2)
    means = Means(6)
    for realization in range(realizations):
        cir = intended.draw(realization)
        precoder = settings.apply(cir)
        powers: list[float] = []
        for channel in (cir, unintended.draw(realization)):
            signal, isi = split_power(*precoder.symbol_pulse(channel))
            powers += [signal, isi, signal + isi]
        means.add(powers)
    return Powers(
        realizations,
        settings.eq_length,
        signal=means.mean(0),
        isi=means.mean(1),
        total=means.mean(2),
        unintended_signal=means.mean(3),
        unintended_isi=means.mean(4),
        unintended_total=means.mean(5),
        signal_to_isi=means.ratio(0, 1),
        effective_focusing=means.ratio(0, 3),
        apparent_focusing=means.ratio(2, 5),
    )
