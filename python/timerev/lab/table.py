"""The tables of `timerev link`: each scheme's figures, then the counters of the two ends."""

import math
from collections.abc import Sequence

from ..radio.status import ReceiverStatus
from ..report.labels import curves
from ..report.table import DOMINATED, aligned
from .run import LinkPoint

_RATES = ("EVM/%", "BER", "95% low", "95% high")
_FOCUSING = "focusing/dB"
_RECEIVED = ("soundings", "found", "lost", "bad_headers", "overflows")
_TRANSMITTED = ("sent", "stale", "underflows", "late", "clipped")


def link_table(runs: Sequence[Sequence[LinkPoint]], bystander: bool = False) -> str:
    """`runs` holds the points of each SNR."""
    points = [point for run in runs for point in run]
    title, labelled = curves(points)
    figures = [["precoder", "SNR/dB", *_RATES, "errors", "bits", *[_FOCUSING] * bystander, ""]]
    for label, curve in labelled:
        for point in curve:
            counts = _counts(point, ("errors", "bits")) + [_number(point.focusing_db)] * bystander
            figures.append([label, _snr(point), *_rates(point), *counts, "*" * _doubtful(point)])
    received = [["SNR/dB", "measured/dB", *_heard(points[0])]]
    transmitted = [["SNR/dB", *_TRANSMITTED, "PAPR/dB", "stopped on"]]
    for point, *_ in runs:
        received.append(
            [_snr(point), _number(point.measured_snr_db), *_counts(point, _heard(point))]
        )
        ratio = _number(point.peak_to_average_db)
        transmitted.append([_snr(point), *_counts(point, _TRANSMITTED), ratio, point.stopped])
    warning = DOMINATED.replace("use more realizations", "run for longer")
    lines = [f"# {title}", aligned(figures), *[warning] * any(map(_doubtful, points))]
    lines += ["", "# receiver", aligned(received), _levels([run[0] for run in runs])]
    lines += ["", "# transmitter", aligned(transmitted)]
    return "\n".join(lines)


def live_text(points: Sequence[LinkPoint], status: ReceiverStatus, bystander: bool = False) -> str:
    """A running link, for a terminal of 80 columns. The SNR and level are those of now."""
    rows = [["precoder", "SNR/dB", *_RATES, "errors", *[_FOCUSING] * bystander]]
    for label, (point,) in curves(points)[1]:
        figures = [*_rates(point), str(point.errors), *[_number(point.focusing_db)] * bystander]
        rows.append([label, _number(status.snr_db), *figures])
    received, transmitted = (
        ", ".join(map(" ".join, zip(names, _counts(points[0], names), strict=True)))
        for names in (_heard(points[0]), _TRANSMITTED)
    )
    ratio = _number(points[0].peak_to_average_db)
    level = status.level_text() + ", no sounding is heard" * (status.snr_db is None)
    return f"{aligned(rows)}\n{level}\n{received}\n{transmitted}, PAPR {ratio} dB"


def _levels(points: Sequence[LinkPoint]) -> str:
    """Those of the run that was closest to full scale."""
    loudest = max(points, key=lambda point: (point.overload, point.level_dbfs or -math.inf))
    status = ReceiverStatus(level_dbfs=loudest.level_dbfs, overload=loudest.overload)
    return f"# {'highest ' * (len(points) > 1)}mean {status.level_text()}"


def _heard(point: LinkPoint) -> tuple[str, ...]:
    return _RECEIVED if point.packets is None else (*_RECEIVED, "packets", "damaged")


def _rates(point: LinkPoint) -> list[str]:
    if point.evm is None or not point.bits:
        return [_number(point.evm and 100 * point.evm), *["-"] * (len(_RATES) - 1)]
    rates = [f"{rate:.2e}" if rate else "0" for rate in (point.ber, point.ber_low, point.ber_high)]
    return [_number(100 * point.evm), *rates]


def _counts(point: LinkPoint, names: Sequence[str]) -> list[str]:
    return [_number(getattr(point, name), "d") for name in names]


def _doubtful(point: LinkPoint) -> bool:
    return bool(point.errors) and not point.reliable


def _snr(point: LinkPoint) -> str:
    return _number(round(point.snr_db, 2), "g")


def _number(value: float | None, style: str = ".1f") -> str:
    return "-" if value is None or math.isnan(value) else format(value, style)
