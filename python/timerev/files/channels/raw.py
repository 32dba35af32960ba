"""What a format's loader hands over, what the user may say about a file, and the size limit."""

import errno
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...core import checks
from ...core.channels import NORMALIZATIONS

MAX_BYTES = 2 * 2**30
AXES = ("realizations", "antennas", "rx", "taps", "iq")
DOMAINS = ("time", "frequency")
DC_PLACES = ("first", "centre")
SCALES = {
    "delay": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12},
    "frequency": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
}
_SYNONYMS = {"tones": "taps", "tx": "antennas", "packets": "realizations"}
_SYNONYMS |= {"center": "centre", "centred": "centre", "centered": "centre"}
_AXIS = re.compile(r"([a-z]+)(?:=(\d{1,18}))?")

Receivers = int | tuple[int, ...] | None


@dataclass(frozen=True)
class Several:
    """In place of one `rx`: the numbers of the receivers, or how many of the first."""

    wanted: int | tuple[int, ...]


@dataclass(frozen=True)
class Beside:
    """An array named as a frequency, time or delay. `unit` is in Hz or seconds, if known."""

    name: str
    values: np.ndarray
    quantity: str
    unit: float | None
    is_paths: bool = False


@dataclass(frozen=True)
class Raw:
    """The numbers as stored, and what the file says about them; None where it does not say.

    `coordinate` holds the seconds or Hz of each tap or tone. `by_ports` is for S-parameters, whose
    loader has already taken `rx` as a port's number. `delays` holds the seconds of each value,
    where those are the gains of paths. `name` is the variable's own, in lower case.
    """

    values: np.ndarray
    kind: str
    notes: tuple[str, ...] = ()
    axes: tuple[str, ...] | None = None
    domain: str | None = None
    coordinate: np.ndarray | None = None
    sample_rate: float | None = None
    dc: str | None = None
    by_ports: bool = False
    name: str = ""
    beside: tuple[Beside, ...] = ()
    taps_axis: int | None = None
    delays: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None leaves a value to the file. `axes` is kept as text, "realizations,antennas=4,taps"."""

    variable: str | None = None
    axes: Any = None
    domain: str | None = None
    dc: str | None = None
    sample_rate: float | None = None
    rx: int | Several | None = None
    normalize: str = "set"
    trim: bool = True
    columns: str | None = None

    def __post_init__(self) -> None:
        for name in ("variable", "columns"):
            if not isinstance(getattr(self, name), str | None):
                raise TypeError(f"{name} must be text, not {getattr(self, name)!r}")
        if not isinstance(self.trim, bool | np.bool_):
            raise TypeError(f"trim must be True or False, not {self.trim!r}")
        checks.choice("normalize", self.normalize, NORMALIZATIONS)
        # Empty text is how a GRC field is left out.
        checked: dict[str, Any] = {"variable": self.variable or None, "trim": bool(self.trim)}
        checked["columns"] = self.columns or None
        checked["axes"] = None if self.axes in (None, "") else _axes_text(self.axes)
        for name, options in (("domain", DOMAINS), ("dc", DC_PLACES)):
            value = getattr(self, name)
            value = _SYNONYMS.get(value, value) if isinstance(value, str) else value
            checked[name] = None if value in (None, "") else checks.choice(name, value, options)
        if "tones" in str(self.axes).lower() and not checked["dc"]:
            checked["domain"] = checked["domain"] or "frequency"
        if self.sample_rate is not None:
            checked["sample_rate"] = checks.positive("sample_rate", self.sample_rate)
        if not isinstance(self.rx, Several | None):
            checked["rx"] = checks.whole("rx", self.rx, 0)
        if checked["dc"] and checked["domain"] == "time":
            raise ValueError("dc must go with a frequency response, not with domain time")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> "ReadOptions":
        """Picked by name from a caller's arguments or a study's fields."""
        return cls(**{field.name: values[field.name] for field in fields(cls)})

    @property
    def axis_lengths(self) -> dict[str, int | None]:
        """The axes that the user named, in order, each with its length if one was given."""
        parts = (part.partition("=") for part in self.axes.split(",")) if self.axes else ()
        return {name: int(length) if length else None for name, _, length in parts}

    def check_shape(self, shape: Sequence[int]) -> None:
        """Refuses an array by its header, where the named axes show it to be past a limit."""
        names = self.axis_lengths
        if len(names) == len(shape) and not any(names.values()):
            sizes = dict(zip(names, shape, strict=True))
            checks.channel_size("it", sizes.get("antennas") or 1, 1)
            if not self.trim and self.domain == "time":
                self.check_taps(sizes["taps"])

    def check_taps(self, taps: int) -> None:
        if taps > checks.MAX_CIR_LENGTH:
            cure = "check --axes and --domain" if self.trim else "leave out --no-trim"
            raise ValueError(
                f"it has {taps} taps, and the limit is {checks.MAX_CIR_LENGTH}; {cure}"
            )


def refusal(fault: Exception) -> str:
    """The formats' libraries meet damage with exceptions of every kind."""
    if isinstance(fault, ValueError | PermissionError):
        return str(fault)
    if isinstance(fault, BlockingIOError):
        return "it is open for writing; close it first"
    if isinstance(fault, MemoryError) or getattr(fault, "errno", None) == errno.ENOMEM:
        return "there is not enough memory for it"
    return f"it is truncated or corrupt ({str(fault) or type(fault).__name__})"


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise ValueError(f"it holds {count / 2**30:.3g} GiB, more than the limit of 2 GiB")


def check_size(shape: Sequence[int], itemsize: int) -> None:
    """Refuses an array by its header, before anything is allocated."""
    check_bytes(math.prod(map(int, shape)) * itemsize)


def _axes_text(axes: Any) -> str:
    if isinstance(axes, list | tuple) and all(isinstance(part, str) for part in axes):
        axes = ",".join(axes)
    if not isinstance(axes, str):
        raise TypeError(f"axes must be text such as 'taps,antennas', not {axes!r}")
    lengths: dict[str, str | None] = {}
    for part in axes.lower().replace(" ", "").split(","):
        found = _AXIS.fullmatch(part)
        name = _SYNONYMS.get(found[1], found[1]) if found else None
        if not found or name not in AXES or name in lengths or int(found[2] or 1) == 0:
            raise ValueError(
                f"axes must name {', '.join(AXES)} (or tones) at most once each, in the file's "
                f"order and with an optional length, as taps,antennas=4; not {axes!r}"
            )
        lengths[name] = found[2]
    # Without taps it is a narrowband channel.
    lengths.setdefault("taps", "1")
    return ",".join(f"{name}={int(size)}" if size else name for name, size in lengths.items())
