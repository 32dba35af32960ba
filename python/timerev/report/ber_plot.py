"""Error rate with its intervals, against SNR or the number of users, and their sum rate."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..files.results import Point
from .figures import literal, new_figure, style
from .labels import curves


def ber_figure(points: Sequence[Point]) -> Figure:
    points = [point for point in points if point.measured and math.isfinite(point.snr_db)]
    if not points:
        raise ValueError("there is no error rate to draw: no point has both bits and an SNR")
    has_users = all(point.users for point in points)
    along_users = has_users and len({p.users for p in points}) > len({p.snr_db for p in points})
    along = "users" if along_users else "snr_db"
    figure, (axes, *others) = new_figure(1, 1 + has_users)
    title, labelled = curves(points, along_users)
    for index, (label, curve) in enumerate(labelled):
        draw_curve(axes, curve, literal(label), style(index), along)
        for rates in others:
            rates.plot(
                *zip(*sorted(map(attrgetter(along, "sum_rate"), curve)), strict=True),
                **style(index),
            )
    if any(not point.ber for point in points):
        axes.plot([], [], "v", color="0.4", label="no errors: upper bound")
    (figure.suptitle if has_users else axes.set_title)(literal(title))
    label_axes(axes)
    for rates in others:
        rates.set(xlabel="SNR (dB)", ylabel="Sum rate (bits a symbol)")
    for panel in (axes, *others) if along_users else ():
        panel.set_xlabel("Users")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(fontsize="small")
    return figure


def label_axes(axes: Any) -> None:
    axes.set(xlabel="SNR (dB)", ylabel="Bit error rate", yscale="log")


def draw_curve(
    axes: Any, points: Sequence[Point], label: str, look: dict[str, Any], along: str = "snr_db"
) -> None:
    """Markers with 95 % bars. A point with no errors shows its upper bound as a triangle."""
    place = attrgetter(along)
    seen = sorted((point for point in points if point.ber), key=place)
    bars = [[p.ber - p.ber_low for p in seen], [p.ber_high - p.ber for p in seen]]
    places, rates = [place(p) for p in seen], [p.ber for p in seen]
    axes.plot(places, rates, label=label, **look)
    axes.errorbar(places, rates, bars, fmt="none", ecolor=look["color"], elinewidth=0.8, capsize=2)
    clean = [point for point in points if not point.ber]
    axes.plot([place(p) for p in clean], [p.ber_high for p in clean], "v", color=look["color"])
