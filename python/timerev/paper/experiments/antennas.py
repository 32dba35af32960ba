"""Experiment 7: TR and ETR with four and with eight antennas."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

from ...core.profiles import DEFAULT_TAP_SPACING
from ...core.theory import etr_error_bound
from ...files.results import Point
from ...report.figures import new_figure
from . import error_curves as curves
from .estimates import MODEL_LABELS
from .outcome import Claim, Outcome, Plot, Settings, Table

_FEW, _MANY = 4, 8
_FLOOR_SNR = 30
_SCHEMES = ("tr", "etr")
_bound = partial(etr_error_bound, modulation="bpsk")


def run(settings: Settings) -> Outcome:
    points = curves.sweep(
        settings,
        (0, 0.9),
        tap_spacing=DEFAULT_TAP_SPACING,
        antennas=(_FEW, _MANY),
        scheme=_SCHEMES,
        snr="-10:2:12",
    )
    # The floor of many antennas is lower than a simulation resolves.
    floors = curves.sweep(
        settings,
        (0.9, 1),
        tap_spacing=DEFAULT_TAP_SPACING,
        antennas=(_FEW, _MANY),
        scheme="tr",
        snr=_FLOOR_SNR,
        engine="exact",
    )
    return Outcome(
        "Number of antennas",
        [_plot(points)],
        [_table(points)],
        [_tr_approaches_etr(points), _floor_falls(floors)],
        [_more_is_better(points), _above_bound(points)],
    )


def _plot(points: Sequence[Point]) -> Plot:
    figure, panels = new_figure(1, 2, sharey=True)
    for axes, model in zip(panels, MODEL_LABELS, strict=True):
        for index, (antennas, scheme) in enumerate(itertools.product((_FEW, _MANY), _SCHEMES)):
            curve = curves.select(points, channel=model, antennas=antennas, scheme=scheme)
            curves.draw_points(axes, curve, f"{scheme.upper()}, M = {antennas}", index)
            if scheme == "etr":
                label = f"ETR lower bound, M = {antennas}"
                curves.draw_theory(axes, curve, partial(_bound, antennas), label, index)
        axes.set_title(curves.case(curve[0]))
    curves.finish(figure, points)
    rows = curves.records(points, etr_bound=curves.bound)
    caption = (
        "Bit error rate of BPSK at equal total transmit power, with E = L (markers, with 95 % "
        "intervals), and the ETR bound (lines)."
    )
    return Plot("antennas", figure, caption, rows)


def _tr_approaches_etr(points: Sequence[Point]) -> Claim:
    def gap(model: str, antennas: int) -> float:
        own = curves.select(points, channel=model, antennas=antennas)
        tr, etr = (curves.snr_at(curves.select(own, scheme=s), 1e-3) for s in _SCHEMES)
        return math.inf if tr is None or etr is None else tr - etr

    def words(gap_db: float) -> str:
        return f"{gap_db:.1f} dB" if math.isfinite(gap_db) else "out of reach"

    gaps = {label: (gap(model, _FEW), gap(model, _MANY)) for model, label in MODEL_LABELS.items()}
    cases = (f"{words(a)} and {words(b)} on {label}" for label, (a, b) in gaps.items())
    return Claim(
        f"With {_MANY} antennas TR approaches ETR.",
        f"With M = {_FEW} and {_MANY}, the SNR that TR needs beyond ETR's for a rate of 1e-3 is "
        f"{'; '.join(cases)}.",
        all(abs(many) < abs(few) for few, many in gaps.values()),
    )


def _floor_falls(floors: Sequence[Point]) -> Claim:
    pairs = list(zip(*(curves.select(floors, antennas=m) for m in (_FEW, _MANY)), strict=True))
    cases = (f"{a.ber:.1e} to {b.ber:.1e} on {MODEL_LABELS[a.channel]}" for a, b in pairs)
    return Claim(
        f"With {_MANY} antennas TR's error floor falls.",
        f"The exact rate at {_FLOOR_SNR} dB goes from {', and from '.join(cases)}.",
        all(many.ber < few.ber for few, many in pairs),
    )


def _more_is_better(points: Sequence[Point]) -> str:
    few, many = (curves.select(points, antennas=antennas) for antennas in (_FEW, _MANY))
    better = [b.ber < a.ber for a, b in zip(few, many, strict=True) if a.ber or b.ber]
    return f"M = {_MANY} beats M = {_FEW} at {sum(better)} of {len(better)} points with errors."


def _above_bound(points: Sequence[Point]) -> str:
    return f"ETR against its bound: {curves.bound_holds(points).ours}"


def _table(points: Sequence[Point]) -> Table:
    rows = []
    for model, scheme in itertools.product(MODEL_LABELS, _SCHEMES):
        both = curves.select(points, channel=model, scheme=scheme)
        few, many = (curves.snr_at(curves.select(both, antennas=m), 1e-3) for m in (_FEW, _MANY))
        gain = None if few is None or many is None else few - many
        rows.append(
            (curves.case(both[0]), scheme.upper(), *map(curves.decibels, (few, many, gain)))
        )
    caption = (
        "SNR in dB for an error rate of 1e-3. "
        f"The ETR bound gains {10 * math.log10(_MANY / _FEW):.1f} dB."
    )
    return Table(caption, ("case", "scheme", f"M = {_FEW}", f"M = {_MANY}", "gain"), rows)
