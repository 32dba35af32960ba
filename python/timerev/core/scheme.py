"""A precoding scheme, its checked settings, and the precoder that they give for a channel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from . import checks, multiuser, shared_equalizer
from .channels import Channels, EchoFreeChannels
from .convolution import pulse
from .equalizer import quick_designs
from .modulation import constellation
from .multiuser import MultiuserPrecoder

DEFAULT_RATE_BACKOFF = 4
MAX_RATE_BACKOFF = 4096
# Of the strongest user's amplitude. A joint design would lose a weaker user in its rounding.
_WEAKEST_USER = 1e-9


@dataclass(frozen=True, eq=False)
class Precoder:
    """The filters for one channel h, and what its receiver needs to know.

    Antenna i sends s * w_i, so the receiver gets s * c, with the pulse c = sum_i w_i * h_i. It
    recovers symbol n as y[n rate_backoff + delay] / gain.

    Attributes:
        taps: w, complex128 of shape (antennas, N), with unit total energy.
        delay: where the receiver samples the pulse, in samples.
        gain: c[delay], in the channel's units. A scheme for real symbols has only its real part,
            since its receiver must not turn the pulse.
        rate_backoff: samples from one symbol to the next.
    """

    taps: np.ndarray
    delay: int
    gain: complex
    rate_backoff: int = 1

    def pulse(self, cir: Any) -> np.ndarray:
        """The pulse sum_i w_i * h_i, of N + L - 1 samples, behind any `cir` of (antennas, L)."""
        channel = checks.cir(cir)
        if len(channel) != len(self.taps):
            raise ValueError(f"cir must have {len(self.taps)} antennas, not {len(channel)}")
        return pulse(self.taps, channel)

    def symbol_pulse(self, cir: Any) -> tuple[np.ndarray, int]:
        """The samples of `pulse(cir)` that the receiver takes, and the symbol's index there."""
        index, first = divmod(self.delay, self.rate_backoff)
        return self.pulse(cir)[first :: self.rate_backoff], index


class Designs(NamedTuple):
    """Precoders of one length and timing: `taps` and `gains` have an entry for each."""

    taps: np.ndarray
    gains: list[Any]
    delay: int
    rate_backoff: int

    @classmethod
    def of(cls, design: Precoder | MultiuserPrecoder) -> "Designs":
        """Several users' gains become a tuple."""
        gains = (
            (design.gain,) if isinstance(design, Precoder) else tuple(map(complex, design.gains))
        )
        gain = gains if len(gains) > 1 else gains[0]
        return cls(design.taps[np.newaxis], [gain], design.delay, design.rate_backoff)

    def through(self, cirs: np.ndarray) -> "Designs":
        """With each precoder's pulse through its channel in place of its taps, as one row."""
        return self._replace(taps=np.array(list(map(pulse, self.taps, cirs)))[:, np.newaxis])


