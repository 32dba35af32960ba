"""Signal and interference power: of one pulse, and as means over channel realizations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks, profiles
from .channels import FadingChannels
from .means import Estimate, Means
from .precoding import recipe
from .streams import Purpose


def split_power(pulse: np.ndarray, delay: int) -> tuple[float, float]:
    """Signal power |c[delay]|^2 and ISI power, the rest of |c|^2, of a pulse c at rho = 1."""
    if not 0 <= delay < len(pulse):
        raise ValueError(f"delay must be from 0 to {len(pulse) - 1}, not {delay}")
    power = np.abs(np.asarray(pulse, np.complex128)) ** 2
    # Subtracting the signal from the total would round a well-equalized pulse's ISI away.
    return float(power[delay]), float(power[:delay].sum() + power[delay + 1 :].sum())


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
