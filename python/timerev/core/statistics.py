"""Error rates with 95 % intervals. Errors cluster by channel, so the sample is the realizations."""

import math
from dataclasses import dataclass

from scipy import special

_TAIL = 0.025


@dataclass(frozen=True)
class Tally:
    """Sums over realizations; tallies of separate realizations add."""

    realizations: int = 0
    bits: int = 0
    errors: float = 0
    bits_squared: int = 0
    errors_squared: float = 0
    errors_by_bits: float = 0
    worst_rate: float = 0.0

    @classmethod
    def of(cls, errors: float, bits: int) -> "Tally":
        """One realization. Integer counts stay exact at any size."""
        return cls(1, bits, errors, bits * bits, errors * errors, errors * bits, errors / bits)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.realizations + other.realizations,
            self.bits + other.bits,
            self.errors + other.errors,
            self.bits_squared + other.bits_squared,
            self.errors_squared + other.errors_squared,
            self.errors_by_bits + other.errors_by_bits,
            max(self.worst_rate, other.worst_rate),
        )

    @property
    def rate(self) -> float:
        return self.errors / self.bits if self.bits else 0.0

    def interval(self) -> tuple[float, float]:
        """The 95 % interval of the rate: for the one channel if there is one, else for the mean."""
        if not self.bits:
            return 0.0, 1.0
        if self.realizations == 1 or not self.errors:
            return _clopper_pearson(self.errors, self.bits)
        count, rate = self.realizations, self.rate
        scatter = self.errors_squared - 2 * rate * self.errors_by_bits + rate**2 * self.bits_squared
        variance = max(scatter * count / (count - 1) / self.bits**2, rate * (1 - rate) / self.bits)
        variance *= (special.stdtrit(count - 1, _TAIL) / special.ndtri(_TAIL)) ** 2
        # Rates are skewed, so the upper end allows for one more channel as bad as the worst.
        unseen = max((self.worst_rate - rate) / count, 1 / self.bits)
        low = _gamma_quantile(rate, variance, _TAIL)
        high = _gamma_quantile(rate + unseen, variance + unseen**2, 1 - _TAIL)
        return min(low, rate), min(max(high, rate), 1.0)


def _clopper_pearson(errors: float, bits: int) -> tuple[float, float]:
    low = special.betaincinv(errors, bits - errors + 1, _TAIL) if errors else 0.0
    if not errors:
        return 0.0, -math.expm1(math.log(_TAIL) / bits)
    high = special.betaincinv(errors + 1, bits - errors, 1 - _TAIL) if errors < bits else 1.0
    return float(low), float(high)


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    if variance <= 0:
        return mean
    return float(special.gammaincinv(mean**2 / variance, probability)) * variance / mean
