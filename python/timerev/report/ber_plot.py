"""Error rate against SNR, with intervals."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from ..files.results import Point
from .figures import literal, new_figure, style
from .labels import curves


def ber_figure(points: Sequence[Point]) -> Figure:
    points = [point for point in points if point.measured and math.isfinite(point.snr_db)]
    if not points:
        raise ValueError("there is no error rate to draw: no point has both bits and an SNR")
    figure, (axes,) = new_figure()
    title, labelled = curves(points)
    for index, (label, curve) in enumerate(labelled):
        draw_curve(axes, curve, literal(label), style(index))
    if any(not point.ber for point in points):
        axes.plot([], [], "v", color="0.4", label="no errors: upper bound")
    axes.set_title(literal(title))
    label_axes(axes)
    axes.legend(fontsize="small")
    return figure


def label_axes(axes: Any) -> None:
    axes.set(xlabel="SNR (dB)", ylabel="Bit error rate", yscale="log")


def draw_curve(axes: Any, points: Sequence[Point], label: str, look: dict[str, Any]) -> None:
    """Markers with 95 % bars. A point with no errors shows its upper bound as a triangle."""
    seen = sorted((point for point in points if point.ber), key=lambda point: point.snr_db)
    bars = [[p.ber - p.ber_low for p in seen], [p.ber_high - p.ber for p in seen]]
    snrs, rates = [p.snr_db for p in seen], [p.ber for p in seen]
    axes.plot(snrs, rates, label=label, **look)
    axes.errorbar(snrs, rates, bars, fmt="none", ecolor=look["color"], elinewidth=0.8, capsize=2)
    clean = [point for point in points if not point.ber]
    axes.plot([p.snr_db for p in clean], [p.ber_high for p in clean], "v", color=look["color"])
