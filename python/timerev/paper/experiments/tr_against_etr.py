"""Experiment 6: TR, ETR and the ETR bound, and where the two schemes cross."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...core.profiles import profile
from ...core.theory import etr_error_bound
from ...files.results import Point
from ...report.figures import new_figure, style
from . import error_curves as curves
from .estimates import ANTENNAS, MODEL_LABELS, TAP_SPACINGS
from .outcome import Claim, Outcome, Plot, Settings, Table

_HIGH_SNR = 6
_bound = partial(etr_error_bound, ANTENNAS, modulation="bpsk")


@dataclass(frozen=True)
class _Case:
    """The curves of one model and spacing. `long_etr` has 3L-2 equalizer taps, `etr` has L."""

    name: str
    tr: list[Point]
    etr: list[Point]
    long_etr: list[Point]

    @classmethod
    def of(cls, points: Sequence[Point], model: str, tap_spacing: float) -> "_Case":
        own = curves.select(points, channel=model, tap_spacing=tap_spacing)
        taps = len(profile(model, tap_spacing))
        by_length = (curves.select(own, eq_length=n) for n in (None, taps, 3 * taps - 2))
        return cls(curves.case(own[0]), *by_length)


def run(settings: Settings) -> Outcome:
    points = curves.sweep(
        settings,
        (0, 0.8),
        tap_spacing=TAP_SPACINGS,
        antennas=ANTENNAS,
        scheme=("tr", "etr"),
        eq_length=("L", "3L-2"),
        snr="-10:2:12",
    )
    # MMSE leads by less than a simulation resolves, at rates lower than one reaches.
    exact = curves.sweep(
        settings,
        (0.8, 1),
        channel="model2",
        tap_spacing=5,
        antennas=ANTENNAS,
        scheme=("tr", "etr", "mmse"),
        snr="-10:2:20",
        engine="exact",
    )
    cases = [_Case.of(points, *key) for key in itertools.product(MODEL_LABELS, TAP_SPACINGS)]
    return Outcome(
        "TR against ETR",
        [_plot(cases, points), _plot_low_snr(exact)],
        [_table(cases)],
        [
            _wins_at_high_snr(cases),
            _wins_everywhere(cases, exact),
            curves.bound_holds(points),
        ],
    )


def _draw(axes: Any, case: _Case) -> None:
    curves.draw_points(axes, case.tr, "TR", 0)
    curves.draw_points(axes, case.etr, "ETR, E = L", 1)
    curves.draw_points(axes, case.long_etr, "ETR, E = 3L-2", 2)
    curves.draw_theory(axes, case.etr, _bound, "ETR lower bound", 3)
    axes.set_title(case.name)


def _plot(cases: Sequence[_Case], points: Sequence[Point]) -> Plot:
    figure, panels = new_figure(2, 3, sharex=True, sharey=True)
    for axes, case in zip(panels, cases, strict=True):
        _draw(axes, case)
    curves.finish(figure, points)
    rows = curves.records(points, etr_bound=curves.bound)
    caption = (
        f"Bit error rate of BPSK with M = {ANTENNAS} (markers, with 95 % intervals). The bound "
        "(line) has no ISI, no fading and the greatest received power, M times that sent."
    )
    return Plot("tr_against_etr", figure, caption, rows)


def _plot_low_snr(exact: Sequence[Point]) -> Plot:
    figure, (axes,) = new_figure()
    shown = [point for point in exact if point.snr_db <= 0]
    tr = curves.select(shown, scheme="tr")
    labels = {"tr": "TR", "etr": "ETR, E = L", "mmse": "MMSE, E = 3L-2"}
    for index, (scheme, label) in enumerate(labels.items()):
        curve = curves.select(shown, scheme=scheme)
        ratios = [point.ber / other.ber for point, other in zip(curve, tr, strict=True)]
        axes.plot([point.snr_db for point in curve], ratios, label=label, **style(index))
    axes.set(xlabel="SNR (dB)", ylabel="Bit error rate over that of TR", title=curves.case(tr[0]))
    axes.legend()
    caption = (
        "The crossing at low SNR, from exact error rates on the same channels. "
        "Above 1, TR is better. MMSE is not in the paper."
    )
    tr_rates = {point.snr_db: point.ber for point in curves.select(exact, scheme="tr")}
    rows = curves.records(exact, ber_over_tr=lambda point: point.ber / tr_rates[point.snr_db])
    return Plot("low_snr", figure, caption, rows)


def _table(cases: Sequence[_Case]) -> Table:
    header = ("case", "ETR (L) passes TR at", "1e-3: TR", "1e-3: ETR, L", "1e-3: ETR, 3L-2")
    rows = []
    for case in cases:
        needed = (curves.snr_at(curve, 1e-3) for curve in (case.tr, case.etr, case.long_etr))
        snrs = (curves.crossover(case.tr, case.etr), *needed)
        rows.append((case.name, *map(curves.decibels, snrs)))
    return Table("SNR in dB at the crossing, and for an error rate of 1e-3.", header, rows)


def _pairs(cases: Sequence[_Case]) -> list[tuple[Point, Point]]:
    return [pair for case in cases for pair in zip(case.tr, case.etr, strict=True)]


def _wins_at_high_snr(cases: Sequence[_Case]) -> Claim:
    pairs = _pairs(cases)
    tr, etr = (
        curves.span((p.ber for p in curves.select(scheme, snr_db=_HIGH_SNR)), ".1e")
        for scheme in zip(*pairs, strict=True)
    )
    return Claim(
        "ETR has fewer errors than TR at high SNR.",
        f"At {_HIGH_SNR} dB: ETR {etr}, TR {tr} (checked from there up).",
        all(b.ber < a.ber for a, b in pairs if a.snr_db >= _HIGH_SNR),
    )


def _wins_everywhere(cases: Sequence[_Case], exact: Sequence[Point]) -> Claim:
    paper = "ETR beats TR at every SNR."
    if all(etr.ber <= tr.ber for tr, etr in _pairs(cases)):
        return Claim(paper, "ETR has no more errors at any SNR tried.", True)
    crossings = [snr for c in cases if (snr := curves.crossover(c.tr, c.etr)) is not None]
    where = (
        f"below a crossing at {curves.span(crossings, '.1f')} dB" if crossings else "at some SNRs"
    )
    tr, etr, mmse = (curves.select(exact, scheme=scheme) for scheme in ("tr", "etr", "mmse"))
    best = sum(c.ber <= min(a.ber, b.ber) for a, b, c in zip(tr, etr, mmse, strict=True))
    return Claim(
        paper,
        f"TR is better {where}.",
        False,
        "Zero forcing spends received power on removing ISI, which does not pay while noise is "
        f"the greater harm. On {curves.case(tr[0])} at {tr[0].snr_db:g} dB the exact rates are "
        f"{tr[0].ber:.4f} for TR, {etr[0].ber:.4f} for ETR and {mmse[0].ber:.4f} for MMSE, which "
        f"weighs ISI against noise. MMSE is at least as good as both at {best} of {len(tr)} SNRs "
        f"from {tr[0].snr_db:g} to {tr[-1].snr_db:g} dB.",
    )
