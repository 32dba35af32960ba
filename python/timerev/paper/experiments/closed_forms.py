"""Experiment 3: TR's closed forms against tap spacing over delay spread, beside simulation."""

from itertools import product

import numpy as np

from ...core.means import decibels
from ...core.powers import Powers, measure
from ...core.profiles import model1, model2
from ...core.theory import ClosedForms, closed_forms
from ...report.figures import new_figure
from .estimates import (
    ANTENNAS,
    MODEL_LABELS,
    columns,
    draw_estimates,
    draw_theory,
    legend_above,
    span,
    with_progress,
)
from .outcome import Claim, Outcome, Plot, Settings, Table

_LENGTH = 33
_PAPER_USABLE_DB = (5.0, 15.0)
_PAPER_FOCUSING_DB = 25.0
_ABOUT_DB = 1.0

# A field of Powers, whose closed form is the same name after "tr_", and its axis label.
_LABELS = {
    "isi": r"ISI power $P_{ISI}\,/\,\rho\Gamma$ (dB)",
    "signal_to_isi": "Usable power ratio $U$ (dB)",
    "unintended_signal": r"Unintended power $P_{int}\,/\,\rho\Gamma$ (dB)",
    "effective_focusing": r"Effective focusing $\eta_{tr}$ (dB)",
    "apparent_focusing": r"Apparent focusing $\eta'_{tr}$ (dB)",
}
_FIGURES = {
    "usable_power": ("ISI power and usable power ratio", ("isi", "signal_to_isi")),
    "effective_focusing": (
        "power at an unintended receiver at the focusing instant, and effective focusing",
        ("unintended_signal", "effective_focusing"),
    ),
    "apparent_focusing": ("apparent focusing", ("apparent_focusing",)),
}

# Both by model and Ts/sigma.
_Theory = dict[tuple[str, float], ClosedForms]
_Simulated = dict[tuple[str, float], Powers]


def run(settings: Settings) -> Outcome:
    marked = (0.01, 0.1, 1.0, 3.0) if settings.quick else (0.01, 0.03, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0)
    dense = sorted({*marked, *np.geomspace(marked[0], marked[-1], 60).round(4).tolist()})
    theory = {c: closed_forms(_profile(*c), ANTENNAS) for c in product(MODEL_LABELS, dense)}
    simulated = {
        case: measure(
            _profile(*case), ANTENNAS, "tr", realizations=settings.realizations, seed=settings.seed
        )
        for case in with_progress(list(product(MODEL_LABELS, marked)), settings)
    }
    plots = [_plot(name, theory, simulated) for name in _FIGURES]
    return Outcome("Closed forms of TR", plots, *_comparison(theory, simulated))


def _profile(model: str, ratio: float) -> np.ndarray:
    """A model at Ts/sigma = `ratio`, with the tap counts that it has at 2.5 ns."""
    if model == "model1":
        return model1(ratio, decay=1, length=_LENGTH)
    return model2(
        ratio, decay=1, second_decay=1.75, first_length=17, second_start=8, length=_LENGTH
    )


def _form_db(forms: ClosedForms, quantity: str) -> float:
    return decibels(getattr(forms, f"tr_{quantity}"))


def _comparison(theory: _Theory, simulated: _Simulated) -> tuple[list[Table], list[Claim]]:
    usable = [_form_db(forms, "signal_to_isi") for c, forms in theory.items() if c[1] <= 1]
    focusing = max(_form_db(forms, "effective_focusing") for forms in theory.values())
    measured_usable = [p.signal_to_isi.db.value for c, p in simulated.items() if c[1] <= 1]
    measured_focusing = max(p.effective_focusing.db.value for p in simulated.values())
    low, high = _PAPER_USABLE_DB
    table = Table(
        "The ranges that the paper quotes, over both models",
        ("quantity", "paper", "closed form", "simulated"),
        [
            (
                "U for Ts/sigma up to 1",
                f"{low:g} to {high:g} dB",
                span(usable),
                span(measured_usable),
            ),
            (
                "largest effective focusing",
                f"{_PAPER_FOCUSING_DB:g} dB",
                f"{focusing:.1f} dB",
                f"{measured_focusing:.1f} dB",
            ),
        ],
    )
    usable_claim = Claim(
        f"The usable power ratio is {low:g} to {high:g} dB for Ts/sigma < 1.",
        f"Its closed form spans {span(usable)}; simulation gives {span(measured_usable)}.",
        max(abs(min(usable) - low), abs(max(usable) - high)) <= _ABOUT_DB,
        f"U = M / (1 - Σp²) cannot fall below M = {decibels(ANTENNAS):.1f} dB. For {high:g} dB, "
        f"Σp² would have to be {1 - ANTENNAS / 10 ** (high / 10):.2f}; in this range it is at "
        f"most {max(f.tr_unintended_signal for c, f in theory.items() if c[1] <= 1):.2f}.",
    )
    focusing_claim = Claim(
        f"Effective focusing reaches {_PAPER_FOCUSING_DB:g} dB.",
        f"Its closed form reaches {focusing:.1f} dB; simulation gives {measured_focusing:.1f} dB.",
        abs(focusing - _PAPER_FOCUSING_DB) <= _ABOUT_DB,
        f"It is M / Σp², and Σp² is at least 1/L, so no profile of {_LENGTH} taps passes "
        f"M L = {decibels(ANTENNAS * _LENGTH):.1f} dB.",
    )
    return [table], [usable_claim, focusing_claim]


def _plot(name: str, theory: _Theory, simulated: _Simulated) -> Plot:
    subject, quantities = _FIGURES[name]
    figure, panels = new_figure(1, len(quantities))
    rows: list[dict[str, object]] = []
    for axes, quantity in zip(panels, quantities, strict=True):
        for series, (model, label) in enumerate(MODEL_LABELS.items()):
            line = {c[1]: _form_db(f, quantity) for c, f in theory.items() if c[0] == model}
            marks = {c[1]: getattr(p, quantity).db for c, p in simulated.items() if c[0] == model}
            draw_theory(axes, list(line), list(line.values()), series, f"{label}, closed form")
            draw_estimates(axes, list(marks), list(marks.values()), series, f"{label}, simulated")
            blank = dict.fromkeys(("simulated_db", "simulated_db_low", "simulated_db_high"))
            rows += [
                {"quantity": quantity, "channel": model, "spacing_over_decay": ratio}
                | {"closed_form_db": value}
                | (columns("simulated_db", marks[ratio]) if ratio in marks else blank)
                for ratio, value in line.items()
            ]
        axes.set(xscale="log", ylabel=_LABELS[quantity])
        axes.set_xlabel(r"Tap spacing over decay time, $T_s/\sigma$")
    legend_above(figure, panels[0], 2 * len(quantities))
    caption = (
        f"TR's {subject}, for M = {ANTENNAS} and L = {_LENGTH}, with 95 % intervals. The closed "
        "forms replace the channel's energy by its mean, which tells most where few taps matter."
    )
    return Plot(f"closed_forms_{name}", figure, caption, rows)
