"""The search for an equalizer's length and delay, on a bounded sample of the realizations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

from ..sweep.link import Link
from .measure import error_rate, spread

# A setting is as good as the best if it makes at most this fraction more errors.
MARGIN = 0.1
# Rates below this count as equal: no link is run for long enough to tell them apart.
NEGLIGIBLE_RATE = 1e-12
_DELAY_SCOUTS = 8


@dataclass(frozen=True)
class Trial:
    """A link with its length and delay set, and its error rate as the sample estimates it."""

    link: Link
    rate: float


def acceptable(best_rate: float) -> float:
    return max(best_rate * (1 + MARGIN), NEGLIGIBLE_RATE)


def sample_size(antennas: int, cir_length: int) -> int:
    """Realizations in each half of the sample: fewer where a design takes long."""
    work = cir_length * max(cir_length, antennas)
    return max(2, min(32, 32 * 96**2 // work))


def weighted_sample(total: int, rankings: Iterable[Sequence[int]], size: int) -> dict[int, float]:
    """Realizations with weights that sum to one.

    A few bad channels make most errors, and an even sample would miss them. So the worst of the
    `rankings` stand for themselves, and an even sample stands for all the others.
    """
    if total <= 2 * size:
        return dict.fromkeys(range(total), 1 / total)
    in_turn = dict.fromkeys(chain.from_iterable(zip_longest(*rankings)))
    worst = sorted([index for index in in_turn if index is not None][:size])
    others = spread(total - len(worst), size)
    for skipped in worst:
        others = [index + (index >= skipped) for index in others]
    weight = (total - len(worst)) / len(others) / total
    return {**dict.fromkeys(worst, 1 / total), **dict.fromkeys(others, weight)}


def lengths(cir_length: int) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12, ... up to 3L-2, with L and 3L-2 themselves."""
    longest = 3 * cir_length - 2
    ladder = (first << shift for shift in range(longest.bit_length()) for first in (1, 3))
    return sorted({cir_length, longest, *(taps for taps in ladder if taps < longest)})


def best_delay(link: Link, snr_db: float, sample: dict[int, float]) -> Trial:
    """The best delay found for the link's length, or the link's own delay if it has one.

    A part of the sample proposes a delay, which must then beat the middle on all of it.
    """
    middle = replace(link, delay=link.recipe(snr_db).delay)
    best = Trial(middle, _rate(middle, snr_db, sample, 1.0))
    if link.delay is None:
        scouts = dict(list(sample.items())[:: max(1, len(sample) // _DELAY_SCOUTS)])
        rival = replace(link, delay=_proposed_delay(link, snr_db, scouts))
        if rival != middle and (rate := _rate(rival, snr_db, sample, best.rate)) < best.rate:
            return Trial(rival, rate)
    return best


def _proposed_delay(link: Link, snr_db: float, sample: dict[int, float]) -> int:
    """A coarse grid from the middle to the equalizer's first tap, then halving steps.

    The time-reversed pulse is symmetric, so the delays beyond the middle mirror these.
    """
    first, middle = link.channels.cir_length - 1, link.recipe(snr_db).delay
    rates: dict[int, float] = {}

    def best_with(delays: Iterable[int]) -> int:
        for delay in delays:
            if first <= delay <= middle and delay not in rates:
                bound = min(rates.values(), default=1.0)
                rates[delay] = _rate(replace(link, delay=delay), snr_db, sample, bound)
        return min(rates, key=rates.__getitem__)

    step = max(1, (middle - first) // 4)
    best = best_with([*range(middle, first, -step), first])
    while step > 1:
        step = (step + 1) // 2
        best = best_with([best + step, best - step])
    return best


def refined(
    trials: list[Trial], delay: int | None, snr_db: float, sample: dict[int, float]
) -> list[Trial]:
    """The trials and more: bisection finds each scheme's shortest acceptable length.

    `delay` is the user's, or None to search it at each length.
    """
    target = acceptable(min(trial.rate for trial in trials))
    found = []
    for scheme in dict.fromkeys(trial.link.scheme for trial in trials):
        own = {t.link.eq_length or 0: t for t in trials if t.link.scheme == scheme}
        enough = min((taps for taps, trial in own.items() if trial.rate <= target), default=0)
        short = max((taps for taps in own if taps < enough), default=enough)
        link = replace(own[enough].link, delay=delay) if enough else None
        while link and enough - short > 1:
            taps = (short + enough) // 2
            own[taps] = best_delay(replace(link, eq_length=taps), snr_db, sample)
            short, enough = (short, taps) if own[taps].rate <= target else (taps, enough)
        found += [own[taps] for taps in sorted(own)]
    return found


def _rate(link: Link, snr_db: float, sample: dict[int, float], bound: float) -> float:
    """The weighted mean; it stops at a partial sum that is already above `bound`."""
    recipe, total = link.recipe(snr_db), 0.0
    for realization, weight in sample.items():
        total += weight * error_rate(link, link.response(recipe, realization), snr_db)
        if total > bound:
            break
    return total
