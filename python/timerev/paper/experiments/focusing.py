"""Experiment 4: the table of apparent focusing, the intended receiver's power over another's."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...core.means import Estimate, decibels
from ...core.powers import measure
from ...core.profiles import profile
from ...core.theory import closed_forms
from ...report.figures import new_figure, style
from .estimates import (
    ANTENNAS,
    MODEL_LABELS,
    TAP_SPACINGS,
    columns,
    draw_estimates,
    draw_theory,
    legend_above,
    with_progress,
)
from .outcome import Claim, Outcome, Plot, Settings, Table

_TOLERANCE_DB = 0.3
_ROUNDING_DB = 0.05

# The paper's table in dB: TR simulated, TR's closed form, ETR simulated.
_PAPER = {
    ("model1", 2.5): (6.8, 6.9, 4.9),
    ("model1", 5.0): (6.8, 6.7, 5.2),
    ("model1", 10.0): (6.4, 6.5, 5.4),
    ("model2", 2.5): (6.9, 7.5, 4.9),
    ("model2", 5.0): (6.9, 7.1, 5.0),
    ("model2", 10.0): (6.9, 6.3, 5.3),
}


@dataclass(frozen=True)
class _Row:
    """One channel's apparent focusing, in dB."""

    model: str
    spacing: float
    paper_tr: float
    paper_form: float
    paper_etr: float
    form: float
    tr: Estimate
    etr_short: Estimate
    etr_dft: Estimate
    etr_long: Estimate


def run(settings: Settings) -> Outcome:
    channels = list(product(MODEL_LABELS, TAP_SPACINGS))
    rows = [_row(model, spacing, settings) for model, spacing in with_progress(channels, settings)]
    return Outcome("Spatial focusing", [_plot(rows)], [_table(rows)], _claims(rows))


def _form_db(model: str, spacing: float) -> float:
    return decibels(closed_forms(profile(model, spacing), ANTENNAS).tr_apparent_focusing)


def _row(model: str, spacing: float, settings: Settings) -> _Row:
    powers = profile(model, spacing)
    filters = (("tr", None), ("etr", None), ("etr-dft", None), ("etr", 3 * len(powers) - 2))
    found = (
        measure(
            powers, ANTENNAS, scheme, eq_length, None, settings.realizations, settings.seed
        ).apparent_focusing.db
        for scheme, eq_length in filters
    )
    return _Row(model, spacing, *_PAPER[model, spacing], _form_db(model, spacing), *found)


def _table(rows: list[_Row]) -> Table:
    def cell(estimate: Estimate) -> str:
        return f"{estimate.value:.2f} ± {estimate.high - estimate.value:.2f}"

    return Table(
        "Apparent focusing in dB, with 95 % intervals",
        (
            *("channel", "TR, paper", "TR, ours", "closed form, paper", "closed form, ours"),
            *("ETR, paper", "ETR, ours, E = L", "by DFT, E = L", "E = 3L-2 (not in the paper)"),
        ),
        [
            (
                f"{MODEL_LABELS[row.model]}, {row.spacing:g} ns",
                *(f"{row.paper_tr:.1f}", cell(row.tr), f"{row.paper_form:.1f}", f"{row.form:.2f}"),
                *(f"{row.paper_etr:.1f}", *map(cell, (row.etr_short, row.etr_dft, row.etr_long))),
            )
            for row in rows
        ],
    )


def _largest_gap(pairs: list[tuple[float, Estimate]]) -> float:
    return max(abs(paper - ours.value) for paper, ours in pairs)


def _simulation_claim(
    scheme: str, pairs: list[tuple[float, Estimate]], where: str = "", note: str = ""
) -> Claim:
    printed, values = [paper for paper, _ in pairs], [ours.value for _, ours in pairs]
    return Claim(
        f"{scheme}'s simulated apparent focusing is {min(printed)} to {max(printed)} dB.",
        f"{min(values):.2f} to {max(values):.2f} dB{where}; the largest gap to the paper's table "
        f"is {_largest_gap(pairs):.2f} dB.",
        all(
            abs(paper - ours.value) <= max(_TOLERANCE_DB, 1.5 * (ours.high - ours.value))
            for paper, ours in pairs
        ),
        f"Agreement means that every printed value is within {_TOLERANCE_DB} dB of ours, or "
        f"within three standard errors if that is more. {note}".strip(),
    )


