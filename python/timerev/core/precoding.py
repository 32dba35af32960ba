"""Precoder design: from a channel to the taps that each antenna filters its symbols with."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _kernels
from . import checks, joint_zf, real_mmse
from .convolution import pulse
from .equalizer import equalized_taps, quick_designs
from .modulation import constellation

DEFAULT_RATE_BACKOFF = 4
MAX_RATE_BACKOFF = 4096


@dataclass(frozen=True, eq=False)
class Precoder:
    """`taps` is (antennas, K) with unit total energy. The pulse has `gain` at index `delay`.

    One symbol is sent every `rate_backoff` samples. A scheme for real symbols has only the real
    part of that sample as its gain, since its receiver must not turn the pulse.
    """

    taps: np.ndarray
    delay: int
    gain: complex
    rate_backoff: int = 1

    def pulse(self, cir: Any) -> np.ndarray:
        """The response to one symbol at a receiver behind `cir`, of shape (antennas, taps)."""
        channel = checks.cir(cir)
        if len(channel) != len(self.taps):
            raise ValueError(f"cir must have {len(self.taps)} antennas, not {len(channel)}")
        return pulse(self.taps, channel)

    def symbol_pulse(self, cir: Any) -> tuple[np.ndarray, int]:
        """The samples of `pulse` that the receiver takes, and the symbol's index among them."""
        index, first = divmod(self.delay, self.rate_backoff)
        return self.pulse(cir)[first :: self.rate_backoff], index


@dataclass(frozen=True)
class Recipe:
    """A scheme with its settings checked and its defaults filled in; `recipe` makes one."""

    cir_length: int
    scheme: str
    eq_length: int | None
    delay: int
    noise_power: float
    rate_backoff: int = 1

    @property
    def taps_length(self) -> int:
        return self.cir_length + (self.eq_length or 1) - 1

    def check_antennas(self, antennas: int) -> None:
        """Refuse now what `apply` would refuse for every channel of that many antennas."""
        if check := SCHEMES[self.scheme].check_size:
            check(antennas, self.cir_length)

    def apply(self, cir: np.ndarray) -> Precoder:
        """Design for one channel, which has the length that the recipe was made for."""
        channel = checks.cir_array(cir)
        if channel.shape[1] != self.cir_length:
            raise ValueError(f"cir must have {self.cir_length} taps, not {channel.shape[1]}")
        return self._design(channel)

    def _apply_to_each(self, cirs: np.ndarray) -> Iterator[Precoder]:
        """As `apply`, but faster for many. A bad channel is refused when its turn comes."""
        quick: list[tuple[np.ndarray, complex] | None] = [None] * len(cirs)
        if SCHEMES[self.scheme].taps is _equalized and self.eq_length:
            quick = quick_designs(cirs, self.eq_length, self.delay, self.noise_power)
        for index, done in enumerate(quick):
            yield Precoder(done[0], self.delay, done[1]) if done else self.apply(cirs[index])

    def _design(self, channel: np.ndarray) -> Precoder:
        rules = SCHEMES[self.scheme]
        if rules.check_size:
            rules.check_size(*channel.shape)
        # Designing at unit peak makes the result indifferent to the channel's units.
        unit, peak = _kernels.unit_peak(channel)
        noise_power = min(self.noise_power / peak / peak, 1e100)
        taps = rules.taps(unit, self, noise_power)
        if taps.shape != (shape := (len(unit), self.taps_length)):
            raise ValueError(f"scheme {self.scheme!r} must give {shape} taps, not {taps.shape}")
        taps, gain = _kernels.normalize_taps(taps, unit, self.delay)
        if rules.real_symbols:
            gain = complex(gain.real)
        return Precoder(taps, self.delay, gain * peak, self.rate_backoff)


@dataclass(frozen=True)
class Scheme:
    """`taps` maps a channel at unit peak, the recipe and N0/rho in that channel's units to
    (antennas, recipe.taps_length) taps at any scale, whose pulse peaks at recipe.delay.
    """

    label: str
    taps: Callable[[np.ndarray, Recipe, float], np.ndarray]
    # The default equalizer length for a channel length; None for a scheme with no equalizer.
    eq_length: Callable[[int], int] | None = None
    needs_noise_power: bool = False
    max_eq_length: int = checks.MAX_EQ_LENGTH
    real_symbols: bool = False
    backs_off: bool = False
    # Raises ValueError for a number of antennas and of channel taps that it cannot serve.
    check_size: Callable[[int, int], None] | None = None


