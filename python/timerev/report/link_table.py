"""The tables of `timerev link`: each scheme's figures, then the counters that they share."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..sim.radio.run import LinkPoint
from .labels import curves
from .table import DOMINATED, aligned

_FIGURES = (
    *("precoder", "SNR/dB", "EVM/%", "BER", "95% low", "95% high"),
    *("errors", "bits", "bursts", ""),
)
_COUNTERS = (
    *("sent", "found", "lost", "bad_headers", "soundings", "stale"),
    *("overflows", "underflows", "late", "clipped"),
)


def link_table(runs: Sequence[Sequence[LinkPoint]]) -> str:
    """`runs` holds the points of each SNR."""
    points = [point for run in runs for point in run]
    title, figures = _figures(points)
    rows: list[tuple[str, ...]] = [("SNR/dB", "measured/dB", *_COUNTERS, "PAPR/dB", "stopped on")]
    for point, *_ in runs:
        counts = [_number(getattr(point, name), "d") for name in _COUNTERS]
        levels = _snr(point), _number(point.measured_snr_db, ".1f")
        rows.append((*levels, *counts, _number(point.peak_to_average_db, ".1f"), point.stopped))
    doubtful = any(map(_is_doubtful, points))
    warning = DOMINATED.replace("use more realizations", "run for longer")
    return "\n".join([f"# {title}", figures, *[warning] * doubtful, "", aligned(rows)])


def live_text(points: Sequence[LinkPoint], snr_db: float | None) -> str:
    """A running link, in at most 80 columns. `snr_db` is that of the last sounding."""
    first = points[0]
    counts = [f"{name} {_number(getattr(first, name), 'd')}" for name in _COUNTERS]
    counts.append(f"PAPR {_number(first.peak_to_average_db, '.1f')} dB")
    latest = math.nan if snr_db is None else snr_db
    figures = _figures([replace(point, snr_db=latest) for point in points])[1]
    return "\n".join([figures, ", ".join(counts[:5]), ", ".join(counts[5:])])


def _figures(points: Sequence[LinkPoint]) -> tuple[str, str]:
    title, labelled = curves(points)
    rows = [_FIGURES, *((label, *_cells(point)) for label, curve in labelled for point in curve)]
    return title, aligned(rows)


def _cells(point: LinkPoint) -> list[str]:
    rates = [
        "-" if not point.bits else f"{rate:.2e}" if rate else "0"
        for rate in (point.ber, point.ber_low, point.ber_high)
    ]
    evm = _number(None if point.evm is None else 100 * point.evm, ".1f")
    counts = map(str, (point.errors, point.bits, point.bursts))
    return [_snr(point), evm, *rates, *counts, "*" * _is_doubtful(point)]


def _is_doubtful(point: LinkPoint) -> bool:
    return bool(point.errors) and not point.reliable


def _snr(point: LinkPoint) -> str:
    return _number(round(point.snr_db, 2), "g")


def _number(value: float | None, style: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, style)
