"""The figures of one link: what its receiver gets, and what its transmitter has to send."""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core import streams
from ..core.channel_statistics import power_spectrum, relative_powers
from ..core.channels import noise_power
from ..core.exact import bit_error_rates
from ..core.modulation import constellation
from ..core.powers import split_power
from ..core.statistics import Tally
from ..sweep.link import Link, Response

PEAK_PROBABILITY = 1e-3
_PEAK_SYMBOLS = 8192
_PEAK_ANTENNAS = 8
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Reception:
    """Means over realizations, in units of rho Gamma; `worst` numbers those with most errors."""

    tally: Tally
    signal: float
    isi: float
    worst: tuple[int, ...]

    @property
    def signal_to_isi(self) -> float:
        """Infinite where the interference is no more than rounding."""
        return self.signal / self.isi if self.isi > _ROUNDING * self.signal else math.inf


@dataclass(frozen=True, eq=False)
class Transmission:
    """`spectrum` sums to one. `peak_to_average` is linear."""

    spectrum: np.ndarray
    peak_to_average: float


def spread(total: int, count: int) -> list[int]:
    """At most `count` of the numbers below `total`, evenly apart."""
    count = min(count, total)
    return [index * total // count for index in range(count)]


def error_rate(link: Link, response: Response, snr_db: float) -> float:
    rates = bit_error_rates(
        response.heard_by(0),
        response.delay,
        response.gains[0],
        link.modulation,
        [noise_power(snr_db)],
    )
    return float(rates[0])


def receive(
    link: Link, snr_db: float, realizations: int, keep: int, step: Callable[[], None]
) -> Reception:
    """One pass over the realizations, which remembers the `keep` worst and calls `step` at each."""
    recipe, tally, powers = link.recipe(snr_db), Tally(), np.zeros(2)
    worst: list[tuple[float, int]] = []
    for realization in range(realizations):
        response = link.response(recipe, realization)
        rate = error_rate(link, response, snr_db)
        tally += Tally.of_rate(rate)
        powers += split_power(response.heard_by(0), response.delay)
        push = heapq.heappush if len(worst) < keep else heapq.heappushpop
        push(worst, (rate, realization))
        step()
    ranked = tuple(realization for _, realization in sorted(worst, reverse=True))
    signal, isi = (powers / realizations).tolist()
    return Reception(tally, signal, isi, ranked)


def _wrapped(taps: np.ndarray, bins: int) -> np.ndarray:
    """At most `bins` taps with the same spectrum at those bins: a user's may be of any length."""
    if taps.shape[1] <= bins:
        return taps
    padded = np.pad(taps, ((0, 0), (0, -taps.shape[1] % bins)))
    return padded.reshape(len(taps), -1, bins).sum(axis=1)


def transmit(link: Link, snr_db: float, realizations: Sequence[int], bins: int) -> Transmission:
    """The peak is the power that `PEAK_PROBABILITY` of the samples exceed, each antenna's taken
    over its own mean. Random symbols are sent, as the link would.
    """
    recipe, points = link.recipe(snr_db), constellation(link.modulation)
    antennas = spread(link.channels.antennas, _PEAK_ANTENNAS)
    spectrum, powers, stride = np.zeros(bins), [], link.rate_backoff
    for realization in realizations:
        taps = recipe.apply(link.channels.draw(realization), realization).taps
        spectrum += power_spectrum(_wrapped(taps, bins), bins)
        length = stride * -(-max(_PEAK_SYMBOLS, bins, taps.shape[1]) // stride)
        random = np.random.default_rng(streams.key(link.seed, realization, streams.Purpose.SYMBOLS))
        samples = np.zeros(length, np.complex128)
        samples[::stride] = random.choice(points, length // stride)
        sampled = taps[antennas] if taps[antennas].any() else taps
        powers.append(relative_powers(sampled, samples).astype(np.float32).ravel())
    peak = np.quantile(np.concatenate(powers), 1 - PEAK_PROBABILITY)
    return Transmission(spectrum / spectrum.sum(), float(peak))