def _time_reversal(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    return cir[:, ::-1].conj()


def _equalized(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    assert recipe.eq_length is not None
    return equalized_taps(cir, recipe.eq_length, recipe.delay, noise_power)


def _real_mmse(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    assert recipe.eq_length is not None
    return real_mmse.real_mmse_taps(cir, recipe.eq_length, recipe.delay, noise_power)


def _joint_zf(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    return joint_zf.joint_zf_taps(cir)


def _unfiltered(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    """The same symbols on every antenna. A pure delay stands for the receiver's timing."""
    arrivals = np.abs(cir.sum(axis=0))
    if arrivals.max() < 1e-12:
        raise ValueError("scheme 'none' delivers nothing on this channel, whose antennas cancel")
    taps = np.zeros_like(cir)
    taps[:, recipe.delay - arrivals.argmax()] = 1
    return taps


SCHEMES = {
    "tr": Scheme("TR", _time_reversal),
    "etr": Scheme("ETR", _equalized, lambda taps: taps),
    "mmse": Scheme("MMSE", _equalized, lambda taps: 3 * taps - 2, needs_noise_power=True),
    "real-mmse": Scheme(
        "Real MMSE",
        _real_mmse,
        lambda taps: 3 * taps - 2,
        needs_noise_power=True,
        max_eq_length=real_mmse.MAX_EQ_LENGTH,
        real_symbols=True,
    ),
    "joint-zf": Scheme("Joint ZF", _joint_zf, check_size=joint_zf.check_size),
    "tr-backoff": Scheme("TR", _time_reversal, backs_off=True),
    "none": Scheme("No precoding", _unfiltered),
}


def check_modulation(scheme: str, modulation: Any) -> None:
    if SCHEMES[scheme].real_symbols and np.abs(constellation(modulation).imag).max() > 1e-6:
        raise ValueError(
            f"modulation must be real, such as bpsk, for scheme {scheme!r}, which leaves its "
            f"interference on the imaginary axis; not {modulation!r}"
        )


def recipe(
    cir_length: int,
    scheme: str,
    eq_length: int | None = None,
    delay: int | None = None,
    noise_power: float | None = None,
    rate_backoff: int | None = None,
) -> Recipe:
    """Check the settings of `design` once, for any number of channels of one length."""
    rules = SCHEMES[checks.choice("scheme", scheme, SCHEMES)]
    if eq_length is not None:
        eq_length = checks.whole("eq_length", eq_length, 1, checks.MAX_EQ_LENGTH)
    if noise_power is not None:
        noise_power = checks.real("noise_power", noise_power, 0)
    elif rules.needs_noise_power:
        raise ValueError(f"noise_power (N0/rho) must be given for scheme {scheme!r}")
    if rate_backoff is not None:
        rate_backoff = checks.whole("rate_backoff", rate_backoff, 1, MAX_RATE_BACKOFF)
    if rules.eq_length is None:
        eq_length, peak = None, cir_length - 1
        if delay is not None and checks.whole("delay", delay, 0) != peak:
            raise ValueError(f"delay must be {peak} for scheme {scheme!r}, not {delay}")
    else:
        eq_length = eq_length or rules.eq_length(cir_length)
        if eq_length > rules.max_eq_length:
            raise ValueError(
                f"eq_length must be at most {rules.max_eq_length} for scheme {scheme!r}, "
                f"not {eq_length}"
            )
        peak = cir_length - 1 + (eq_length - 1) // 2
        if delay is not None:
            peak = checks.whole("delay", delay, 0, 2 * cir_length + eq_length - 3)
    used_noise = noise_power if noise_power and rules.needs_noise_power else 0.0
    spacing = (rate_backoff or DEFAULT_RATE_BACKOFF) if rules.backs_off else 1
    return Recipe(cir_length, scheme, eq_length, peak, used_noise, spacing)


# Checking the settings takes about as long as a small design. Typed, so that True is not 1.
_remembered_recipe = lru_cache(maxsize=64, typed=True)(recipe)


def design(
    cir: Any,
    scheme: str = "etr",
    eq_length: int | None = None,
    delay: int | None = None,
    noise_power: float | None = None,
    rate_backoff: int | None = None,
) -> Precoder:
    """Design the precoder for a channel `cir` of shape (antennas M, taps L).

    With m_i[n] = conj(h_i[L-1-n]), scheme "tr" sends m_i. "etr" sends m_i * g, where g is one
    zero-forcing equalizer of `eq_length` taps (E, default L). "mmse" weighs the interference
    against `noise_power`, which is N0/rho in the units of |cir|^2 (default E = 3L-2).
    "real-mmse" does so for the pulse's real part alone, and suits only real symbols (BPSK).

    "joint-zf" sends the L taps per antenna nearest to TR's that leave no ISI; it needs M >= 2.
    "tr-backoff" is TR with one symbol every `rate_backoff` samples (default 4). "none" sends the
    same symbols from all antennas, delayed so that the strongest tap arrives at L-1.

    `delay` is where the pulse peaks: any of 0..2L+E-3, by default the middle, L-1 + (E-1)//2.
    A scheme with no use for `eq_length`, `noise_power` or `rate_backoff` checks it and does
    without. One with no equalizer has its peak at L-1.
    """
    channel = checks.cir_array(cir)
    settings = (channel.shape[1], scheme, eq_length, delay, noise_power, rate_backoff)
    try:
        checked = _remembered_recipe(*settings)
    except TypeError:
        checked = None
    # The cache refuses an unhashable setting without naming it.
    return (checked or recipe(*settings))._design(channel)
