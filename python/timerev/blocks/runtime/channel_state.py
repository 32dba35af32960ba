"""The two ways a block learns its channel: a fixed array, or one item per realization."""

from typing import Any

import numpy as np

from ...core import checks


def channel_shape(
    cir: np.ndarray | None, antennas: int | None, cir_length: int | None
) -> tuple[int, int]:
    """(antennas, cir_length), from a checked `cir` or else from the two arguments."""
    if cir is None:
        if antennas is None or cir_length is None:
            raise ValueError("give either cir, or antennas and cir_length for a channel stream")
        return checks.antennas(antennas), checks.cir_length(cir_length)
    for name, given, actual in zip(
        ("antennas", "cir_length"), (antennas, cir_length), cir.shape, strict=True
    ):
        if given is not None and given != actual:
            raise ValueError(f"{name} must match cir, which has {actual}, not {given}")
    return cir.shape[0], cir.shape[1]


def users_cirs(cirs: Any) -> np.ndarray:
    """A checked channel for each user, as (users, antennas, taps)."""
    array = checks.numbers_array("cirs", cirs)
    if array.ndim != 3:
        raise ValueError(f"cirs must have the shape (users, antennas, taps), not {array.shape}")
    checks.users(len(array))
    return np.stack([checks.cir(cir) for cir in array])


def replacement(cir: Any, fixed: np.ndarray | None) -> np.ndarray:
    """A checked channel to take the place of the fixed one."""
    if fixed is None:
        raise ValueError("cir cannot be set on a block that reads its channel from a stream")
    channel = checks.cir(cir) if fixed.ndim == 2 else users_cirs(cir)
    if channel.shape != fixed.shape:
        raise ValueError(f"cir must keep the shape {fixed.shape}, not {channel.shape}")
    return channel
