"""The built-in schemes, and the one place where a scheme's name is looked up."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from . import checks, joint_zf, nulling, real_mmse
from .equalizer import dft_taps, equalized_taps
from .multiuser import MultiuserPrecoder
from .scheme import Precoder, Recipe, Scheme
from .shared_equalizer import shared_taps
from .user_scheme import function_name, user_scheme


def _time_reversal(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    return cir[:, ::-1].conj()


def _equalized(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    assert recipe.eq_length is not None
    return equalized_taps(cir, recipe.eq_length, recipe.delay, noise_power)


def _equalized_by_dft(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    return dft_taps(cir, recipe.equalizer_taps, recipe.delay)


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


def _padded(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    return nulling.padded_matched(cir, recipe.taps_length, recipe.delay)


def _nulling(cirs: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    return nulling.nulling_taps(cirs, recipe.taps_length, recipe.delay)


def _shared(cirs: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    return shared_taps(cirs, recipe.equalizer_taps, recipe.delay, noise_power)


def _two_channel_lengths(cir_length: int) -> int:
    return 2 * cir_length - 1


def _channel_length(cir_length: int) -> int:
    return cir_length


def _three_channel_lengths(cir_length: int) -> int:
    return 3 * cir_length - 2


SCHEMES = {
    "tr": Scheme("TR", _time_reversal, in_kernel=True),
    "etr": Scheme("ETR", _equalized, _channel_length, in_kernel=True, zero_forcing=True),
    "etr-dft": Scheme(
        "ETR (DFT)", _equalized_by_dft, _channel_length, zero_forcing=True, by_dft=True
    ),
    "mmse": Scheme(
        "MMSE", _equalized, _three_channel_lengths, needs_noise_power=True, in_kernel=True
    ),
    "real-mmse": Scheme(
        "Real MMSE",
        _real_mmse,
        _three_channel_lengths,
        needs_noise_power=True,
        max_eq_length=real_mmse.MAX_EQ_LENGTH,
        real_symbols=True,
    ),
    "joint-zf": Scheme("Joint ZF", _joint_zf, check_size=joint_zf.check_size, zero_forcing=True),
    "tr-backoff": Scheme("TR", _time_reversal, backs_off=True, in_kernel=True),
    "none": Scheme("No precoding", _unfiltered),
}
_BOUNDS = {
    "mf-bound": Scheme("Matched-filter bound", _time_reversal, in_kernel=True, is_bound=True)
}
_JOINT = {
    "intr": Scheme("INTR", _padded, _two_channel_lengths, joint_taps=_nulling, pads=True),
    "mu-etr": replace(
        SCHEMES["etr"], label="MU-ETR", eq_length=_three_channel_lengths, joint_taps=_shared
    ),
    "mu-mmse": replace(SCHEMES["mmse"], label="MU-MMSE", joint_taps=_shared),
}


def known_schemes(bounds: bool = False, users: bool = False) -> dict[str, Scheme]:
    """Every scheme by name. Sweeps also take the `bounds`, which are no precoders.

    With `users`, also those that design for several users together.
    """
    return {name: _named(name, entry) for name, entry in _entries(bounds, users).items()}


def scheme_of(
    value: Any, argument: str = "scheme", bounds: bool = False, users: bool = False
) -> Scheme:
    """The scheme that a user's `argument` stands for: a name, or a function."""
    if isinstance(value, Scheme):
        return value
    if callable(value):
        return own_scheme(value, function_name(value))
    entries = _entries(bounds, users)
    return _named(value, entries[checks.choice(argument, value, entries)])


def _entries(bounds: bool, users: bool) -> dict[str, Scheme]:
    entries = SCHEMES | _JOINT if users else SCHEMES
    return entries | _BOUNDS if bounds else entries


def own_scheme(function: Any, name: str, origin: str = "") -> Scheme:
    """Results and headers hold only the name, which must not pass for a built-in scheme's."""
    taken = any(name in (key, each.label) for key, each in _entries(True, True).items())
    return user_scheme(function, f"{name} (own)" if taken else name, origin)


def label_of(name: str) -> str:
    """For a name in a result or a header. One that is not built in is a user's function."""
    known = known_schemes(bounds=True, users=True)
    return known[name].label if name in known else name


@lru_cache(maxsize=64)
def _named(name: str, entry: Scheme) -> Scheme:
    return replace(entry, name=name)


# Checking the settings takes about as long as a small design. Typed, so that True is not 1.
@lru_cache(maxsize=64, typed=True)
def _remembered_recipe(scheme: Scheme, *settings: Any) -> Recipe:
    return scheme.recipe(*settings)


