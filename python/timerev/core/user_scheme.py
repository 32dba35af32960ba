"""A user's own precoder, as a function of the channel or as fixed taps."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .. import _kernels
from . import checks, multiuser
from .convolution import pulse
from .multiuser import MultiuserPrecoder
from .scheme import Precoder, Recipe, Scheme

MAX_TAPS = checks.MAX_CIR_LENGTH + checks.MAX_EQ_LENGTH - 1

Function = Callable[[np.ndarray, float | None], Any]
_Design = TypeVar("_Design")


@dataclass(frozen=True, eq=False)
class UserScheme(Scheme):
    """`function(cir, noise_power)` returns taps, or (taps, delay). `origin` is MODULE:NAME.

    Its length and its delay are known only for each channel, from the `Precoder`.
    """

    function: Function = field(kw_only=True)
    origin: str = field(kw_only=True)

    def __eq__(self, other: object) -> bool:
        """By the function's identity: a callable object need not have a hash or an equality."""
        same = isinstance(other, UserScheme) and other.function is self.function
        return same and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.name)

    def recipe(
        self,
        cir_length: int,
        eq_length: int | None = None,
        delay: int | None = None,
        noise_power: float | None = None,
        rate_backoff: int | None = None,
    ) -> Recipe:
        if delay is not None:
            raise ValueError(f"delay must not go with {self.name!r}: have it return (taps, delay)")
        usual = super().recipe(cir_length, eq_length, None, noise_power, rate_backoff)
        known = noise_power is not None
        noise = float(noise_power or 0)
        return _UserRecipe(cir_length, self, None, usual.delay, noise, knows_noise=known)


@dataclass(frozen=True)
class _UserRecipe(Recipe):
    """`delay` and `taps_length` are only TR's, for a first guess at sizes."""

    scheme: UserScheme
    knows_noise: bool = field(kw_only=True)

    def with_noise_power(self, noise_power: float | None) -> Recipe:
        return self.scheme.recipe(self.cir_length, noise_power=noise_power)

    def apply(self, cir: np.ndarray, realization: int | None = None) -> Precoder:
        return self._ask(checks.cir(cir), realization, _precoder)

    def apply_to_users(self, cirs: np.ndarray, realization: int | None = None) -> MultiuserPrecoder:
        return self._ask(self._checked_users(cirs), realization, _multiuser_precoder)

    def _ask(
        self,
        channel: np.ndarray,
        realization: int | None,
        read: Callable[[Any, np.ndarray], _Design],
    ) -> _Design:
        name = f"precoder {self.scheme.name!r}"
        where = "" if realization is None else f" on realization {realization}"
        try:
            # A copy, since the function may write to it.
            noise_power = self.noise_power if self.knows_noise else None
            answer = self.scheme.function(channel.copy(), noise_power)
        except (Exception, SystemExit) as fault:
            raise ValueError(f"{name} raised {_described(fault)}{where}") from fault
        try:
            return read(answer, channel)
        except (ValueError, TypeError) as fault:
            raise ValueError(f"{name} gave a wrong result{where}: {fault}") from None


def user_scheme(function: Function, name: str | None = None, origin: str = "") -> UserScheme:
    name = name or function_name(function)
    origin = origin or f"{getattr(function, '__module__', None) or '__main__'}:{name}"
    return UserScheme(name, _never_called, name=name, function=function, origin=origin)


def function_name(function: Any) -> str:
    """Its `__name__`, or that of what a partial wraps, or of a callable object's class."""
    inner = getattr(function, "func", function)
    return str(getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__)))


def fixed_taps(taps: Any, delay: int | None) -> UserScheme:
    """The same taps for every channel. Without a `delay`, each pulse's peak is taken."""
    array = np.array(checks.numbers_array("taps", taps), np.complex128, ndmin=2)
    _checked_taps(array, len(array))
    scheme = user_scheme(lambda cir, noise_power: (array, delay), "fixed taps")

    def check_size(antennas: int, cir_length: int) -> None:
        _checked_taps(array, antennas)

    return replace(scheme, check_size=check_size)


def _precoder(answer: Any, cir: np.ndarray) -> Precoder:
    # Two antennas' rows may come as a tuple too.
    paired = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[1]) == 0
    taps, delay = answer if paired and np.ndim(answer[0]) else (answer, None)
    # At unit peak, any scale and any units are clear of overflow.
    taps, _ = _kernels.unit_peak(_checked_taps(taps, len(cir)))
    unit, peak = _kernels.unit_peak(cir)
    magnitude = np.abs(pulse(taps, unit))
    if delay is None:
        delay = int(magnitude.argmax())
    delay = checks.whole("delay", delay, 0, len(magnitude) - 1)
    if magnitude[delay] < 1e-12:
        raise ValueError(f"the pulse is zero at delay {delay}, so the receiver gets nothing")
    taps, gain = _kernels.normalize_taps(taps, unit, delay)
    return Precoder(taps, delay, gain * peak)


def _multiuser_precoder(answer: Any, cirs: np.ndarray) -> MultiuserPrecoder:
    paired = isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[1]) == 0
    value, delay = answer if paired else (answer, None)
    array = checks.numbers_array("taps", value)
    users, antennas, _ = cirs.shape
    if array.ndim != 3 or array.shape[:2] != (users, antennas):
        raise ValueError(
            f"taps must have the shape ({users}, {antennas}, N), for (users, antennas, taps); "
            f"not {array.shape}"
        )
    multiuser.check_size(*array.shape)
    taps = np.array([_kernels.unit_peak(_checked_taps(each, antennas))[0] for each in array])
    units, peaks = map(np.array, zip(*map(_kernels.unit_peak, cirs), strict=True))
    magnitudes = np.abs(list(map(pulse, taps, units)))
    if delay is None:
        # Every user counts alike, however weak.
        heights = np.maximum(magnitudes.max(axis=1, keepdims=True), 1e-12)
        delay = int(np.sum((magnitudes / heights) ** 2, axis=0).argmax())
    delay = checks.whole("delay", delay, 0, magnitudes.shape[1] - 1)
    if magnitudes[:, delay].min() < 1e-12:
        user = magnitudes[:, delay].argmin()
        raise ValueError(f"the pulse is zero at delay {delay}, so user {user} gets nothing")
    return multiuser.normalized(taps, units, peaks, delay)


def _checked_taps(value: Any, antennas: int) -> np.ndarray:
    taps = checks.numbers_array("taps", value)
    shape = taps.shape
    if antennas == taps.ndim == 1:
        taps = taps[np.newaxis]
    if taps.ndim != 2 or len(taps) != antennas or not 1 <= taps.shape[1] <= MAX_TAPS:
        raise ValueError(
            f"taps must have the shape ({antennas}, N), a row for each antenna with N from 1 to "
            f"{MAX_TAPS}; not {shape}"
        )
    if not np.isfinite(taps).all():
        raise ValueError("taps must be finite, but hold NaN or infinity")
    if not taps.any():
        raise ValueError("taps must not be all zero")
    return taps


def _described(fault: BaseException) -> str:
    """With the line of the user's function, which is the frame below ours."""
    frames = traceback.extract_tb(fault.__traceback__)[1:2]
    place = "".join(f" at {Path(frame.filename).name}, line {frame.lineno}" for frame in frames)
    return f"{type(fault).__name__} ({fault}){place}"


def _never_called(cir: np.ndarray, recipe: Recipe, noise_power: float) -> np.ndarray:
    raise AssertionError("a user's scheme designs through its function")
