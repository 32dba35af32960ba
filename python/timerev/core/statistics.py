"""Error rates with 95 % intervals. Errors cluster by channel, so the sample is the realizations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from scipy import special

_TAIL = 0.025
# How many of the worst channels show the tail's slope, and how many slopes beyond the worst the
# unseen channel lies. Both were chosen by simulating the interval's coverage.
_TAIL_CHANNELS = 5
_TAIL_REACH = 2
# A calculated rate stands for so many bits that counting them adds no uncertainty.
ENDLESS_BITS = 2**400
_FEWEST_RELIABLE_CHANNELS = 10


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
    # The next worst rates, in falling order.
    runners_up: tuple[float, ...] = ()
    # Only in a sweep over users: the errors of each, and the realizations' sum rates added up.
    user_errors: tuple[float, ...] = ()
    sum_rates: float = 0.0

    @classmethod
    def of(cls, errors: float, bits: int) -> "Tally":
        """One realization."""
        return cls.of_each([(errors, bits)])

    @classmethod
    def of_each(cls, counts: Sequence[tuple[float, int]]) -> "Tally":
        """A realization for each (errors, bits). Integer counts stay exact at any size."""
        all_bits = bits_squared = 0
        all_errors: float = 0
        errors_squared = errors_by_bits = all_errors
        # Not sum(), whose rounding depends on Python's version.
        for errors, bits in counts:
            all_bits += bits
            all_errors += errors
            bits_squared += bits * bits
            errors_squared += errors * errors
            errors_by_bits += errors * bits
        sums = all_bits, all_errors, bits_squared, errors_squared, errors_by_bits
        rates = sorted([errors / bits for errors, bits in counts], reverse=True)
        return cls(len(counts), *sums, max(rates, default=0.0), tuple(rates[1:_TAIL_CHANNELS]))

    @classmethod
    def of_rate(cls, rate: float) -> "Tally":
        """One realization whose rate was calculated, not counted."""
        return cls.of(rate * ENDLESS_BITS, ENDLESS_BITS)

    def __add__(self, other: "Tally") -> "Tally":
        rates = sorted([*self._worst_rates(), *other._worst_rates()], reverse=True)
        return Tally(
            self.realizations + other.realizations,
            self.bits + other.bits,
            self.errors + other.errors,
            self.bits_squared + other.bits_squared,
            self.errors_squared + other.errors_squared,
            self.errors_by_bits + other.errors_by_bits,
            max(self.worst_rate, other.worst_rate),
            tuple(rates[1:_TAIL_CHANNELS]),
            tuple(a + b for a, b in zip_longest(self.user_errors, other.user_errors, fillvalue=0)),
            self.sum_rates + other.sum_rates,
        )

    def with_replays(self, replays: "Tally") -> "Tally":
        """More realizations of the same channels, which show no new worst channel."""
        return replace(self + replays, worst_rate=self.worst_rate, runners_up=self.runners_up)

    def over(self, channels: int) -> "Tally":
        """As if the realizations that replay each of so many channels were one.

        That is exact where replays err alike, and else overstates the spread between channels.
        """
        if self.realizations <= channels:
            return self
        # In this order, integers of any size stay exact.
        bits_squared = self.bits_squared * self.realizations // channels
        replays = self.realizations / channels
        squares = bits_squared, self.errors_squared * replays, self.errors_by_bits * replays
        return Tally(channels, self.bits, self.errors, *squares, self.worst_rate, self.runners_up)

    @property
    def rate(self) -> float:
        """NaN until a bit is counted, since 0 would read as a perfect link."""
        return self.errors / self.bits if self.bits else math.nan

    @property
    def counted(self) -> bool:
        return self.bits < ENDLESS_BITS

    @property
    def reliable(self) -> bool:
        """False where a few channels make most of the errors, so that worse ones may be unseen."""
        return 0 < _FEWEST_RELIABLE_CHANNELS * self.errors_squared <= self.errors**2

    def interval(self) -> tuple[float, float]:
        """The 95 % interval of the rate: for the one channel if there is one, else for the mean.

        One realization gets the Clopper-Pearson interval of its bits. Several get the quantiles
        of a gamma distribution with the mean's variance, which is estimated between
        realizations, never below the binomial one, and widened by Student's t. A few bad channels
        make most errors, and a sample tends to miss them, so the upper end adds one unseen
        channel (as Fay and Feuer's gamma interval does), extrapolated from the five worst seen.

        A sample cannot show what it has not met: where one channel in a hundred makes most of the
        errors, 20 realizations give too low an upper end more often than 2.5 % of the time. With
        no error at all, the upper end is binomial and holds only for the channels drawn.
        """
        if not self.bits:
            return 0.0, 1.0
        if self.realizations == 1 or not self.errors:
            return _clopper_pearson(self.errors, self.bits) if self.counted else (self.rate,) * 2
        count, rate = self.realizations, self.rate
        scatter = self.errors_squared - 2 * rate * self.errors_by_bits + rate**2 * self.bits_squared
        variance = max(scatter * count / (count - 1) / self.bits**2, rate * (1 - rate) / self.bits)
        variance *= (special.stdtrit(count - 1, _TAIL) / special.ndtri(_TAIL)) ** 2
        unseen = max((self._unseen_rate() - rate) / count, 1 / self.bits)
        low = _gamma_quantile(rate, variance, _TAIL)
        high = _gamma_quantile(rate + unseen, variance + unseen**2, 1 - _TAIL)
        return min(low, rate), min(max(high, rate), 1.0)

    def _worst_rates(self) -> tuple[float, ...]:
        return (self.worst_rate, *self.runners_up) if self.realizations else ()

    def _unseen_rate(self) -> float:
        """A rate beyond the worst, by Hill's estimate of the tail; never worse than guessing."""
        # A channel without errors counts as a quarter of one, to have a logarithm.
        floor = min(0.25 * self.realizations / self.bits, self.worst_rate)
        if not floor:
            return 0.0
        logs = [math.log(max(rate, floor)) for rate in self._worst_rates()]
        slope = sum(value - logs[-1] for value in logs) / max(len(logs) - 1, 1)
        return max(min(self.worst_rate * math.exp(_TAIL_REACH * slope), 0.5), self.worst_rate)


def _clopper_pearson(errors: float, bits: int) -> tuple[float, float]:
    if not errors:
        return 0.0, -math.expm1(math.log(_TAIL) / bits)
    low = special.betaincinv(errors, bits - errors + 1, _TAIL)
    high = special.betaincinv(errors + 1, bits - errors, 1 - _TAIL) if errors < bits else 1.0
    return float(low), float(high)


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    if variance <= 0:
        return mean
    shape = mean**2 / variance
    # The square of a very low rate underflows, and a shape of 0 has no quantile.
    if shape < 1e-100:
        return 0.0
    return float(special.gammaincinv(shape, probability)) * (variance / mean)