def design(
    cir: Any,
    scheme: Any = "etr",
    eq_length: int | None = None,
    delay: int | None = None,
    noise_power: float | None = None,
    rate_backoff: int | None = None,
) -> Precoder:
    """Design the `Precoder` for one channel h.

    With m_i[n] = conj(h_i[L-1-n]), and A the convolution matrix of sum_i m_i * h_i, the taps w_i
    before they are scaled to unit total energy are:

        "tr"          m_i
        "etr"         m_i * g, with g the least-squares solution of A g = e_delay
        "etr-dft"     m_i * g, where g has N = 2L+E-2 taps and the DFT
                      exp(-2j pi k (delay-L+1) / N) / sum_i |H_i[k]|^2
        "mmse"        m_i * g, with (A^H A + noise_power G) g = A^H e_delay, where g^H G g is the
                      transmit energy
        "real-mmse"   the same for the pulse's real part alone; only for real symbols (BPSK)
        "joint-zf"    the L taps an antenna nearest to m_i that leave no ISI; needs M >= 2
        "tr-backoff"  m_i, with one symbol every `rate_backoff` samples
        "none"        the same on all antennas: a delay that puts the strongest tap at L-1

    Args:
        cir: h, of shape (antennas M, taps L) or (L,), in any units.
        scheme: one of the names above, or your own function `mine(cir, noise_power)`. It gets h
            as complex128 (M, L), and N0/rho or None. It returns taps (M, N) at any scale, or
            (taps, delay); without a delay, the pulse's peak is taken.
        eq_length: E, the taps of g. By default L for the ETR schemes, and 3L-2 for the MMSE ones.
        delay: where the pulse peaks, in samples: any of 0..2L+E-3, by default L-1 + (E-1)//2.
            For "etr-dft", any of L-1..L+N-2, by default L-1 + (N-1)//2. Without an equalizer it
            is L-1.
        noise_power: N0/rho, noise over transmit power, in the units of |cir|^2.
        rate_backoff: samples from one symbol to the next (default 4).

    A scheme with no use for `eq_length`, `noise_power` or `rate_backoff` checks it and does
    without.
    """
    channel = checks.cir_array(cir)
    chosen = scheme_of(scheme)
    settings = (channel.shape[1], eq_length, delay, noise_power, rate_backoff)
    try:
        recipe = _remembered_recipe(chosen, *settings)
    except TypeError:
        recipe = None
    # The cache refuses an unhashable setting without naming it.
    return (recipe or chosen.recipe(*settings)).apply(channel)


def design_multiuser(
    cirs: Any,
    scheme: Any = "mu-mmse",
    eq_length: int | None = None,
    delay: int | None = None,
    noise_power: float | None = None,
) -> MultiuserPrecoder:
    """Design the `MultiuserPrecoder` for K users' channels h_k.

    With m_k the reversed conjugate of h_k, and block (k, j) of A the convolution matrix of
    sum_i h_ki * m_ji, user j's taps before they are scaled to the energy 1/K are:

        "mu-etr"   sum_k m_k * g_kj, with g_j the least-squares solution of A g_j = e_(j, delay)
        "mu-mmse"  the same, with (A^H A + K noise_power G) g_j = A^H e_(j, delay), where
                   g^H G g is the transmit energy
        "intr"     m_j, padded to L+E-1 taps and, at each bin of their DFT, projected onto the
                   null space of the other users' channels
        any scheme of `design`: its taps for h_j alone, with K times the noise power

    "mu-etr" and "intr" need K <= M.

    Args:
        cirs: h, of shape (users K, antennas M, taps L), all in the same units.
        scheme: one of the names above, or your own function `mine(cirs, noise_power)`. It gets h
            as complex128 (K, M, L), and N0/rho or None. It returns taps (K, M, N) at any scale,
            or (taps, delay); without a delay, the peak of the users' own pulses is taken.
        eq_length: E. By default 3L-2 for "mu-etr" and "mu-mmse", and 2L-1 for "intr".
        delay: where the pulses peak, in samples; by default L-1 + (E-1)//2. Any of 0..2L+E-3,
            and for "intr" any of L-1..L+E-2.
        noise_power: N0/rho, noise at one user over the total transmit power, in the units of
            |cirs|^2. The MMSE schemes need it.
    """
    channels = checks.cirs_array(cirs)
    recipe = scheme_of(scheme, users=True).recipe(channels.shape[2], eq_length, delay, noise_power)
    return recipe.apply_to_users(channels)
