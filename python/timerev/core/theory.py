"""Closed forms for any power delay profile. Powers are in units of rho Gamma; ratios are linear."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from . import checks, profiles
from .channels import noise_power

# k in Q(sqrt(k SINR)): QPSK splits its power between two axes.
_AXIS_GAINS = {"bpsk": 2, "qpsk": 1}


@dataclass(frozen=True)
class ClosedForms:
    """Mean powers and their ratios for M antennas and tap powers p, at rho = Gamma = 1."""

    tr_signal: float  # P_S = M
    tr_isi: float  # P_ISI = 1 - sum p^2, an approximation
    tr_signal_to_isi: float  # U = P_S / P_ISI
    tr_unintended_signal: float  # P_int = sum p^2, an approximation
    tr_effective_focusing: float  # P_S / P_int
    tr_apparent_focusing: float  # (P_S + P_ISI) / (P_int + P_ISI)
    etr_signal_bound: float  # P_eq <= M
    etr_unintended_total: float  # 1
    etr_focusing_bound: float  # M
    energy_variance: float  # of sum |h|^2 over antennas and taps: M sum p^2


def closed_forms(profile: Any, antennas: int) -> ClosedForms:
    """The closed forms for the tap powers `profile`, which are first scaled to sum to one."""
    powers = profiles.normalized(profile)
    signal = float(checks.antennas(antennas))
    unintended = float(powers @ powers)
    # 1 - sum p^2 as a sum over pairs of taps, which stays exact when one tap has nearly all.
    isi = 2 * float(powers[1:] @ np.cumsum(powers)[:-1])
    return ClosedForms(
        tr_signal=signal,
        tr_isi=isi,
        tr_signal_to_isi=signal / isi if isi else math.inf,
        tr_unintended_signal=unintended,
        tr_effective_focusing=signal / unintended,
        tr_apparent_focusing=(signal + isi) / (unintended + isi),
        etr_signal_bound=signal,
        etr_unintended_total=1.0,
        etr_focusing_bound=signal,
        energy_variance=signal * unintended,
    )


def tr_error_rate(profile: Any, antennas: int, snr_db: Any, modulation: str) -> Any:
    """TR's approximate bit error rate, Q(sqrt(k P_S / (P_ISI + N0))), in the shape of `snr_db`.

    k is 2 for "bpsk" and 1 for "qpsk". It takes the ISI as Gaussian and ignores fading, so it
    is optimistic at high SNR.
    """
    forms = closed_forms(profile, antennas)
    return _error_rate(forms.tr_signal / (forms.tr_isi + _noise_powers(snr_db)), modulation)


def etr_error_bound(
    antennas: int, snr_db: Any, modulation: str, received_power: float | None = None
) -> Any:
    """The lower bound Q(sqrt(k P_eq / N0)) on ETR's bit error rate, in the shape of `snr_db`.

    `received_power` is the mean signal power P_eq, by default its upper bound M. A measured one
    gives a tighter bound.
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
