"""Channel state information: what a simulated link's transmitter and receiver know."""

from dataclasses import dataclass, field
from typing import Any

from ..core import checks
from ..core.csi import (
    EstimateErrors,
    checked_error,
    checked_pilots,
    checked_span,
)

RECEIVER_GAINS = ("ideal", "predicted", "pilots")


@dataclass(frozen=True)
class Csi:
    """`pilots` is a number exactly when `receiver_gain` is "pilots"."""

    errors: EstimateErrors = field(default_factory=EstimateErrors)
    receiver_gain: str = "ideal"
    pilots: int | None = None

    def record(self) -> dict[str, Any]:
        return {**vars(self.errors), "receiver_gain": self.receiver_gain, "pilots": self.pilots}


def _error(name: str, value: Any) -> float | None:
    return checked_error(name, None if isinstance(value, str) and value == "none" else value)


# A study's fields, each with the check of a value that is not None.
CHECKS = {
    "estimate_error": _error,
    "doppler": checked_span,
    "age": checked_span,
    "receiver_gain": lambda name, value: checks.choice(name, value, RECEIVER_GAINS),
    "pilots": checked_pilots,
}