@dataclass(frozen=True)
class Scheme:
    """`taps` maps a channel at unit peak, the recipe and N0/rho in that channel's units to
    (antennas, recipe.taps_length) taps at any scale, whose pulse peaks at recipe.delay.
    """

    label: str
    taps: Callable[[np.ndarray, "Recipe", float], np.ndarray]
    # The default equalizer length for a channel length; None for a scheme with no equalizer.
    eq_length: Callable[[int], int] | None = None
    needs_noise_power: bool = False
    max_eq_length: int = checks.MAX_EQ_LENGTH
    real_symbols: bool = False
    backs_off: bool = False
    # Raises ValueError for a number of antennas and of channel taps that it cannot serve.
    check_size: Callable[[int, int], None] | None = None
    # Its taps are the matched filters, behind the shared equalizer if it has one.
    in_kernel: bool = False
    zero_forcing: bool = False
    # The matched-filter bound: a curve to compare with, and no signal that can be sent.
    is_bound: bool = False
    # What files and headers call it; filled in when it is looked up.
    name: str = ""
    # Its equalizer is found on the 2L+E-2 bins of a DFT, and has that many taps.
    by_dft: bool = False
    # As `taps`, for several users together: from (users, antennas, L) to (users, antennas, N).
    joint_taps: Callable[[np.ndarray, "Recipe", float], np.ndarray] | None = None
    # It has no g: eq_length - 1 zeros lengthen the matched filter.
    pads: bool = False

    @property
    def joint(self) -> bool:
        """Whether each user's taps depend on the other users' channels."""
        return self.joint_taps is not None

    def equalizer_taps(self, cir_length: int, eq_length: int | None) -> int:
        """The length of g; no equalizer is one tap."""
        return (eq_length or 1) + (2 * cir_length - 2 if self.by_dft else 0)

    def delays(self, cir_length: int, eq_length: int | None) -> range:
        """Where the equalizer can put the pulse's peak."""
        taps = self.equalizer_taps(cir_length, eq_length)
        # A DFT's peak would wrap round if it left g.
        margin = cir_length - 1 if self.by_dft or self.pads else 0
        return range(margin, 2 * cir_length + taps - 2 - margin)

    def channels(self, channels: Channels) -> Channels:
        """The channels that it is designed for and sent over."""
        return EchoFreeChannels(channels) if self.is_bound else channels

    def check_modulation(self, modulation: Any) -> None:
        if self.real_symbols and np.abs(constellation(modulation).imag).max() > 1e-6:
            raise ValueError(
                f"modulation must be real, such as bpsk, for scheme {self.name!r}, which leaves "
                f"its interference on the imaginary axis; not {modulation!r}"
            )

    def recipe(
        self,
        cir_length: int,
        eq_length: int | None = None,
        delay: int | None = None,
        noise_power: float | None = None,
        rate_backoff: int | None = None,
    ) -> "Recipe":
        """Check the settings of `design` once, for any number of channels of one length."""
        if eq_length is not None:
            eq_length = checks.whole("eq_length", eq_length, 1, checks.MAX_EQ_LENGTH)
        if noise_power is not None:
            noise_power = checks.real("noise_power", noise_power, 0)
        elif self.needs_noise_power:
            raise ValueError(f"noise_power (N0/rho) must be given for scheme {self.name!r}")
        if rate_backoff is not None:
            rate_backoff = checks.whole("rate_backoff", rate_backoff, 1, MAX_RATE_BACKOFF)
        if self.eq_length is None:
            eq_length, peak = None, cir_length - 1
            if delay is not None and checks.whole("delay", delay, 0) != peak:
                raise ValueError(f"delay must be {peak} for scheme {self.name!r}, not {delay}")
        else:
            eq_length = eq_length or self.eq_length(cir_length)
            if eq_length > self.max_eq_length:
                raise ValueError(
                    f"eq_length must be at most {self.max_eq_length} for scheme {self.name!r}, "
                    f"not {eq_length}"
                )
            delays = self.delays(cir_length, eq_length)
            peak = (delays[0] + delays[-1]) // 2
            if delay is not None:
                peak = checks.whole("delay", delay, delays[0], delays[-1])
        used_noise = noise_power if noise_power and self.needs_noise_power else 0.0
        spacing = (rate_backoff or DEFAULT_RATE_BACKOFF) if self.backs_off else 1
        return Recipe(cir_length, self, eq_length, peak, used_noise, spacing)


