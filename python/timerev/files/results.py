"""The records of a run, and the files that hold them."""

import json
import math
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
    bits: int | None
    errors: int | None
    ber: float
    ber_low: float
    ber_high: float
    stopped: str
    reliable: bool


@dataclass(frozen=True)
class Stored:
    """What a JSON result of `timerev ber` holds."""

    config: dict[str, Any]
    channel_files: dict[str, str]
    records: Any

    @classmethod
    def of(cls, document: dict[str, Any]) -> "Stored":
        check_format(document.get("format"), FORMAT)
        config, files = document.get("config"), document.get("channel_files", {})
        if not isinstance(config, dict) or not isinstance(files, dict):
            raise ValueError("config and channel_files must be JSON objects")
        if "command" in config:
            raise ValueError(
                f"it was written by `timerev {config['command']}`, and `timerev ber` reruns "
                "only its own results"
            )
        return cls(config, files, document.get("points"))

    def points(self) -> list[Point]:
        try:
            points = [Point(**record) for record in self.records]
        except TypeError:
            points = []
        if not points:
            raise ValueError("its points are missing or damaged")
        return points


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
    records = [_record(point) for point in points]
    if path.suffix.lower() == ".csv":
        write_csv(path, [{**record, "format": FORMAT} for record in records])
    else:
        files = {"channel_files": channel_files} if channel_files else {}
        result = {"format": FORMAT, "config": config, **files, "points": records}
        write_text(path, json.dumps(result, indent=1, allow_nan=False) + "\n")


def _record(point: Point) -> dict[str, Any]:
    """NaN stands for a figure that was not measured, which a file shows as null."""
    return {
        name: None if isinstance(value, float) and math.isnan(value) else value
        for name, value in asdict(point).items()
    }
