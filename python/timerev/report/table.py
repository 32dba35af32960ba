"""The error-rate table of the command line: one fixed-width row per point."""

import math
from collections.abc import Sequence

from ..files.results import Point
from .labels import curves

_HEADER = (
    "SNR/dB",
    "BER",
    "95% low",
    "95% high",
    "errors",
    "bits",
    "realizations",
    "stopped on",
    "",
)
DOMINATED = (
    "# * A few channels dominate this mean, so its interval cannot be trusted: "
    "use more realizations."
)


def ber_table(points: Sequence[Point]) -> str:
    title, labelled = curves(points)
    rows: list[tuple[str, ...]] = [("precoder", *_HEADER)]
    rows += [(label, *_cells(point)) for label, curve in labelled for point in curve]
    if points[0].users:
        extra = [("worst user", "sum rate"), *(_user_cells(p) for _, c in labelled for p in c)]
        rows = [(*row[:5], *cells, *row[5:]) for row, cells in zip(rows, extra, strict=True)]
    doubtful = any(map(_doubtful, points))
    return "\n".join([f"# {title}", aligned(rows), *[DOMINATED] * doubtful])


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Columns two spaces apart: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def _cells(point: Point) -> list[str]:
    rates = [f"{rate:.3e}" if rate else "0" for rate in (point.ber, point.ber_low, point.ber_high)]
    if not point.measured:
        rates = ["-"] * len(rates)
    counts = ["-" if n is None else str(n) for n in (point.errors, point.bits, point.realizations)]
    snr = "-" if math.isnan(point.snr_db) else f"{point.snr_db:g}"
    return [snr, *rates, *counts, point.stopped, "*" * _doubtful(point)]


def _user_cells(point: Point) -> tuple[str, str]:
    worst = f"{point.ber_worst_user:.3e}" if point.ber_worst_user else "0"
    return worst, f"{point.sum_rate or 0:.3f}"


def _doubtful(point: Point) -> bool:
    return point.measured and point.ber > 0 and not point.reliable
