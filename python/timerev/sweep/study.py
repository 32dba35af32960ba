"""The description of a run, checked when it is made."""

import itertools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core import checks, correlation, exact, profiles
from ..core.modulation import DEFAULT_SYMBOLS, MODULATIONS
from ..core.precoding import scheme_of
from ..core.scheme import MAX_RATE_BACKOFF, Scheme
from ..core.user_scheme import UserScheme
from ..files.channels import ReadOptions
from . import csi
from .arrays import ChannelArray
from .engines import DEFAULT_ENGINE, ENGINES

MAX_POINTS = 100_000
_LENGTH_RULE = re.compile(r"(\d*)L([+-]\d+)?")


@dataclass(frozen=True)
class Study:
    """Every combination of the fields before `delay`, and of `users`, is a point; each takes one
    value or a list. Several `rx` are the users of a file.

    The fields are the options of `timerev ber`. None leaves a value to the channel or the scheme.
    """

    channel: Any = "model2"
    tap_spacing: Any = None
    antennas: Any = None
    scheme: Any = ("tr", "etr")
    eq_length: Any = None
    modulation: Any = "bpsk"
    snr: Any = "-10:2:10"
    bandwidth: Any = None
    k_factor: Any = None
    correlation: Any = None
    estimate_error: Any = None
    doppler: Any = None
    age: Any = None
    receiver_gain: Any = None
    pilots: Any = None
    rate_backoff: Any = None
    delay: int | None = None
    normalize: str = "set"
    realizations: int | None = None
    symbols: int = DEFAULT_SYMBOLS
    precision: float | None = None
    seed: int = 0
    engine: str = DEFAULT_ENGINE
    variable: str | None = None
    columns: str | None = None
    axes: Any = None
    domain: str | None = None
    dc: str | None = None
    sample_rate: float | None = None
    rx: Any = None
    trim: bool = True
    users: Any = None

    def __post_init__(self) -> None:
        receivers = _receivers(self.rx)
        object.__setattr__(self, "rx", receivers if len(receivers) > 1 else receivers[0])
        users = len(receivers) if self.users is None and len(receivers) > 1 else self.users
        checked: dict[str, Any] = {
            "channel": _each("channel", self.channel, _channel_name),
            "tap_spacing": _each("tap_spacing", self.tap_spacing, _optional(checks.positive)),
            "antennas": _each("antennas", self.antennas, _optional(_up_to(checks.MAX_ANTENNAS))),
            "scheme": _numbered(_each("scheme", self.scheme, _scheme)),
            "eq_length": _each("eq_length", self.eq_length, _optional(_eq_length)),
            "modulation": _each(
                "modulation", self.modulation, partial(checks.choice, options=MODULATIONS)
            ),
            "snr": _merged(_each("snr", self.snr, _snr_values)),
            "bandwidth": _each("bandwidth", self.bandwidth, _unnamed(profiles.checked_bandwidth)),
            "k_factor": _each("k_factor", self.k_factor, _unnamed(profiles.checked_k_factor)),
            "correlation": _each(
                "correlation", self.correlation, _unnamed(correlation.coefficient)
            ),
            "rate_backoff": _each(
                "rate_backoff", self.rate_backoff, _optional(_up_to(MAX_RATE_BACKOFF))
            ),
            "delay": None if self.delay is None else checks.whole("delay", self.delay, 0),
            **asdict(self.read_options()),
            "rx": self.rx,
            "users": _each("users", users, _unnamed(checks.users)),
            "realizations": _optional(_up_to(checks.MAX_COUNT))("realizations", self.realizations),
            "symbols": checks.whole("symbols", self.symbols, 1),
            "precision": _optional(_fraction)("precision", self.precision),
            "seed": checks.seed(self.seed),
            "engine": checks.choice("engine", self.engine, ENGINES),
        }
        for name, check in csi.CHECKS.items():
            checked[name] = _each(name, getattr(self, name), _optional(check))
        if self.engine == "exact":
            for name in checked["modulation"]:
                checks.choice("with the exact engine, modulation", name, exact.MODULATIONS)
        if joint := [each.name for each in checked["scheme"] if each.joint and users is None]:
            raise ValueError(f"scheme {joint[0]} serves several users, so it needs `ber --users`")
        points = 1
        for name, value in checked.items():
            object.__setattr__(self, name, value)
            points *= len(value) if isinstance(value, tuple) and name != "rx" else 1
        if points > MAX_POINTS:
            raise ValueError(f"a study must have at most {MAX_POINTS} points, not {points}")

    def read_options(self) -> ReadOptions:
        return ReadOptions.among(
            vars(self) | {"rx": None} if isinstance(self.rx, tuple) else vars(self)
        )

    def receivers(self, users: int) -> int | tuple[int, ...]:
        """A file's receivers for so many users: the first of those in `rx`, or just their count."""
        if self.rx is None:
            return users
        listed = self.rx if isinstance(self.rx, tuple) else (self.rx,)
        if len(listed) < users:
            raise ValueError(
                f"rx must list a receiver for each of {users} users, not {len(listed)}"
            )
        return listed[:users]

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Study":
        for name in config:
            checks.choice("a study's key", name, [field.name for field in fields(cls)])
        return cls(**config)

    def config(self) -> dict[str, Any]:
        """Plain values for a result file. Without arrays and code, `from_config` undoes it."""
        values = {
            **vars(self),
            "channel": tuple(map(str, self.channel)),
            "scheme": tuple(map(scheme_word, self.scheme)),
        }
        return {
            name: (list(value) if value != (None,) else None) if isinstance(value, tuple) else value
            for name, value in values.items()
        }


