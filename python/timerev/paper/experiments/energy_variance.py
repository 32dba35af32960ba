"""Experiment 8: the variance of the channel's energy against its number of taps."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ...core.channels import FadingChannels, mean_energy
from ...core.means import Estimate, Means
from ...core.profiles import model1, model2, profile
from ...core.theory import closed_forms
from ...report.figures import new_figure, style
from .estimates import (
    ANTENNAS,
    MODEL_LABELS,
    TAP_SPACINGS,
    columns,
    draw_estimates,
    draw_theory,
    with_progress,
)
from .outcome import Claim, Outcome, Plot, Settings, Table

_RATIOS = (1.0, 0.3, 0.1, 0.01)  # Ts/sigma
_LONGEST = 64
# Wide enough that a right formula passes at all the points together.
_STANDARD_ERRORS = 4

_Case = tuple[str, float, int]  # model, Ts/sigma and L
_Simulated = dict[_Case, Estimate]


def run(settings: Settings) -> Outcome:
    lengths = (1, 8, _LONGEST) if settings.quick else (1, 2, 4, 8, 16, 32, _LONGEST)
    simulated = {
        case: _measure(_profile(*case), settings)
        for case in with_progress(list(product(MODEL_LABELS, _RATIOS, lengths)), settings)
    }
    gap = max(
        abs(estimate.value - _theory(*case)) / _standard_error(case, settings.realizations)
        for case, estimate in simulated.items()
    )
    claim = Claim(
        "The variance of the channel's energy is M Σp², on both models.",
        f"Over {len(simulated)} profiles, simulation is at most {gap:.1f} standard errors from it.",
        gap <= _STANDARD_ERRORS,
        f"Agreement means within {_STANDARD_ERRORS} standard errors at every point.",
    )
    return Outcome(
        "Variance of the channel energy",
        [_plot(simulated)],
        [_table(simulated)],
        [claim, _smaller_on_model2(settings)],
        [_model2_over_model1()],
    )


def _profile(model: str, ratio: float, length: int) -> np.ndarray:
    if model == "model1":
        return model1(ratio, decay=1, length=length)
    # The clusters keep the proportions that they have at each of the paper's spacings.
    clusters = {"first_length": length // 2 + 1, "second_start": length // 4}
    return model2(ratio, decay=1, second_decay=1.75, length=length, **clusters)


def _theory(model: str, ratio: float, length: int) -> float:
    return closed_forms(_profile(model, ratio, length), ANTENNAS).energy_variance


def _standard_error(case: _Case, realizations: int) -> float:
    """Of a mean squared deviation, from the cumulants of a sum of exponential variables."""
    fourth_cumulant = 6 * ANTENNAS * float(np.sum(_profile(*case) ** 4))
    return math.sqrt((fourth_cumulant + 2 * _theory(*case) ** 2) / realizations)


def _measure(powers: np.ndarray, settings: Settings) -> Estimate:
    """The mean squared deviation of the energy from its known mean, M."""
    channels, means = FadingChannels(powers, ANTENNAS, settings.seed), Means(1)
    for realization in range(settings.realizations):
        means.add([(ANTENNAS * (mean_energy(channels.draw(realization)) - 1)) ** 2])
    return means.mean(0)


def _smaller_on_model2(settings: Settings) -> Claim:
    first, second = (
        [_measure(profile(model, spacing), settings).value for spacing in TAP_SPACINGS]
        for model in MODEL_LABELS
    )
    pairs = list(zip(first, second, strict=True))
    return Claim(
        "The variance is smaller on Model 2 than on Model 1.",
        "At the paper's three spacings it is "
        f"{', '.join(f'{b:.2f} against {a:.2f}' for a, b in pairs)}.",
        all(b < a for a, b in pairs),
    )


def _model2_over_model1() -> str:
    shares = (_theory("model2", r, _LONGEST) / _theory("model1", r, _LONGEST) for r in _RATIOS)
    return (
        f"At L = {_LONGEST} and Ts/sigma = {', '.join(f'{ratio:g}' for ratio in _RATIOS)}, Model "
        f"2's variance is {', '.join(f'{share:.2f}' for share in shares)} times Model 1's."
    )


def _table(simulated: _Simulated) -> Table:
    return Table(
        f"Variance of the channel's energy over Γ² at L = {_LONGEST}",
        ("channel", "Ts/sigma", "the paper's closed form", "simulated", "95 % interval"),
        [
            (
                *(MODEL_LABELS[model], f"{ratio:g}", f"{_theory(model, ratio, length):.3f}"),
                *(f"{found.value:.3f}", f"{found.low:.3f} to {found.high:.3f}"),
            )
            for (model, ratio, length), found in simulated.items()
            if length == _LONGEST
        ],
    )


def _draw(axes: Any, model: str, simulated: _Simulated) -> Iterator[dict[str, object]]:
    """Draw one model's curves, and give their data."""
    blank = dict.fromkeys(("simulated", "simulated_low", "simulated_high"))
    for series, ratio in enumerate(_RATIOS):
        line = {length: _theory(model, ratio, length) for length in range(1, _LONGEST + 1)}
        marks = {case[2]: found for case, found in simulated.items() if case[:2] == (model, ratio)}
        draw_theory(axes, list(line), list(line.values()), series)
        draw_estimates(axes, list(marks), list(marks.values()), series)
        axes.plot([], [], label=rf"$T_s/\sigma$ = {ratio:g}", **style(series))
        yield from (
            {"spacing_over_decay": ratio, "cir_length": length, "closed_form": value}
            | (columns("simulated", marks[length]) if length in marks else blank)
            | {"channel": model}
            for length, value in line.items()
        )


def _plot(simulated: _Simulated) -> Plot:
    figure, panels = new_figure(1, 2, sharey=True)
    rows: list[dict[str, object]] = []
    for axes, (model, label) in zip(panels, MODEL_LABELS.items(), strict=True):
        rows += _draw(axes, model, simulated)
        axes.set(title=label, xlabel="Channel length L (taps)", yscale="log")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    panels[0].set_ylabel(r"Variance of the energy / $\Gamma^2$")
    panels[0].legend(title="lines: closed form\nmarkers: simulated", fontsize="small")
    caption = (
        f"Variance of the energy summed over M = {ANTENNAS} antennas, with 95 % intervals. "
        "Model 2's second cluster starts at L/4, and its first ends at L/2."
    )
    return Plot("energy_variance", figure, caption, rows)
