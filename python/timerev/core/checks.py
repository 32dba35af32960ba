"""Argument checks and the size limits. Every message names the argument and the rule."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from .. import _kernels

MAX_ANTENNAS = 1024
MAX_USERS = 64
MAX_CIR_LENGTH = 4096
MAX_EQ_LENGTH = 16384
MAX_COUNT = 2**62
MAX_SNR_DB = 300.0


def whole(name: str, value: Any, low: int, high: int = MAX_COUNT) -> int:
    """An integer in low..high. Floats such as 1e6 pass when they are whole."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if not low <= number <= high:
        rule = f"at least {low}" if number < low and high >= MAX_COUNT else f"from {low} to {high}"
        raise ValueError(f"{name} must be {rule}, not {number}")
    return number


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number in low..high."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    if not low <= number <= high:
        rule = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {rule}, not {number:g}")
    return number


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, not {number:g}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return value


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}; not {value!r}")
    return value


def antennas(value: Any) -> int:
    return whole("antennas", value, 1, MAX_ANTENNAS)


def users(value: Any) -> int:
    return whole("users", value, 1, MAX_USERS)


def cir_length(value: Any) -> int:
    return whole("cir_length", value, 1, MAX_CIR_LENGTH)


def seed(value: Any) -> int:
    return whole("seed", value, 0, 2**64 - 1)


def snr_db(value: Any, name: str = "snr_db") -> float:
    return real(name, value, -MAX_SNR_DB, MAX_SNR_DB)


def numbers_array(name: str, value: Any) -> np.ndarray:
    """A numeric array, not copied, so that its size can be checked first."""
    if type(value) is not np.ndarray and np.ma.is_masked(value):
        raise ValueError(f"{name} must have no masked values")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be rectangular, with rows of one length") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
    return array


def channel_size(name: str, antenna_count: int, taps: int) -> None:
    if not 1 <= antenna_count <= MAX_ANTENNAS:
        raise ValueError(f"{name} must have 1 to {MAX_ANTENNAS} antennas, not {antenna_count}")
    if not 1 <= taps <= MAX_CIR_LENGTH:
        raise ValueError(f"{name} must have 1 to {MAX_CIR_LENGTH} taps, not {taps}")


def cir_array(value: Any) -> np.ndarray:
    """A channel of shape (antennas, taps), not copied and with its values not yet checked."""
    array = numbers_array("cir", value)
    if array.ndim == 1:
        array = array[np.newaxis]
    elif array.ndim != 2:
        raise ValueError(f"cir must have the shape (antennas, taps), not {array.shape}")
    channel_size("cir", *array.shape)
    return array


def cir(value: Any) -> np.ndarray:
    """A complex128 copy of a channel of shape (antennas, taps). One row may come as a vector."""
    channel = np.array(cir_array(value), dtype=np.complex128, order="C")
    _kernels.unit_peak(channel)  # refuses NaN, infinity and all zeros
    return channel


def cirs_array(value: Any) -> np.ndarray:
    """Channels of shape (users, antennas, taps), not copied and with values not yet checked."""
    array = numbers_array("cirs", value)
    if array.ndim != 3:
        raise ValueError(f"cirs must have the shape (users, antennas, taps), not {array.shape}")
    if not 1 <= len(array) <= MAX_USERS:
        raise ValueError(f"cirs must have 1 to {MAX_USERS} users, not {len(array)}")
    channel_size("cirs", *array.shape[1:])
    return array


def cirs(value: Any) -> np.ndarray:
    """A complex128 copy of channels of shape (users, antennas, taps)."""
    channels = np.array(cirs_array(value), dtype=np.complex128, order="C")
    if not np.isfinite(channels).all():
        raise ValueError("cirs must be finite, but hold NaN or infinity")
    if not (heard := channels.any(axis=(1, 2))).all():
        raise ValueError(f"cirs must not be all zero for a user, as for user {heard.argmin()}")
    return channels