def scheme_word(scheme: Scheme) -> str:
    """What follows --scheme for it."""
    return scheme.origin if isinstance(scheme, UserScheme) else scheme.name


def names_code(word: Any) -> bool:
    return isinstance(word, str) and ":" in word


def absolute_channel(name: str) -> str:
    """A model's or an array's name, or a file's path from the root."""
    if name in profiles.MODELS or isinstance(name, ChannelArray):
        return str(name)
    # The file itself may be a link, whose name tells its format.
    path = Path(name).expanduser()
    return str(path.parent.resolve() / path.name)


def resolve_eq_length(eq_length: int | str | None, cir_length: int) -> int | None:
    """The number of taps that a rule such as "3L-2" gives for a channel."""
    rule = _LENGTH_RULE.fullmatch(eq_length) if isinstance(eq_length, str) else None
    if rule is None:
        return None if eq_length is None else int(eq_length)
    return int(rule[1] or 1) * cir_length + int(rule[2] or 0)


Check = Callable[[str, Any], Any]


def _each(name: str, values: Any, check: Check) -> tuple[Any, ...]:
    if hasattr(values, "tolist"):
        values = values.tolist()
    if isinstance(values, str | dict) or not hasattr(values, "__iter__"):
        values = [values]
    checked = tuple(dict.fromkeys(check(name, value) for value in values))
    if not checked:
        raise ValueError(f"{name} must have at least one value")
    return checked


def _receivers(rx: Any) -> tuple[int | None, ...]:
    receivers = _each("rx", rx, _optional(lambda name, value: checks.whole(name, value, 0)))
    if isinstance(rx, list | tuple) and len(receivers) < len(rx):
        raise ValueError(f"rx must name each receiver once, not {list(rx)}")
    return receivers


def _merged(groups: tuple[tuple[float, ...], ...]) -> tuple[float, ...]:
    return tuple(dict.fromkeys(itertools.chain(*groups)))


def _optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _unnamed(check: Callable[[Any], Any]) -> Check:
    """An optional value whose check knows its name already."""
    return _optional(lambda _, value: check(value))


def _up_to(limit: int) -> Check:
    return lambda name, value: checks.whole(name, value, 1, limit)


def _fraction(name: str, value: Any) -> float:
    if checks.positive(name, value) >= 1:
        raise ValueError(f"{name} must be a fraction below 1, such as 0.1 for 10 %, not {value}")
    return float(value)


def _channel_name(name: str, value: Any) -> str:
    if not isinstance(value, str) and not hasattr(value, "__fspath__"):
        raise TypeError(f"{name} must be a model's name or a file's, not {value!r}")
    return value if isinstance(value, ChannelArray) else str(value)


def _scheme(name: str, value: Any) -> Scheme:
    if names_code(value):
        raise ValueError(
            f"{name} {value!r} names code, which only the command line loads; "
            "import the function, and pass it in place of its name"
        )
    return scheme_of(value, bounds=True, users=True)


def _numbered(schemes: tuple[Scheme, ...]) -> tuple[Scheme, ...]:
    """Functions of one name, such as lambdas, are told apart by their order."""
    names, seen = [scheme.name for scheme in schemes], Counter[str]()
    numbered = []
    for scheme in schemes:
        seen[scheme.name] += 1
        name = f"{scheme.name} #{seen[scheme.name]}"
        shared = names.count(scheme.name) > 1
        numbered.append(replace(scheme, name=name, label=name) if shared else scheme)
    if len({scheme.name for scheme in numbered}) < len(numbered):
        raise ValueError(f"schemes must have different names, not {', '.join(names)}")
    return tuple(numbered)


def _eq_length(name: str, value: Any) -> int | str:
    if not isinstance(value, str):
        return checks.whole(name, value, 1, checks.MAX_EQ_LENGTH)
    if not _LENGTH_RULE.fullmatch(value):
        raise ValueError(f"{name} must be a number of taps or a rule such as 3L-2, not {value!r}")
    return value


def _snr_values(name: str, value: Any) -> tuple[float, ...]:
    """One value in dB, or an inclusive start:step:stop range."""
    if not isinstance(value, str):
        return (checks.snr_db(value, name),)
    try:
        parts = [float(part) for part in value.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (1, 3):
        raise ValueError(f"{name} must be a value in dB or start:step:stop, not {value.strip()!r}")
    if len(parts) == 1:
        return (checks.snr_db(parts[0], name),)
    start, step, stop = (checks.snr_db(part, name) for part in parts)
    if not step or not 0 <= (stop - start) / step < MAX_POINTS:
        raise ValueError(
            f"{name} range {value.strip()} must lead from start to stop as start:step:stop, "
            f"in fewer than {MAX_POINTS} steps"
        )
    count = int((stop - start) / step + 1e-9) + 1
    return tuple(round(start + index * step, 9) + 0.0 for index in range(count))
