"""Closed forms for any power delay profile. Powers are in units of rho Gamma; ratios are linear."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from . import checks, profiles
from .channels import noise_power
from .distance import likeness

# k in Q(sqrt(k SINR)): QPSK splits its power between two axes.
_AXIS_GAINS = {"bpsk": 2, "qpsk": 1}


@dataclass(frozen=True)
class ClosedForms:
    """Mean powers and their linear ratios for M antennas and tap powers p, with S = sum(p^2).

    Powers are in units of the transmit power times the mean channel energy per antenna. TR's forms,
    but for `tr_signal`, are approximate: they take the channel's energy as its mean. An unintended
    receiver at a distance has A = J0(2 pi distance)^2, and an independent one A = 0.

    tr_signal: M, at the intended receiver.
    tr_isi: 1 - S.
    tr_signal_to_isi: M / (1 - S).
    tr_unintended_signal: A M + (1 - A) S.
    tr_effective_focusing: the intended signal over the unintended.
    tr_apparent_focusing: the same for signal and ISI together.
    etr_signal_bound: M, an upper bound on ETR's signal.
    etr_unintended_total: A M + 1 - A, with the intended receiver at that bound and free of ISI.
        For A = 0 it is exact.
    etr_focusing_bound: M over that, an upper bound on ETR's signal over the unintended total.
    energy_variance: M S, the variance of sum(|h|^2).
    tr_unintended_total: A (M + 1 - S) + 1 - A.
    """

    tr_signal: float  # P_S = M
    tr_isi: float  # P_ISI = 1 - sum p^2, an approximation
    tr_signal_to_isi: float  # U = P_S / P_ISI
    tr_unintended_signal: float  # P_int, an approximation
    tr_effective_focusing: float  # P_S / P_int
    tr_apparent_focusing: float
    etr_signal_bound: float  # P_eq <= M
    etr_unintended_total: float
    etr_focusing_bound: float
    energy_variance: float  # of sum |h|^2 over antennas and taps: M sum p^2
    tr_unintended_total: float = 1.0


def closed_forms(profile: Any, antennas: int, distance: float | None = None) -> ClosedForms:
    """The mean powers of TR and ETR in Rayleigh fading. `ClosedForms` gives their equations.

    profile: (L,) linear tap powers, which are first scaled to sum to one.
    antennas: M.
    distance: of the unintended receiver, in wavelengths; None gives it an independent channel.
    """
    powers = profiles.normalized(profile)
    signal = float(checks.antennas(antennas))
    squares = float(powers @ powers)
    # 1 - sum p^2 as a sum over pairs of taps, which stays exact when one tap has nearly all.
    isi = 2 * float(powers[1:] @ np.cumsum(powers)[:-1])
    shared = likeness(distance) ** 2
    unintended = shared * signal + (1 - shared) * squares
    # Both receivers have the same ISI.
    unintended_total = unintended + isi
    etr_unintended = shared * signal + (1 - shared)
    return ClosedForms(
        tr_signal=signal,
        tr_isi=isi,
        tr_signal_to_isi=signal / isi if isi else math.inf,
        tr_unintended_signal=unintended,
        tr_effective_focusing=signal / unintended,
        tr_apparent_focusing=(signal + isi) / unintended_total,
        etr_signal_bound=signal,
        etr_unintended_total=etr_unintended,
        etr_focusing_bound=signal / etr_unintended,
        energy_variance=signal * squares,
        tr_unintended_total=unintended_total,
    )


def tr_error_rate(profile: Any, antennas: int, snr_db: Any, modulation: str) -> Any:
    """TR's approximate bit error rate, in the shape of `snr_db`.

        Q(sqrt(k M / (1 - sum(p^2) + N0))),  N0 = 10^(-snr_db / 10)

    profile: (L,) linear tap powers p, which are first scaled to sum to one.
    antennas: M.
    snr_db: transmit power times mean channel energy per antenna, over the noise power; a number or
        an array.
    modulation: "bpsk" (k = 2) or "qpsk" (k = 1).

    It takes the ISI as Gaussian and ignores fading, so it is optimistic at high SNR.
    """
    forms = closed_forms(profile, antennas)
    return _error_rate(forms.tr_signal / (forms.tr_isi + _noise_powers(snr_db)), modulation)


def etr_error_bound(
    antennas: int, snr_db: Any, modulation: str, received_power: float | None = None
) -> Any:
    """A lower bound on ETR's bit error rate, in the shape of `snr_db`.

        Q(sqrt(k P_eq / N0)),  N0 = 10^(-snr_db / 10)

    antennas: M.
    snr_db: transmit power times mean channel energy per antenna, over the noise power; a number or
        an array.
    modulation: "bpsk" (k = 2) or "qpsk" (k = 1).
    received_power: the mean signal power P_eq, linear; by default its upper bound M. The
        `signal.value` of `measure` gives a tighter bound.
    """
    power: float = checks.antennas(antennas)
    if received_power is not None:
        power = checks.positive("received_power", received_power)
    return _error_rate(power / _noise_powers(snr_db), modulation)


def _noise_powers(snr_db: Any) -> np.ndarray:
    snrs = checks.numbers_array("snr_db", snr_db)
    return np.reshape([noise_power(snr) for snr in snrs.ravel().tolist()], snrs.shape)


def _error_rate(signal_to_noise: np.ndarray, modulation: str) -> Any:
    gain = _AXIS_GAINS[checks.choice("modulation", modulation, _AXIS_GAINS)]
    rates = special.ndtr(-np.sqrt(gain * signal_to_noise))
    return rates if rates.ndim else float(rates)
