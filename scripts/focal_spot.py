"""Draws the manual's picture of the focal spot: focal_spot.py OUTPUT.png."""

import argparse
from collections.abc import Callable

import numpy as np
from gnuradio import timerev
from gnuradio.timerev.core.ageing import ageing_of
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.distance import likeness, nearby
from matplotlib.figure import Figure

ANTENNAS, TAP_SPACING, REALIZATIONS, SEED = 4, 2.5, 300, 0
PROFILE = timerev.model2(TAP_SPACING)
DISTANCES = np.linspace(0, 1.5, 61)
DESIGNS = {
    "No precoding": lambda cir: timerev.Precoder(np.full((ANTENNAS, 1), ANTENNAS**-0.5), 0, 1),
    "TR": lambda cir: timerev.design(cir, "tr"),
    "ETR": lambda cir: timerev.design(cir, "etr", 3 * len(PROFILE) - 2),
}


def mean_power(
    design: Callable, distances: np.ndarray, realizations: int
) -> tuple[np.ndarray, int]:
    """The pulse's mean power as (distances, samples), and the sample that the receiver takes."""
    channels = FadingChannels(PROFILE, ANTENNAS, SEED)
    field, power = ageing_of(channels), 0
    for index in range(realizations):
        cir = channels.draw(index)
        precoder = design(cir)
        heard = [nearby(cir, likeness(distance), field, SEED, index) for distance in distances]
        power += np.abs([precoder.pulse(channel) for channel in heard]) ** 2
    return power / realizations, precoder.delay


def draw() -> Figure:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(DESIGNS), sharex=True, sharey=True)
    for panel, (title, design) in zip(panels, DESIGNS.items(), strict=True):
        power, delay = mean_power(design, DISTANCES, REALIZATIONS)
        times = (np.arange(power.shape[1]) - delay) * TAP_SPACING
        mesh = panel.pcolormesh(times, DISTANCES, 10 * np.log10(power), vmin=-30, vmax=6)
        panel.set(title=title, xlim=(-50, 50), facecolor=mesh.cmap(0))
        panel.set_xlabel("Time from the sampling instant (ns)")
    panels[0].set_ylabel("Distance (wavelengths)")
    figure.colorbar(mesh, ax=panels, label="Mean power (dB over ρΓ)", extend="min")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    output = parser.parse_args().output
    draw().savefig(output, dpi=100)
