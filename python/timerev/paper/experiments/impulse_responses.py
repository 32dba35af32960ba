"""Experiment 1: one channel realization, and what TR and ETR make of it."""

from typing import Any

import numpy as np

from ...core.channels import FadingChannels
from ...core.means import decibels
from ...core.powers import split_power
from ...core.precoding import design, scheme_of
from ...core.profiles import model2
from ...report.figures import new_figure, style
from .estimates import ANTENNAS
from .outcome import Claim, Outcome, Plot, Settings, Table

_TAP_SPACING = 2.5


def run(settings: Settings) -> Outcome:
    cir = FadingChannels(model2(_TAP_SPACING), ANTENNAS, settings.seed).draw(0)
    length = cir.shape[1]
    responses = {"Channel of antenna 1": cir[0]}
    powers, focused = {}, []
    for scheme, eq_length in (("tr", None), ("etr", length), ("etr", 3 * length - 2)):
        precoder = design(cir, scheme, eq_length)
        name = f"{scheme_of(scheme).label} pulse" + (f", E = {eq_length}" if eq_length else "")
        responses[name] = pulse = precoder.pulse(cir)
        powers[name] = split_power(pulse, precoder.delay)
        focused.append(np.abs(pulse).argmax() == precoder.delay)
    ratios = {name: decibels(signal / isi) for name, (signal, isi) in powers.items()}
    tr, etr, _ = ratios.values()
    table = Table(
        "Powers of this one realization, in units of ρΓ",
        ("response", "signal", "ISI", "signal over ISI (dB)"),
        [
            (name, f"{signal:.3f}", f"{isi:.3g}", f"{ratios[name]:.1f}")
            for name, (signal, isi) in powers.items()
        ],
    )
    claim = Claim(
        "TR gathers the channel into one peak with side lobes, and the equalizer lowers them.",
        f"{sum(focused)} of {len(focused)} pulses peak at the design delay. Signal over ISI is "
        f"{tr:.1f} dB with TR and {etr:.1f} dB with ETR at E = L.",
        bool(all(focused) and etr > tr),
    )
    settings.progress(1.0)
    return Outcome("Impulse responses", [_plot(responses)], [table], [claim])


def _plot(responses: dict[str, np.ndarray]) -> Plot:
    figure, panels = new_figure(2, 2)
    rows: list[dict[str, Any]] = []
    look = style(0)
    tallest = max(np.abs(taps).max() for taps in responses.values())
    for axes, (name, taps) in zip(panels, responses.items(), strict=True):
        times = np.arange(len(taps)) * _TAP_SPACING
        axes.vlines(times, 0, np.abs(taps), color=look["color"], linewidth=0.8)
        axes.plot(times, np.abs(taps), **{**look, "linestyle": "none", "markersize": 3})
        axes.set(title=name, xlabel="Time (ns)", ylabel=r"Magnitude / $\sqrt{\Gamma}$")
        if axes is not panels[0]:
            axes.set_ylim(-0.04 * tallest, 1.06 * tallest)
        rows += [
            {"response": name, "time_ns": time, "real": tap.real, "imag": tap.imag}
            for time, tap in zip(times.tolist(), taps.tolist(), strict=True)
        ]
    caption = (
        f"One realization of Model 2 at {_TAP_SPACING:g} ns with M = {ANTENNAS}: the channel of "
        "one antenna, and the received pulse of TR and of ETR at E = L and E = 3L-2."
    )
    return Plot("impulse_responses", figure, caption, rows)
