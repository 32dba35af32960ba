"""Experiment 5: the TR error rate against its Gaussian approximation."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ...core.channels import FadingChannels
from ...core.powers import split_power
from ...core.precoding import design
from ...core.profiles import profile
from ...core.theory import tr_error_rate
from ...files.results import Point
from ...report.figures import new_figure
from . import error_curves as curves
from .estimates import ANTENNAS, MODEL_LABELS
from .outcome import Claim, Outcome, Plot, Settings, Table

_TAP_SPACING = 10.0
_MODULATIONS = ("bpsk", "qpsk")
# An approximation counts as holding while it is within this factor of the error rate.
_FACTOR = 2


def run(settings: Settings) -> Outcome:
    points = curves.sweep(
        settings,
        tap_spacing=_TAP_SPACING,
        antennas=ANTENNAS,
        scheme="tr",
        modulation=_MODULATIONS,
        snr="-10:5:30" if settings.quick else "-10:2:30",
    )
    return Outcome(
        "TR error rate and its approximation",
        [_plot(points)],
        [_table(points)],
        [
            _close(points, _why(points, settings)),
            _closer_on_model2(points),
            _lower_on_model1(points),
        ],
        [_split(points), _floor(points)],
    )


def _approximation(point: Point) -> float:
    powers = profile(point.channel, _TAP_SPACING)
    return tr_error_rate(powers, ANTENNAS, point.snr_db, point.modulation)


def _plot(points: Sequence[Point]) -> Plot:
    figure, panels = new_figure(1, 2, sharey=True)
    for axes, model in zip(panels, MODEL_LABELS, strict=True):
        for index, modulation in enumerate(_MODULATIONS):
            curve = curves.select(points, channel=model, modulation=modulation)
            name = modulation.upper()
            curves.draw_points(axes, curve, name, index)
            rate = partial(
                tr_error_rate, profile(model, _TAP_SPACING), ANTENNAS, modulation=modulation
            )
            curves.draw_theory(axes, curve, rate, f"{name}, approximation", index)
        axes.set_title(curves.case(curve[0]))
    rows = curves.records(points, approximation=_approximation)
    curves.finish(figure, points, min(row["approximation"] for row in rows))
    caption = (
        f"Bit error rate of TR with M = {ANTENNAS} (markers, with 95 % intervals), and the "
        "approximation that takes the mean ISI power for Gaussian noise (lines)."
    )
    return Plot("tr_approximation", figure, caption, rows)


def _table(points: Sequence[Point]) -> Table:
    rows = [
        (
            f"{curves.case(p)}, {p.modulation.upper()}",
            f"{_approximation(p):.1e}",
            f"{p.ber:.1e}",
            f"{p.ber_low:.1e} to {p.ber_high:.1e}",
        )
        for p in curves.select(points, snr_db=20)
    ]
    return Table("TR at 20 dB.", ("case", "approximation", "error rate", "95 % interval"), rows)


def _ratios(points: Iterable[Point]) -> list[float]:
    return [point.ber / _approximation(point) for point in points]


def _close(points: Sequence[Point], explanation: str) -> Claim:
    ratios = _ratios(points)
    agrees = all(1 / _FACTOR <= ratio <= _FACTOR for ratio in ratios)
    return Claim(
        "The closed form is close to the TR error rate.",
        f"From {curves.span((p.snr_db for p in points), 'g')} dB the rate is "
        f"{curves.span(ratios, '.2f')} times the closed form (allowed: a factor of {_FACTOR}).",
        agrees,
        "" if agrees else explanation,
    )


def _closer_on_model2(points: Sequence[Point]) -> Claim:
    def worst_factor(model: str, modulation: str) -> float:
        ratios = _ratios(curves.select(points, channel=model, modulation=modulation))
        return max(max(ratio, 1 / ratio) for ratio in ratios if ratio)

    factors = {m: [worst_factor(model, m) for model in MODEL_LABELS] for m in _MODULATIONS}
    cases = (f"{a:.1f} and {b:.1f} with {m.upper()}" for m, (a, b) in factors.items())
    return Claim(
        "The closed form is closer on Model 2 than on Model 1.",
        f"On Models 1 and 2 it is off by factors of up to {', and '.join(cases)}.",
        all(second < first for first, second in factors.values()),
    )


def _lower_on_model1(points: Sequence[Point]) -> Claim:
    pairs = list(zip(*(curves.select(points, channel=m) for m in MODEL_LABELS), strict=True))
    lower = sum(first.ber_high < second.ber_low for first, second in pairs)
    higher = sum(first.ber_low > second.ber_high for first, second in pairs)
    return Claim(
        "Model 1 has the lower error rate.",
        f"Of {len(pairs)} points it is lower at {lower} and higher at {higher}; at the others the "
        "95 % intervals overlap.",
        lower > 0 and not higher,
    )


def _split(points: Sequence[Point]) -> str:
    low = curves.span(_ratios(p for p in points if p.snr_db <= 0), ".1f")
    high = curves.span(_ratios(p for p in points if p.snr_db >= 10), ".1f")
    return f"The rate is {low} times the closed form up to 0 dB, and {high} times from 10 dB."


def _why(points: Sequence[Point], settings: Settings) -> str:
    (point,) = curves.select(points, channel="model1", modulation="bpsk", snr_db=20)
    channels = FadingChannels(profile(point.channel, _TAP_SPACING), ANTENNAS, settings.seed)
    signal, isi = np.empty((2, settings.realizations))
    for index in range(settings.realizations):
        cir = channels.draw(index)
        precoder = design(cir, "tr")
        signal[index], isi[index] = split_power(precoder.pulse(cir), precoder.delay)
    mean, poor = 10 * np.log10([signal.mean() / isi.mean(), np.quantile(signal / isi, 0.05)])
    return (
        f"The closed form uses mean powers, so it ignores fading. On {curves.case(point)} the mean "
        f"signal is {mean:.1f} dB above the mean ISI, but one channel in twenty has {poor:.1f} dB "
        "or less, and at high SNR the poor channels make the errors: BPSK at 20 dB has a rate of "
        f"{point.ber:.1e} where the closed form gives {_approximation(point):.1e}."
    )


def _floor(points: Sequence[Point]) -> str:
    rates = (point.ber for point in curves.select(points, snr_db=30))
    return f"At 30 dB, where ISI makes the errors, the rate is {curves.span(rates, '.1e')}."
