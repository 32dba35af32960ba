"""Channels that a program holds in memory."""

from typing import Any

import numpy as np

from ..files.channels import ChannelFile

_PREFIX = "<array"


class ChannelArray(str):
    """The name that stands for `values`, an array or a ChannelFile, in a study and its result."""

    values: Any


def named(channel: Any) -> list[Any]:
    """`simulate`'s channel as a study's. A list of (M, L) channels is one set of realizations."""
    several = isinstance(channel, list | tuple) and not all(map(_is_part_of_a_set, channel))
    several |= isinstance(channel, np.ndarray) and channel.dtype.kind == "U" and channel.ndim == 1
    entries = list(channel) if several else [channel]
    places = [place for place, each in enumerate(entries) if _is_array(each)]
    for number, place in enumerate(places, 1):
        name = ChannelArray(f"{_PREFIX} {number}>" if len(places) > 1 else f"{_PREFIX}>")
        name.values, entries[place] = entries[place], name
    return entries


def was_array(name: str) -> bool:
    """For a name in a result."""
    return name.startswith(_PREFIX) and name.endswith(">")


def _is_array(value: Any) -> bool:
    has_array = hasattr(value, "__array__") and not isinstance(value, str)
    return has_array or isinstance(value, ChannelFile | list | tuple)


def _is_part_of_a_set(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return True
    return isinstance(value, int | float | complex) or (
        not isinstance(value, str) and getattr(value, "ndim", 3) < 3
    )
