"""What the experiments share: the paper's channels, and ways to show an estimate."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from ...core.means import Estimate
from ...report.figures import style
from .outcome import Settings

ANTENNAS = 4
MODEL_LABELS = {"model1": "Model 1", "model2": "Model 2"}
TAP_SPACINGS = (2.5, 5.0, 10.0)

_Case = TypeVar("_Case")


def with_progress(cases: Sequence[_Case], settings: Settings) -> Iterator[_Case]:
    for done, case in enumerate(cases, 1):
        yield case
        settings.progress(done / len(cases))


def columns(name: str, estimate: Estimate) -> dict[str, Any]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def span(values: Sequence[float]) -> str:
    return f"{min(values):.1f} to {max(values):.1f} dB"


def draw_theory(axes: Any, x: Any, y: Any, series: int, label: str | None = None) -> None:
    axes.plot(x, y, label=label, **{**style(series), "marker": ""})


def draw_estimates(
    axes: Any, x: Any, estimates: Sequence[Estimate], series: int, label: str | None = None
) -> None:
    """Markers with 95 % bars."""
    values = [each.value for each in estimates]
    bars = [[e.value - e.low for e in estimates], [e.high - e.value for e in estimates]]
    look = {**style(series), "linestyle": "none"}
    axes.plot(x, values, label=label, **look)
    axes.errorbar(x, values, bars, fmt="none", ecolor=look["color"], elinewidth=0.8, capsize=2)


def legend_above(figure: Any, axes: Any, entries_per_row: int) -> None:
    """One legend for all panels, taken from `axes`, where it hides no data."""
    handles, labels = axes.get_legend_handles_labels()
    # "outside upper center" would do this, but needs matplotlib 3.7.
    strip = 0.1 + 0.2 * -(-len(labels) // entries_per_row)
    figure.get_layout_engine().set(rect=(0, 0, 1, 1 - strip / figure.get_figheight()))
    figure.legend(handles, labels, loc="upper center", ncol=entries_per_row, frameon=False)