def _form_claim(model: str, rows: list[_Row]) -> Claim:
    own = [row for row in rows if row.model == model]
    agrees = all(abs(row.form - row.paper_form) <= _ROUNDING_DB for row in own)
    limit = decibels(ANTENNAS + 1)
    return Claim(
        f"The closed form of TR's apparent focusing on {MODEL_LABELS[model]} is "
        f"{', '.join(f'{row.paper_form:.1f}' for row in own)} dB.",
        f"{', '.join(f'{row.form:.2f}' for row in own)} dB.",
        agrees,
        ""
        if agrees
        else "The denominator P_int + P_ISI is ρΓ for every profile, so the ratio is M + 1 - Σp² "
        f"and cannot pass M + 1 = {limit:.2f} dB; {sum(row.paper_form > limit for row in own)} "
        f"of the printed values do. Our simulation is within "
        f"{_largest_gap([(row.form, row.tr) for row in own]):.2f} dB of our closed form.",
    )


def _claims(rows: list[_Row]) -> list[Claim]:
    dft_gap = _largest_gap([(row.paper_etr, row.etr_dft) for row in rows])
    long_gap = _largest_gap([(row.paper_etr, row.etr_long) for row in rows])
    equalized = [row.etr_short for row in rows]
    return [
        _simulation_claim("TR", [(row.paper_tr, row.tr) for row in rows]),
        _simulation_claim(
            "ETR",
            [(row.paper_etr, row.etr_short) for row in rows],
            " at E = L",
            f"The largest gap is {dft_gap:.2f} dB with the paper's equalizer in frequency, and "
            f"{long_gap:.2f} dB with least squares at E = 3L-2, which is not in the paper.",
        ),
        *(_form_claim(model, rows) for model in MODEL_LABELS),
        Claim(
            f"ETR's focusing is at most M = {decibels(ANTENNAS):.2f} dB.",
            f"The largest at E = L is {max(e.value for e in equalized):.2f} dB.",
            all(estimate.low <= decibels(ANTENNAS) for estimate in equalized),
        ),
    ]


def _plot(rows: list[_Row]) -> Plot:
    figure, panels = new_figure(1, 2, sharey=True)
    spacings = np.array(TAP_SPACINGS)
    for axes, (model, label) in zip(panels, MODEL_LABELS.items(), strict=True):
        own = [row for row in rows if row.model == model]
        draw_theory(axes, spacings, [row.form for row in own], 0, "TR, closed form")
        draw_estimates(axes, spacings, [row.tr for row in own], 0, "TR")
        draw_estimates(axes, spacings, [row.etr_short for row in own], 1, "ETR, E = L")
        draw_estimates(axes, spacings - 0.25, [row.etr_dft for row in own], 2, "ETR by DFT, E = L")
        draw_estimates(axes, spacings - 0.5, [row.etr_long for row in own], 3, "ETR, E = 3L-2")
        axes.axhline(decibels(ANTENNAS), color="black", linestyle=":", label="ETR bound, M")
        for series, name, printed in (
            (0, "TR, paper", [row.paper_tr for row in own]),
            (1, "ETR, paper", [row.paper_etr for row in own]),
        ):
            marker = style(series)["marker"]
            axes.plot(spacings + 0.25, printed, marker, color="black", markersize=4, label=name)
        crosses = [row.paper_form for row in own]
        axes.plot(spacings + 0.25, crosses, "x", color="black", label="TR, paper's closed form")
        axes.set(title=label, xlabel="Tap spacing (ns)", xticks=spacings)
    panels[0].set_ylabel("Apparent focusing (dB)")
    legend_above(figure, panels[0], 3)
    caption = (
        f"Total power at the intended receiver over that at an unintended one, for M = {ANTENNAS}, "
        "with 95 % intervals. Markers at one spacing are set side by side to keep them apart."
    )
    data = [
        {"channel": row.model, "tap_spacing_ns": row.spacing, "paper_tr_db": row.paper_tr}
        | columns("tr_db", row.tr)
        | {"paper_closed_form_db": row.paper_form, "closed_form_db": row.form}
        | {"paper_etr_db": row.paper_etr}
        | columns("etr_long_db", row.etr_long)
        | columns("etr_short_db", row.etr_short)
        | columns("etr_dft_db", row.etr_dft)
        for row in rows
    ]
    return Plot("focusing", figure, caption, data)
