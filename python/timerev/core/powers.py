"""Signal and interference power: of one pulse, and as means over channel realizations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks, profiles
from .ageing import ageing_of
from .channels import FadingChannels
from .distance import likeness, nearby
from .means import Estimate, Means
from .multiuser import MultiuserPrecoder
from .precoding import scheme_of
from .scheme import Recipe
from .streams import user_seed

_NOTHING = Estimate(0.0, 0.0, 0.0)
# For each user: signal, ISI, total and inter-user power.
_UserPowers = list[tuple[float, float, float, float]]


def split_power(pulse: np.ndarray, delay: int) -> tuple[float, float]:
    """Signal power |c[delay]|^2 and ISI power, the rest of |c|^2, of a pulse c at rho = 1."""
    if not 0 <= delay < len(pulse):
        raise ValueError(f"delay must be from 0 to {len(pulse) - 1}, not {delay}")
    power = np.abs(np.asarray(pulse, np.complex128)) ** 2
    # Subtracting the signal from the total would round a well-equalized pulse's ISI away.
    return float(power[delay]), float(power[:delay].sum() + power[delay + 1 :].sum())


@dataclass(frozen=True)
class Powers:
    """Mean powers per user in units of rho Gamma, and ratios of those means. All are linear.

    Attributes:
        realizations, eq_length: the settings used; the latter is None without an equalizer.
        signal, isi, total: at the intended receiver; each is an `Estimate`, as is all below.
        unintended_signal, unintended_isi, unintended_total: the same behind another channel.
        signal_to_isi: signal / isi.
        effective_focusing: signal / unintended_signal.
        apparent_focusing: total / unintended_total.
        iui: inter-user interference, the power of the other users' streams. Both totals hold it.
        sum_rate: of all users, sum log2(1 + signal / (isi + iui + noise_power)) in bits a symbol,
            as a mean over channels; None without noise.
    """

    realizations: int
    eq_length: int | None
    signal: Estimate
    isi: Estimate
    total: Estimate
    unintended_signal: Estimate
    unintended_isi: Estimate
    unintended_total: Estimate
    signal_to_isi: Estimate
    effective_focusing: Estimate
    apparent_focusing: Estimate
    iui: Estimate = _NOTHING
    sum_rate: Estimate | None = None


def measure(
    profile: Any,
    antennas: int,
    scheme: Any,
    eq_length: int | None = None,
    noise_power: float | None = None,
    realizations: int = 1000,
    seed: int = 0,
    rate_backoff: int | None = None,
    distance: float | None = None,
    users: int | None = None,
) -> Powers:
    """The mean `Powers` of a scheme's pulse c over Rayleigh fading channels.

    Signal power is |c[delay]|^2, and ISI the rest of |c|^2. The unintended receiver has
    other channels of the same profile, and its "signal" is what it gets at the focusing
    instant. With a back-off, only the samples that a receiver takes count.

    Args:
        profile: linear tap powers, (L,); they are scaled to sum to one.
        antennas: M.
        scheme, eq_length, noise_power, rate_backoff: as for `design`.
        realizations: how many channels, at least 2.
        seed: gives the channels that the error-rate engines draw from it.
        distance: of the unintended receiver, in wavelengths. Its channel is a h + sqrt(1 - a^2) e,
            with a = J0(2 pi distance) and e independent. None gives it e alone.
        users: K, served at once as by `design_multiuser`, whose schemes and functions it then
            takes. Each user has an unintended receiver, which listens to that user's stream.
    """
    tap_powers = profiles.normalized(profile)
    count = 1 if users is None else checks.users(users)
    seeds = [user_seed(checks.seed(seed), user) for user in range(count)]
    channels = [FadingChannels(tap_powers, antennas, each) for each in seeds]
    kept, field = likeness(distance), ageing_of(channels[0])
    chosen = scheme_of(scheme, users=True)
    if chosen.joint and users is None:
        raise ValueError(f"users must be given for scheme {chosen.name!r}, which serves several")
    settings = chosen.recipe(len(tap_powers), eq_length, None, noise_power, rate_backoff)
    realizations = checks.whole("realizations", realizations, 2)
    receive = _alone if users is None else _together
    means, noise = Means(8), noise_power or math.inf
    for realization in range(realizations):
        cirs = [each.draw(realization) for each in channels]
        others = [
            nearby(cir, kept, field, each, realization)
            for cir, each in zip(cirs, seeds, strict=True)
        ]
        here, there = receive(settings, cirs, others, realization)
        rate = sum(math.log2(1 + signal / (isi + iui + noise)) for signal, isi, _, iui in here)
        *intended, iui = _mean_over_users(here)
        *unintended, _ = _mean_over_users(there)
        means.add([*intended, *unintended, iui, rate])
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
        iui=means.mean(6),
        sum_rate=means.mean(7) if noise_power else None,
    )


def _mean_over_users(powers: _UserPowers) -> Sequence[float]:
    return powers[0] if len(powers) == 1 else np.mean(powers, axis=0).tolist()


def _alone(settings: Recipe, cirs: list, others: list, realization: int) -> list[_UserPowers]:
    """The powers at one user, and at the unintended receiver."""
    precoder = settings.apply(cirs[0], realization)
    parts = [split_power(*precoder.symbol_pulse(cir)) for cir in cirs + others]
    return [[(signal, isi, signal + isi, 0.0)] for signal, isi in parts]


def _together(settings: Recipe, cirs: list, others: list, realization: int) -> list[_UserPowers]:
    """The powers at several users, and at their unintended receivers."""
    precoder = settings.apply_to_users(np.array(cirs), realization)
    return [_user_powers(precoder, cirs), _user_powers(precoder, others)]


def _user_powers(precoder: MultiuserPrecoder, cirs: list[np.ndarray]) -> _UserPowers:
    """Of stream k behind `cirs[k]`."""
    index, first = divmod(precoder.delay, precoder.rate_backoff)
    powers = []
    for user, heard in enumerate(precoder.pulses(cirs)[..., first :: precoder.rate_backoff]):
        signal, isi = split_power(heard[user], index)
        iui = sum(np.vdot(part, part).real for part in (heard[:user], heard[user + 1 :]))
        powers.append((signal, isi, signal + isi + iui, iui))
    return powers
