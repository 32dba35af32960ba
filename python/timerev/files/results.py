"""The records of a run, and the files that hold them."""

import json
import math
import typing
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .atomic import check_writable, write_text
from .documents import check_format, read_document
from .tables import write_csv

FORMAT = 1


@dataclass(frozen=True)
class Point:
    """One error rate with its 95 % interval. `stopped` names the rule that ended it.

    `reliable` is False where a few channels dominate the mean, and the interval may be too low.
    """

    channel: str
    tap_spacing: float | None
    antennas: int
    users: int | None = field(default=None, kw_only=True)
    k_factor: float | None = field(default=None, kw_only=True)
    correlation: float | None = field(default=None, kw_only=True)
    scheme: str
    eq_length: int | None
    rate_backoff: int = field(default=1, kw_only=True)
    # Symbols per sample.
    rate: float = field(default=1.0, kw_only=True)
    modulation: str
    estimate_error: float | None = field(default=None, kw_only=True)
    doppler: float | None = field(default=None, kw_only=True)
    age: float | None = field(default=None, kw_only=True)
    receiver_gain: str | None = field(default=None, kw_only=True)
    pilots: int | None = field(default=None, kw_only=True)
    snr_db: float
    realizations: int
    distinct_channels: int | None = field(default=None, kw_only=True)
    bits: int | None
    errors: int | None
    ber: float
    ber_low: float
    ber_high: float
    ber_worst_user: float | None = field(default=None, kw_only=True)
    # In bits a symbol.
    sum_rate: float | None = field(default=None, kw_only=True)
    stopped: str
    reliable: bool

    @property
    def measured(self) -> bool:
        """Whether it has a rate: with no bits counted there is none."""
        return self.bits != 0 and not math.isnan(self.ber)


_TYPES = typing.get_type_hints(Point)


@dataclass(frozen=True)
class Stored:
    """What a JSON result holds. `channel_files` and `code` have a SHA-256 for each name."""

    config: dict[str, Any]
    channel_files: dict[str, str]
    records: Any
    code: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, document: dict[str, Any], commands: Sequence[str] = ()) -> "Stored":
        """It must be from `timerev ber`, or from one of the other `commands`."""
        check_format(document.get("format"), FORMAT)
        config: Any = document.get("config")
        files, code = document.get("channel_files", {}), document.get("code", {})
        if not all(isinstance(each, dict) for each in (config, files, code)):
            raise ValueError("config and channel_files must be JSON objects, and so must code")
        if "command" in config and config["command"] not in commands:
            rule = "has no curves" if commands else "`timerev ber` reruns only its own results"
            raise ValueError(f"it was written by `timerev {config['command']}`, and {rule}")
        return cls(config, files, document.get("points"), code)

    def points(self) -> list[Point]:
        if not self.records or not isinstance(self.records, list):
            raise ValueError("its points are missing or damaged")
        try:
            return [_point(record) for record in self.records]
        except (TypeError, AttributeError) as fault:
            raise ValueError(f"its points are missing or damaged: {fault}") from None

    def write(self, path: Path) -> None:
        if path.suffix.lower() == ".csv":
            write_csv(path, [{**record, "format": FORMAT} for record in self.records])
            return
        digests = {"channel_files": self.channel_files, "code": self.code}
        known = {name: value for name, value in digests.items() if value}
        result = {"format": FORMAT, "config": self.config, **known, "points": self.records}
        write_text(path, json.dumps(result, indent=1, allow_nan=False) + "\n")


def read(path: Path) -> Stored:
    return Stored.of(read_document(path))


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".json", ".csv"):
        raise ValueError(f"out must end in .json or .csv, which {path} does not")
    check_writable("out", path)


def write(
    path: Path,
    config: dict[str, Any],
    points: Sequence[Point],
    channel_files: dict[str, str] | None = None,
) -> None:
    Stored(config, channel_files or {}, records(points)).write(path)


def records(points: Sequence[Point]) -> list[dict[str, Any]]:
    return [_record(point) for point in points]


def _point(record: dict[str, Any]) -> Point:
    """Without the fields that only a link has."""
    values = {name: value for name, value in record.items() if name in _TYPES}
    for name, value in values.items():
        kind = _TYPES[name]
        if value is None and kind is float:
            values[name] = math.nan
        elif isinstance(value, float) and value.is_integer() and kind in (int, int | None):
            values[name] = int(value)
        elif not isinstance(value, kind) and not (type(value) is int and isinstance(0.0, kind)):
            raise TypeError(f"{name} cannot be {value!r}")
    return Point(**values)


def _record(point: Point) -> dict[str, Any]:
    """NaN stands for a figure that was not measured, which a file shows as null."""
    values = asdict(point) | ({} if point.measured else {"ber": None})
    return {
        name: None if isinstance(value, float) and math.isnan(value) else value
        for name, value in values.items()
    }
