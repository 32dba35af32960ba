"""What the three error-rate experiments share: running sweeps, reading and drawing curves."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.path import Path

from ...core.theory import etr_error_bound
from ...files.results import Point
from ...report.ber_plot import draw_curve, label_axes
from ...report.figures import style
from ...sweep.runner import Sweep
from ...sweep.study import Study
from .estimates import MODEL_LABELS
from .outcome import Claim, Settings

_LOWEST_RATE_SHOWN = 1e-12
_LEGEND_COLUMNS = 4
_DOUBT: dict[str, Any] = {"color": "0.85", "markersize": 10, "zorder": 1}
_ARROW = np.array([(0, -0.2), (0, -1), (-0.2, -0.65), (0, -1), (0.2, -0.65)])
_DOWNWARD: dict[str, Any] = {
    "marker": Path(_ARROW),
    "markersize": 24,
    "fillstyle": "none",
    "ls": "none",
}


def sweep(settings: Settings, share: tuple[float, float] = (0, 1), **link: Any) -> list[Point]:
    """Run a study, which takes the experiment's progress from `share[0]` to `share[1]`."""
    shared = {
        name: getattr(settings, name) for name in ("realizations", "symbols", "seed", "engine")
    }
    start, stop = share
    return Sweep(Study(**{"channel": tuple(MODEL_LABELS), **shared, **link})).run(
        settings.workers, lambda done: settings.progress(start + done * (stop - start))
    )


def select(points: Iterable[Point], **fields: Any) -> list[Point]:
    return [p for p in points if all(getattr(p, name) == value for name, value in fields.items())]


def case(point: Point) -> str:
    return f"{MODEL_LABELS[point.channel]}, {point.tap_spacing:g} ns"


def records(points: Iterable[Point], **columns: Callable[[Point], float]) -> list[dict[str, Any]]:
    """Rows for a CSV file, with further `columns` computed from each point."""
    return [asdict(p) | {name: column(p) for name, column in columns.items()} for p in points]


def snr_at(curve: Sequence[Point], rate: float) -> float | None:
    """The SNR at which a curve first falls to `rate`; None if it is not seen to."""
    return _first_zero([(p.snr_db, math.log(p.ber / rate)) for p in curve if p.ber])


def crossover(first: Sequence[Point], second: Sequence[Point]) -> float | None:
    """The SNR above which `second` first has fewer errors than `first`."""
    pairs = zip(first, second, strict=True)
    return _first_zero([(a.snr_db, math.log(b.ber / a.ber)) for a, b in pairs if a.ber and b.ber])


def span(values: Iterable[float], form: str) -> str:
    """The least and the greatest value, as text."""
    ordered = sorted(values)
    ends = (format(value, form) if value else "0" for value in (ordered[0], ordered[-1]))
    return " to ".join(dict.fromkeys(ends))


def decibels(snr_db: float | None) -> str:
    return "not seen" if snr_db is None else f"{snr_db:.1f}"


def bound(point: Point) -> float:
    return etr_error_bound(point.antennas, point.snr_db, point.modulation)


def bound_holds(points: Sequence[Point]) -> Claim:
    etr = select(points, scheme="etr")
    below = sum(point.ber_high < bound(point) for point in etr)
    return Claim(
        "The ETR error rate is no lower than its bound.",
        f"{below} of {len(etr)} points have their whole interval below it.",
        not below,
    )


def draw_points(axes: Any, curve: Sequence[Point], label: str, index: int) -> None:
    """Markers and bars. Points without errors share one upper bound, which is drawn once."""
    look = {**style(index), "linestyle": "none"}
    draw_curve(axes, [point for point in curve if point.ber], label, look)
    if clean := next((point for point in curve if not point.ber), None):
        # Under the series' own marker, so that colour is not all that names the series.
        axes.plot(clean.snr_db, clean.ber_high, **look)
        axes.plot(clean.snr_db, clean.ber_high, color=look["color"], **_DOWNWARD)
    if doubtful := [point for point in curve if point.ber and not point.reliable]:
        where = [p.snr_db for p in doubtful], [p.ber for p in doubtful]
        axes.plot(*where, "o", **_DOUBT)


def draw_theory(
    axes: Any, curve: Sequence[Point], rate: Callable[[Any], Any], label: str, index: int
) -> None:
    """A line of `rate(snrs)` over the SNRs of a curve."""
    snrs = np.linspace(curve[0].snr_db, curve[-1].snr_db, 161)
    axes.plot(snrs, rate(snrs), label=label, **{**style(index), "marker": ""})


def finish(figure: Figure, points: Sequence[Point], lowest: float = 1.0) -> None:
    """Scale the panels to the points and to `lowest`, and give them one legend."""
    lowest = min(lowest, *(point.ber or point.ber_high for point in points))
    if any(not point.ber for point in points):
        centred = {**_DOWNWARD, "marker": Path(np.add(_ARROW, (0, 0.6))), "markersize": 10}
        figure.axes[-1].plot([], [], color="0.4", label="no errors: upper bound", **centred)
    if any(point.ber and not point.reliable for point in points):
        figure.axes[-1].plot([], [], "o", label="a few channels dominate", **_DOUBT)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        label_axes(axes)
        axes.set_ylim(max(lowest / 5, _LOWEST_RATE_SHOWN), 1)
        axes.label_outer()
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    rows = math.ceil(len(entries) / _LEGEND_COLUMNS)
    # Before matplotlib 3.7 the layout leaves no room for a figure's legend by itself.
    room = (0.15 + 0.22 * rows) / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, room, 1, 1 - room))
    columns = math.ceil(len(entries) / rows)
    figure.legend(entries.values(), entries, loc="lower center", ncol=columns, frameon=False)


def _first_zero(samples: Sequence[tuple[float, float]]) -> float | None:
    for (left, above), (right, below) in pairwise(samples):
        if above > 0 >= below:
            return left + (right - left) * above / (above - below)
    return None
