"""Signal and interference power: of one pulse, and as means over channel realizations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks, profiles
from .ageing import ageing_of
from .channels import FadingChannels
from .distance import likeness, nearby
from .means import Estimate, Means
from .precoding import scheme_of


def split_power(pulse: np.ndarray, delay: int) -> tuple[float, float]:
    """Signal power |c[delay]|^2 and ISI power, the rest of |c|^2, of a pulse c at rho = 1."""
    if not 0 <= delay < len(pulse):
        raise ValueError(f"delay must be from 0 to {len(pulse) - 1}, not {delay}")
    power = np.abs(np.asarray(pulse, np.complex128)) ** 2
    # Subtracting the signal from the total would round a well-equalized pulse's ISI away.
    return float(power[delay]), float(power[:delay].sum() + power[delay + 1 :].sum())


@dataclass(frozen=True)
class Powers:
    """Mean powers in units of rho Gamma, and ratios of those means. All are linear.

    Attributes:
        realizations, eq_length: the settings used; the latter is None without an equalizer.
        signal, isi, total: at the intended receiver; each is an `Estimate`, as is all below.
        unintended_signal, unintended_isi, unintended_total: the same behind another channel.
        signal_to_isi: signal / isi.
        effective_focusing: signal / unintended_signal.
        apparent_focusing: total / unintended_total.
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
    """
    tap_powers = profiles.normalized(profile)
    intended = FadingChannels(tap_powers, antennas, seed)
    kept, field = likeness(distance), ageing_of(intended)
    settings = scheme_of(scheme).recipe(len(tap_powers), eq_length, None, noise_power, rate_backoff)
    realizations = checks.whole("realizations", realizations, 2)
    means = Means(6)
    for realization in range(realizations):
        cir = intended.draw(realization)
        precoder = settings.apply(cir, realization)
        powers: list[float] = []
        for channel in (cir, nearby(cir, kept, field, seed, realization)):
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
