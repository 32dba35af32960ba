"""Channel state information: the transmitter's estimate, and the receiver's gain."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import j0

from . import checks, streams
from .ageing import Ageing
from .scheme import Precoder, Recipe

DEFAULT_PILOTS = 16
MAX_PILOTS = 4096
MAX_ERROR_DB = 100.0


def checked_error(name: str, value: Any) -> float | None:
    """A level in dB, or None for no noise, which minus infinity means too."""
    if value is None or (isinstance(value, float) and value == -math.inf):
        return None
    return checks.real(name, value, -checks.MAX_SNR_DB, MAX_ERROR_DB)


def checked_span(name: str, value: Any) -> float:
    """A Doppler shift in Hz or an age in seconds."""
    return checks.real(name, value, 0, 1e12)


def checked_pilots(name: str, value: Any) -> int:
    return checks.whole(name, value, 1, MAX_PILOTS)


@dataclass(frozen=True)
class EstimateErrors:
    """What is wrong with an estimate.

    `estimate_error` is the energy of its noise over the channel's mean energy, in dB. It is `age`
    seconds old, and `doppler` is the largest Doppler shift, in Hz.
    """

    estimate_error: float | None = None
    doppler: float = 0.0
    age: float = 0.0

    def __post_init__(self) -> None:
        for name, check in (
            ("estimate_error", checked_error),
            ("doppler", checked_span),
            ("age", checked_span),
        ):
            object.__setattr__(self, name, check(name, getattr(self, name)))

    @property
    def aged(self) -> bool:
        return self.doppler * self.age > 0

    @property
    def perfect(self) -> bool:
        return self.estimate_error is None and not self.aged

    @property
    def correlation(self) -> float:
        """Of a scattered tap with its earlier self, under Jakes's model."""
        return float(j0(2 * math.pi * self.doppler * self.age))

    def estimate(
        self, cir: np.ndarray, ageing: Ageing | None, seed: int, realization: int
    ) -> np.ndarray:
        """`cir` as it was `age` ago, plus white noise. Without `ageing` it cannot be aged."""
        if self.perfect:
            return cir
        estimate = cir.astype(np.complex128)
        if self.aged:
            assert ageing is not None
            steady, fresh = ageing.parts(cir, seed, realization)
            kept = self.correlation
            estimate = steady + kept * (estimate - steady) + math.sqrt(1 - kept**2) * fresh
        if self.estimate_error is not None:
            energy = 10 ** (self.estimate_error / 10) * (ageing.energy if ageing else 1.0)
            noise = streams.gaussian(seed, realization, streams.Purpose.ESTIMATE_NOISE, cir.shape)
            estimate += math.sqrt(energy / cir.shape[1]) * noise.astype(np.complex128)
        return estimate.astype(np.complex64, order="C")


def ideal_gain(recipe: Recipe, precoder: Precoder, cir: np.ndarray) -> complex:
    """What endless pilots would measure behind the true channel: the pulse at its delay."""
    gain = complex(precoder.pulse(cir)[precoder.delay])
    # Turning such a pulse would bring its interference onto the real axis.
    return complex(gain.real) if recipe.scheme.real_symbols else gain


def pilot_gain(received: np.ndarray, sent: np.ndarray, correct_phase: bool) -> complex:
    """The least-squares gain from known symbols to what was received of them: complex, or real."""
    known = sent.astype(np.complex128)
    energy = np.vdot(known, known).real
    gain = complex(np.vdot(known, received) / energy) if energy else 0j
    gain = gain if correct_phase else complex(gain.real)
    if not 0 < abs(gain) < math.inf:
        raise ValueError("the pilots, sent and received, must be finite and not all zero")
    return gain
