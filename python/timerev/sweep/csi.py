"""What the two ends of a simulated link know, and the study's options that say so."""

import itertools
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _kernels
from ..core import checks, streams
from ..core.channels import noise_power
from ..core.csi import (
    DEFAULT_PILOTS,
    EstimateErrors,
    checked_error,
    checked_pilots,
    checked_span,
    pilot_gain,
)
from ..core.modulation import constellation
from ..core.precoding import SCHEMES, Recipe

if TYPE_CHECKING:
    from .link import Link, Response
    from .study import Study

RECEIVER_GAINS = ("ideal", "predicted", "pilots")


@dataclass(frozen=True)
class Csi:
    """`pilots` is a number exactly when `receiver_gain` is "pilots"."""

    errors: EstimateErrors = field(default_factory=EstimateErrors)
    receiver_gain: str = "ideal"
    pilots: int | None = None

    def record(self) -> dict[str, Any]:
        return {**vars(self.errors), "receiver_gain": self.receiver_gain, "pilots": self.pilots}


def _error(name: str, value: Any) -> float | None:
    return checked_error(name, None if isinstance(value, str) and value == "none" else value)


def _receiver_gain(name: str, value: Any) -> str:
    return checks.choice(name, value, RECEIVER_GAINS)


# A study's fields, each with the check of a value that is not None.
CHECKS = {
    "estimate_error": _error,
    "doppler": checked_span,
    "age": checked_span,
    "receiver_gain": _receiver_gain,
    "pilots": checked_pilots,
}


def combinations(study: "Study") -> list[Csi]:
    if (study.doppler == (None,)) != (study.age == (None,)):
        raise ValueError("doppler (Hz) and age (s) must be given together")
    counted = study.pilots != (None,)
    gains = [gain or ("pilots" if counted else "ideal") for gain in study.receiver_gain]
    if counted and "pilots" not in gains:
        raise ValueError("pilots must go with the receiver_gain 'pilots'")
    counts = [count or DEFAULT_PILOTS for count in study.pilots]
    if "pilots" in gains and max(counts) > study.symbols:
        raise ValueError(f"pilots must be at most symbols, {study.symbols}, not {max(counts)}")
    receivers = [(gain, n) for gain in gains for n in (counts if gain == "pilots" else [None])]
    every = itertools.product(study.estimate_error, study.doppler, study.age, receivers)
    return list(
        dict.fromkeys(
            Csi(EstimateErrors(error, doppler or 0.0, age or 0.0), *receiver)
            for error, doppler, age, receiver in every
        )
    )


def gains_from_pilots(
    link: "Link", recipe: Recipe, response: "Response", realization: int, snrs: list[float]
) -> list[complex]:
    """What `pilot_correction` measures at each SNR, on the flowgraph's symbols and noise."""
    pilots, delay, spacing = link.csi.pilots, response.delay, recipe.rate_backoff
    assert pilots is not None
    # The symbols that follow the pilots reach back into them.
    sent = np.empty(min(pilots + delay, link.symbols), np.complex64)
    key = streams.key(link.seed, realization, streams.Purpose.SYMBOLS)
    _kernels.random_symbols(key, 0, constellation(link.modulation), sent)
    clean = np.convolve(sent, response.pulse)[delay : delay + pilots]
    noise = np.empty(pilots * spacing, np.complex64)
    key = streams.key(link.seed, realization, streams.Purpose.NOISE)
    _kernels.gaussian(key, recipe.delay, noise)
    turn = not SCHEMES[recipe.scheme].real_symbols
    return [
        pilot_gain(clean + math.sqrt(noise_power(snr_db)) * noise[::spacing], sent[:pilots], turn)
        for snr_db in snrs
    ]