@dataclass(frozen=True)
class Recipe:
    """A scheme with its settings checked and its defaults filled in."""

    cir_length: int
    scheme: Scheme
    eq_length: int | None
    delay: int
    noise_power: float
    rate_backoff: int = 1

    @property
    def equalizer_taps(self) -> int:
        return self.scheme.equalizer_taps(self.cir_length, self.eq_length)

    @property
    def taps_length(self) -> int:
        return self.cir_length + self.equalizer_taps - 1

    def with_noise_power(self, noise_power: float | None) -> "Recipe":
        settings = (self.eq_length, self.delay, noise_power, self.rate_backoff)
        return self.scheme.recipe(self.cir_length, *settings)

    def check_antennas(self, antennas: int) -> None:
        """Refuse now what `apply` would refuse for every channel of that many antennas."""
        if self.scheme.check_size:
            self.scheme.check_size(antennas, self.cir_length)

    def apply(self, cir: np.ndarray, realization: int | None = None) -> Precoder:
        """Design for one channel of the recipe's length. `realization` is for error messages."""
        channel, scheme = checks.cir_array(cir), self.scheme
        if channel.shape[1] != self.cir_length:
            raise ValueError(f"cir must have {self.cir_length} taps, not {channel.shape[1]}")
        self.check_antennas(len(channel))
        # Designing at unit peak makes the result indifferent to the channel's units.
        unit, peak = _kernels.unit_peak(channel)
        taps = scheme.taps(unit, self, min(self.noise_power / peak / peak, 1e100))
        if taps.shape != (shape := (len(unit), self.taps_length)):
            raise ValueError(f"scheme {scheme.name!r} must give {shape} taps, not {taps.shape}")
        taps, gain = _kernels.normalize_taps(taps, unit, self.delay)
        if scheme.real_symbols:
            gain = complex(gain.real)
        return Precoder(taps, self.delay, gain * peak, self.rate_backoff)

    def apply_to_first(self, cirs: np.ndarray, first: int = 0, pulses: bool = False) -> Designs:
        """As `apply`, for as many of the first channels as can be designed together; at least one.

        So a bad channel is refused in its turn. With `pulses`, as `Designs.through` the channels.
        """
        if self.scheme.in_kernel:
            taps, gains = quick_designs(cirs, self.eq_length, self.delay, self.noise_power, pulses)
            if gains:
                return Designs(taps, gains, self.delay, self.rate_backoff)
        one = Designs.of(self.apply(cirs[0], first))
        return one.through(cirs) if pulses else one

    def check_users(self, users: int, antennas: int) -> None:
        """Refuse now what `apply_to_users` would refuse for all channels of that size."""
        scheme = self.scheme
        self.check_antennas(antennas)
        if checks.users(users) == 1:
            return
        if scheme.joint and users > antennas and not scheme.needs_noise_power:
            raise ValueError(
                f"scheme {scheme.name!r} needs at least as many antennas as users, not "
                f"{antennas} for {users}; use 'mu-mmse'"
            )
        multiuser.check_size(users, antennas, self.taps_length)
        if scheme.joint and not scheme.pads:
            shared_equalizer.check_size(users, self.equalizer_taps)

    def apply_to_users(self, cirs: np.ndarray, realization: int | None = None) -> MultiuserPrecoder:
        """Design for (users, antennas, L) channels. Each user gets 1/K of the energy."""
        channels = self._checked_users(cirs)
        users = len(channels)
        if self.scheme.joint and users > 1:
            return self._apply_jointly(channels)
        shared = replace(self, noise_power=users * self.noise_power)
        alone = []
        for user, channel in enumerate(channels):
            try:
                alone.append(shared.apply(channel, realization))
            except ValueError as fault:
                raise ValueError(f"{fault} (user {user})" if users > 1 else str(fault)) from None
        taps = np.array([each.taps for each in alone])
        gains = np.array([each.gain for each in alone])
        taps /= users**0.5
        return MultiuserPrecoder(taps, self.delay, gains / users**0.5, self.rate_backoff)

    def _checked_users(self, cirs: np.ndarray) -> np.ndarray:
        array = checks.cirs_array(cirs)
        users, antennas, length = array.shape
        if length != self.cir_length:
            raise ValueError(f"cirs must have {self.cir_length} taps, not {length}")
        self.check_users(users, antennas)
        return checks.cirs(array)

    def _apply_jointly(self, cirs: np.ndarray) -> MultiuserPrecoder:
        assert self.scheme.joint_taps
        rows, peak = _kernels.unit_peak(cirs.reshape(len(cirs), -1))
        unit = rows.reshape(cirs.shape)
        sizes = multiuser.norms(unit)
        if sizes.min() < _WEAKEST_USER * sizes.max():
            raise ValueError(
                f"scheme {self.scheme.name!r} cannot serve user {sizes.argmin()}, who is over "
                f"180 dB weaker than user {sizes.argmax()}; use 'mmse'"
            )
        noise_power = min(len(cirs) * self.noise_power / peak / peak, 1e100)
        taps = self.scheme.joint_taps(unit, self, noise_power)
        return multiuser.normalized(taps, unit, peak, self.delay)
