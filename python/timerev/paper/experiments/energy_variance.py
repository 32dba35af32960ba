"""Experiment 8: the variance of the channel's energy against its number of taps."""

import math
from itertools import product

import numpy as np

from ...core.channels import FadingChannels, mean_energy
from ...core.means import Estimate, Means
from ...core.profiles import model1
from ...core.theory import closed_forms
from ...report.figures import new_figure, style
from .estimates import ANTENNAS, columns, draw_estimates, draw_theory, with_progress
from .outcome import Claim, Outcome, Plot, Settings, Table

_RATIOS = (1.0, 0.3, 0.1, 0.01)  # Ts/sigma
_LONGEST = 64
# Wide enough that a right formula passes at all the points together.
_STANDARD_ERRORS = 4

_Simulated = dict[tuple[float, int], Estimate]


def run(settings: Settings) -> Outcome:
    lengths = (1, 8, _LONGEST) if settings.quick else (1, 2, 4, 8, 16, 32, _LONGEST)
    simulated = {
        case: _measure(_profile(*case), settings)
        for case in with_progress(list(product(_RATIOS, lengths)), settings)
    }
    gap = max(
        abs(estimate.value - _theory(*case)) / _standard_error(*case, settings.realizations)
        for case, estimate in simulated.items()
    )
    claim = Claim(
        "The variance of the channel's energy is M Σp².",
        f"Over {len(simulated)} profiles, simulation is at most {gap:.1f} standard errors from it.",
        gap <= _STANDARD_ERRORS,
        f"Agreement means within {_STANDARD_ERRORS} standard errors at every point.",
    )
    longest = {ratio: simulated[ratio, _LONGEST] for ratio in _RATIOS}
    table = Table(
        f"Variance of the channel's energy over Γ² at L = {_LONGEST}",
        ("Ts/sigma", "the paper's closed form", "simulated", "95 % interval"),
        [
            (
                *(f"{ratio:g}", f"{_theory(ratio, _LONGEST):.3f}"),
                *(f"{found.value:.3f}", f"{found.low:.3f} to {found.high:.3f}"),
            )
            for ratio, found in longest.items()
        ],
    )
    return Outcome("Variance of the channel energy", [_plot(simulated)], [table], [claim])


def _profile(ratio: float, length: int) -> np.ndarray:
    return model1(ratio, decay=1, length=length)


def _theory(ratio: float, length: int) -> float:
    return closed_forms(_profile(ratio, length), ANTENNAS).energy_variance


def _standard_error(ratio: float, length: int, realizations: int) -> float:
    """Of a mean squared deviation, from the cumulants of a sum of exponential variables."""
    fourth_cumulant = 6 * ANTENNAS * float(np.sum(_profile(ratio, length) ** 4))
    return math.sqrt((fourth_cumulant + 2 * _theory(ratio, length) ** 2) / realizations)


def _measure(powers: np.ndarray, settings: Settings) -> Estimate:
    """The mean squared deviation of the energy from its known mean, M."""
    channels, means = FadingChannels(powers, ANTENNAS, settings.seed), Means(1)
    for realization in range(settings.realizations):
        means.add([(ANTENNAS * (mean_energy(channels.draw(realization)) - 1)) ** 2])
    return means.mean(0)


def _plot(simulated: _Simulated) -> Plot:
    figure, (axes,) = new_figure()
    rows: list[dict[str, object]] = []
    blank = dict.fromkeys(("simulated", "simulated_low", "simulated_high"))
    for series, ratio in enumerate(_RATIOS):
        line = {length: _theory(ratio, length) for length in range(1, _LONGEST + 1)}
        marks = {case[1]: found for case, found in simulated.items() if case[0] == ratio}
        draw_theory(axes, list(line), list(line.values()), series)
        draw_estimates(axes, list(marks), list(marks.values()), series)
        axes.plot([], [], label=rf"$T_s/\sigma$ = {ratio:g}", **style(series))
        rows += [
            {"spacing_over_decay": ratio, "cir_length": length, "closed_form": value}
            | (columns("simulated", marks[length]) if length in marks else blank)
            for length, value in line.items()
        ]
    axes.set(xlabel="Channel length L (taps)", ylabel=r"Variance of the energy / $\Gamma^2$")
    axes.set_yscale("log")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(title="lines: closed form\nmarkers: simulated", fontsize="small")
    caption = (
        f"Variance of the energy summed over M = {ANTENNAS} antennas of Model 1, with 95 % "
        "intervals. It stops falling once further taps carry no power."
    )
    return Plot("energy_variance", figure, caption, rows)
