"""Means of powers, and ratios of such means, with 95 % intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from . import checks

# NumPy's cost for each call would exceed the arithmetic of a single row.
_ROWS_AT_ONCE = 256


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio else -math.inf


@dataclass(frozen=True)
class Estimate:
    """A measured `value`, and its 95 % interval from `low` to `high`, all in the same unit."""

    value: float
    low: float
    high: float

    @property
    def db(self) -> "Estimate":
        """The same in decibels: 10 log10 of all three."""
        return Estimate(decibels(self.value), decibels(self.low), decibels(self.high))


class Means:
    """Running means and covariances of non-negative quantities, by Chan's pairwise update.

    Intervals are Student's on the logarithm (the delta method), which keeps them positive and
    leans them upward, as the distribution of a power does.
    """

    def __init__(self, quantities: int) -> None:
        self._count = 0
        self._means = np.zeros(quantities)
        self._scatter = np.zeros((quantities, quantities))
        self._waiting: list[tuple[float, ...]] = []

    def add(self, values: Sequence[float]) -> None:
        self._waiting.append(tuple(values))
        if len(self._waiting) == _ROWS_AT_ONCE:
            self._merge()

    def mean(self, index: int) -> Estimate:
        self._merge()
        value = float(self._means[index])
        if not value:
            return Estimate(0.0, 0.0, 0.0)
        return self._estimate(value, self._relative(index, index))

    def ratio(self, above: int, below: int) -> Estimate:
        """The ratio of two means, not the mean of ratios."""
        self._merge()
        top, bottom = float(self._means[above]), float(self._means[below])
        if not top or not bottom:
            value = 0.0 if bottom else math.inf
            return Estimate(value, value, value)
        apart = self._relative(above, above) + self._relative(below, below)
        return self._estimate(top / bottom, apart - 2 * self._relative(above, below))

    def _merge(self) -> None:
        if not self._waiting:
            return
        rows, self._waiting = np.array(self._waiting), []
        before, self._count = self._count, self._count + len(rows)
        centre, share = rows.mean(axis=0), len(rows) / self._count
        spread, step = rows - centre, centre - self._means
        self._means += step * share
        self._scatter += spread.T @ spread + np.outer(step, step) * before * share

    def _relative(self, row: int, column: int) -> float:
        return float(self._scatter[row, column] / self._means[row] / self._means[column])

    def _estimate(self, value: float, relative_scatter: float) -> Estimate:
        checks.whole("realizations", self._count, 2)
        error = math.sqrt(max(relative_scatter, 0) / (self._count - 1) / self._count)
        factor = math.exp(special.stdtrit(self._count - 1, 0.975) * error)
        return Estimate(value, value / factor, value * factor)
