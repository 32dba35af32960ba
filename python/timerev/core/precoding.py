"""Precoder design: from a channel to the taps that each antenna filters its symbols with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _kernels
from . import checks
from .convolution import pulse
from .equalizer import equalized_taps


@dataclass(frozen=True, eq=False)
class Precoder:
    """`taps` is (antennas, K) with unit total energy. The pulse has `gain` at index `delay`."""

    taps: np.ndarray
    delay: int
    gain: complex

    def pulse(self, cir: Any) -> np.ndarray:
        """The response to one symbol at a receiver behind `cir`, of shape (antennas, taps)."""
        channel = checks.cir(cir)
        if len(channel) != len(self.taps):
            raise ValueError(f"cir must have {len(self.taps)} antennas, not {len(channel)}")
        return pulse(self.taps, channel)


@dataclass(frozen=True)
class Recipe:
    """A scheme with its settings checked and its defaults filled in; `recipe` makes one."""

    cir_length: int
    scheme: str
    eq_length: int | None
    delay: int
    noise_power: float

    @property
    def taps_length(self) -> int:
        return self.cir_length + (self.eq_length or 1) - 1

    def apply(self, cir: np.ndarray) -> Precoder:
        """Design for one channel, which has the length that the recipe was made for."""
        channel = checks.cir_array(cir)
        if channel.shape[1] != self.cir_length:
            raise ValueError(f"cir must have {self.cir_length} taps, not {channel.shape[1]}")
        return self._design(channel)

    def _design(self, channel: np.ndarray) -> Precoder:
        # Designing at unit peak makes the result indifferent to the channel's units.
        unit, peak = _kernels.unit_peak(channel)
        noise_power = min(self.noise_power / peak / peak, 1e100)
        taps = SCHEMES[self.scheme].taps(unit, self, noise_power)
        taps, gain = _kernels.normalize_taps(taps, unit, self.delay)
        return Precoder(taps, self.delay, gain * peak)


@dataclass(frozen=True)
class Scheme:
    label: str
    taps: Callable[[np.ndarray, Recipe, float], np.ndarray]
    # The default equalizer length for a channel length; None for a scheme with no equalizer.
    eq_length: Callable[[int], int] | None = None
    needs_noise_power: bool = False


def _time_reversal(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    return cir[:, ::-1].conj()


def _equalized(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    assert recipe.eq_length is not None
    return equalized_taps(cir, recipe.eq_length, recipe.delay, noise_power)


SCHEMES = {
    "tr": Scheme("TR", _time_reversal),
    "etr": Scheme("ETR", _equalized, lambda taps: taps),
    "mmse": Scheme("MMSE", _equalized, lambda taps: 3 * taps - 2, needs_noise_power=True),
}


def recipe(
    cir_length: int,
    scheme: str,
    eq_length: int | None = None,
    delay: int | None = None,
    noise_power: float | None = None,
) -> Recipe:
    """Check the settings of `design` once, for any number of channels of one length."""
    rules = SCHEMES[checks.choice("scheme", scheme, SCHEMES)]
    if eq_length is not None:
        eq_length = checks.whole("eq_length", eq_length, 1, checks.MAX_EQ_LENGTH)
    if noise_power is not None:
        noise_power = checks.real("noise_power", noise_power, 0)
    elif rules.needs_noise_power:
        raise ValueError(f"noise_power (N0/rho) must be given for scheme {scheme!r}")
    if rules.eq_length is None:
        eq_length, peak = None, cir_length - 1
        if delay is not None and checks.whole("delay", delay, 0) != peak:
            raise ValueError(f"delay must be {peak} for scheme {scheme!r}, not {delay}")
    else:
        eq_length = eq_length or rules.eq_length(cir_length)
        peak = cir_length - 1 + (eq_length - 1) // 2
        if delay is not None:
            peak = checks.whole("delay", delay, 0, 2 * cir_length + eq_length - 3)
    used_noise = noise_power if noise_power and rules.needs_noise_power else 0.0
    return Recipe(cir_length, scheme, eq_length, peak, used_noise)


# Checking the settings takes about as long as a small design. Typed, so that True is not 1.
_remembered_recipe = lru_cache(maxsize=64, typed=True)(recipe)


def design(
    cir: Any,
    scheme: str = "etr",
    eq_length: int | None = None,
    delay: int | None = None,
    noise_power: float | None = None,
) -> Precoder:
    """Design the precoder for a channel `cir` of shape (antennas M, taps L).

    With m_i[n] = conj(h_i[L-1-n]), scheme "tr" sends m_i. "etr" sends m_i * g, where g is one
    zero-forcing equalizer of `eq_length` taps (E, default L). "mmse" weighs the interference
    against `noise_power`, which is N0/rho in the units of |cir|^2 (default E = 3L-2).

    `delay` is where the pulse peaks: any of 0..2L+E-3, by default the middle, L-1 + (E-1)//2.
    A scheme with no use for `eq_length` or `noise_power` checks it and does without.
    """
    channel = checks.cir_array(cir)
    settings = (channel.shape[1], scheme, eq_length, delay, noise_power)
    try:
        checked = _remembered_recipe(*settings)
    except TypeError:
        checked = None
    # The cache refuses an unhashable setting without naming it.
    return (checked or recipe(*settings))._design(channel)
