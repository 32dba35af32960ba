"""The figures of `timerev analyze`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ..core.channel_statistics import EMPTY_DB
from ..report.figures import literal, new_figure, style
from .result import Analysis
from .text import short_name, title

_FLOOR_DB = -60.0
_LOWEST_RATE = 1e-30


def channel_figure(analysis: Analysis) -> Figure:
    figure, (delay, band, antennas) = new_figure(1, 3)
    figure.suptitle(literal(short_name(analysis)))
    statistics, spacing = analysis.statistics, analysis.source.tap_spacing
    unit, scale = ("ns", spacing) if spacing else ("taps", 1)
    delay.plot(np.arange(len(statistics.profile)) * scale, _db(statistics.profile), **style(0))
    delay.set(xlabel=f"delay ({unit})", ylabel="share of the energy (dB)")
    delay.set_title(f"Delay profile: rms spread {statistics.delay_spread * scale:.3g} {unit}")
    band.plot(_frequency_axis(band, analysis), _db(statistics.spectrum), color=style(0)["color"])
    band.axhline(-EMPTY_DB, color="0.4", linestyle=":", linewidth=1)
    band.set(title="Mean spectrum (grey: empty)", ylabel="power over its mean (dB)")
    image = antennas.imshow(np.abs(statistics.correlation), vmin=0, vmax=1, cmap="cividis")
    antennas.set(title="Antenna correlation", xlabel="antenna", ylabel="antenna")
    antennas.grid(False)
    for axis in (antennas.xaxis, antennas.yaxis):
        axis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    figure.colorbar(image, ax=antennas, label="magnitude")
    return figure


def schemes_figure(analysis: Analysis) -> Figure:
    figure, (rates, search, band) = new_figure(1, 3)
    figure.suptitle(literal(title(analysis)))
    _rates(rates, analysis)
    _search(search, analysis)
    frequencies = _frequency_axis(band, analysis)
    shown = [
        r for r in analysis.rows if r.scheme.name in ("tr", "etr") or r is analysis.recommended
    ]
    for index, row in enumerate(shown):
        assert row.transmission is not None
        power = row.transmission.spectrum * len(frequencies)
        band.plot(
            frequencies, _db(power), **{**style(index), "marker": ""}, label=literal(row.label)
        )
    band.set(title="Transmit spectrum (grey: empty)", ylabel="power over its mean (dB)")
    band.legend(fontsize="small", loc="lower center")
    return figure


def _rates(panel: Any, analysis: Analysis) -> None:
    for place, row in enumerate(analysis.rows):
        tally = row.reception.tally
        rate, low, high = np.maximum([tally.rate, *tally.interval()], _LOWEST_RATE)
        look = style(int(row is analysis.recommended))
        marker = "<" if rate == _LOWEST_RATE else look["marker"]
        reach = [[rate - low], [high - rate]]
        panel.errorbar(rate, place, xerr=reach, color=look["color"], marker=marker, capsize=3)
    panel.set_yticks(range(len(analysis.rows)), [literal(row.label) for row in analysis.rows])
    panel.invert_yaxis()
    panel.set(xscale="log", xlabel="bit error rate, 95 % interval", title="Schemes")


def _search(panel: Any, analysis: Analysis) -> None:
    panel.set(title="Search, each at its best delay", xlabel="equalizer taps E")
    if not analysis.trials:
        panel.text(0.5, 0.5, "no scheme has an equalizer", ha="center")
        return
    for index, scheme in enumerate(dict.fromkeys(trial.link.scheme for trial in analysis.trials)):
        trials = [trial for trial in analysis.trials if trial.link.scheme == scheme]
        rates = np.maximum([trial.rate for trial in trials], _LOWEST_RATE)
        lengths = [trial.link.eq_length for trial in trials]
        panel.loglog(lengths, rates, **style(index), label=scheme.label)
    if chosen := analysis.recommended.link.eq_length:
        panel.axvline(chosen, color="0.4", linestyle=":", linewidth=1, label="recommended")
    panel.xaxis.set_major_formatter(ScalarFormatter())
    panel.set_ylabel("bit error rate on the sample")
    panel.legend(fontsize="small")


def _frequency_axis(panel: Any, analysis: Analysis) -> np.ndarray:
    """Labels the axis, shades the empty band, and returns the frequencies."""
    spacing, statistics = analysis.source.tap_spacing, analysis.statistics
    frequencies = statistics.frequencies * (1e3 / spacing if spacing else 1)
    panel.set_xlabel("frequency (MHz)" if spacing else "frequency (cycles per tap)")
    height = panel.get_xaxis_transform()
    panel.fill_between(frequencies, 0, 1, where=statistics.empty, color="0.85", transform=height)
    return frequencies


def _db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10)))
