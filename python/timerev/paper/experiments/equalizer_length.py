"""Experiment 2: ETR's signal and ISI power against the length of its equalizer."""

from itertools import product

from ...core.means import decibels
from ...core.powers import Powers, measure
from ...core.profiles import profile
from ...report.figures import new_figure
from .estimates import (
    ANTENNAS,
    MODEL_LABELS,
    TAP_SPACINGS,
    columns,
    draw_estimates,
    legend_above,
    span,
    with_progress,
)
from .outcome import Claim, Outcome, Plot, Settings, Table

_PAPER_WORST_DB = 30.0
_ABOUT_DB = 3.0

_ByChannel = dict[tuple[str, float], Powers]
# By model and tap spacing, then by equalizer length.
_Curves = dict[tuple[str, float], dict[int, Powers]]


def run(settings: Settings) -> Outcome:
    curves: _Curves = {channel: {} for channel in product(MODEL_LABELS, TAP_SPACINGS)}
    cases = [(c, size) for c in curves for size in _lengths(len(profile(*c)), settings.quick)]
    for channel, eq_length in with_progress(cases, settings):
        curves[channel][eq_length] = _measure(channel, "etr", eq_length, settings)
    dft = {channel: _measure(channel, "etr-dft", None, settings) for channel in curves}
    short = {c: curve[len(profile(*c))] for c, curve in curves.items()}
    long = {c: curve[3 * len(profile(*c)) - 2] for c, curve in curves.items()}
    table = Table(
        f"ETR's signal over ISI in dB, with 95 % intervals. The paper reports about "
        f"{_PAPER_WORST_DB:g} dB at E = L in the worst case.",
        ("channel", "L", "E = L", "by DFT, E = L", "E = 3L-2 (not in the paper)"),
        [
            (
                f"{MODEL_LABELS[c[0]]}, {c[1]:g} ns",
                str(p.eq_length),
                *map(_cell, (p, dft[c], long[c])),
            )
            for c, p in short.items()
        ],
    )
    claims = [_length_claim(short, dft, long), _bound_claim(curves)]
    return Outcome("Equalizer length", [_plot(curves)], [table], claims)


def _measure(
    channel: tuple[str, float], scheme: str, eq_length: int | None, settings: Settings
) -> Powers:
    return measure(
        profile(*channel), ANTENNAS, scheme, eq_length, None, settings.realizations, settings.seed
    )


def _lengths(cir_length: int, quick: bool) -> list[int]:
    step = (cir_length - 1) // 2
    steps = (0, 2, 4) if quick else range(6)
    return [*(1 + count * step for count in steps), 3 * cir_length - 2]


def _cell(powers: Powers) -> str:
    ratio = powers.signal_to_isi.db
    return f"{ratio.value:.1f} ({ratio.low:.1f} to {ratio.high:.1f})"


def _length_claim(short: _ByChannel, dft: _ByChannel, long: _ByChannel) -> Claim:
    at_short = {channel: powers.signal_to_isi.db.value for channel, powers in short.items()}
    worst_dft, worst_long = (
        min(p.signal_to_isi.db.value for p in each.values()) for each in (dft, long)
    )
    by_model = " and ".join(
        f"{span([at_short[model, spacing] for spacing in TAP_SPACINGS])} on {label}"
        for model, label in MODEL_LABELS.items()
    )
    return Claim(
        f"At E = L the signal is about {_PAPER_WORST_DB:g} dB above the ISI in the worst case.",
        f"E = L gives {by_model}. The paper's equalizer in frequency gives "
        f"{worst_dft:.1f} dB at worst.",
        abs(min(at_short.values()) - _PAPER_WORST_DB) <= _ABOUT_DB,
        f'"About" is taken as within {_ABOUT_DB:g} dB. Least squares with 3L-2 taps, which is not '
        f"in the paper, gives {worst_long:.1f} dB at worst.",
    )


def _bound_claim(curves: _Curves) -> Claim:
    # One equalizer tap is plain TR, which meets the bound and passes it by chance half the time.
    signals = [p.signal for curve in curves.values() for size, p in curve.items() if size > 1]
    values = [signal.value for signal in signals]
    return Claim(
        f"ETR's received power is at most M = {ANTENNAS} times ρΓ.",
        f"With more than one equalizer tap it is {min(values):.2f} to {max(values):.2f} ρΓ.",
        all(signal.low <= ANTENNAS for signal in signals),
    )


def _plot(curves: _Curves) -> Plot:
    figure, panels = new_figure(2, 2, sharex=True, sharey="row")
    rows = []
    for column, (model, label) in enumerate(MODEL_LABELS.items()):
        top, bottom = panels[column], panels[2 + column]
        for series, spacing in enumerate(TAP_SPACINGS):
            curve = curves[model, spacing]
            length = len(profile(model, spacing))
            name = f"{spacing:g} ns, L = {length}"
            draw_estimates(top, list(curve), [p.signal.db for p in curve.values()], series, name)
            draw_estimates(bottom, list(curve), [p.isi.db for p in curve.values()], series)
            rows += [
                {"channel": model, "tap_spacing_ns": spacing, "cir_length": length}
                | {"eq_length": eq_length}
                | columns("signal_db", powers.signal.db)
                | columns("isi_db", powers.isi.db)
                | columns("signal_to_isi_db", powers.signal_to_isi.db)
                for eq_length, powers in curve.items()
            ]
        top.axhline(decibels(ANTENNAS), color="black", linewidth=1, label=r"bound $\rho M\Gamma$")
        top.set_title(label)
        bottom.set_xlabel("Equalizer length E (taps)")
    panels[0].set_ylabel(r"Signal power / $\rho\Gamma$ (dB)")
    panels[2].set_ylabel(r"ISI power / $\rho\Gamma$ (dB)")
    legend_above(figure, panels[0], 4)
    caption = (
        f"ETR's mean signal and ISI power for M = {ANTENNAS}, with 95 % intervals. Each series "
        "runs from E = 1, which is plain TR, to E = 3L-2."
    )
    return Plot("equalizer_length", figure, caption, rows)
