"""The Nearby Channel block, against J0 and `theory.measure`."""

import numpy as np
import pytest
from gnuradio import blocks, gr, timerev
from links import cir_source, random_cirs, run, samples
from scipy.special import j0

PROFILE = np.array([3, 2, 1]) / 6


def both_channels(states, block):
    top, sinks = gr.top_block(), [blocks.vector_sink_c(6) for _ in range(2)]
    top.connect(states, sinks[0])
    top.connect(states, block, sinks[1])
    run(top)
    return [samples(sink).reshape(-1, 2, 3) for sink in sinks]


@pytest.mark.parametrize("distance", [0.1, 0.38, 0.6, None])
def test_a_models_taps_keep_their_power_and_correlate_as_j0(distance):
    states = timerev.channel_source(PROFILE, None, 2, 2000)
    here, there = both_channels(states, timerev.nearby_channel(states, distance))
    expected = 0 if distance is None else j0(2 * np.pi * distance)
    assert np.vdot(here, there) / np.vdot(here, here) == pytest.approx(expected, abs=0.03)
    assert np.mean(abs(there) ** 2, axis=(0, 1)) == pytest.approx(PROFILE, rel=0.06)


@pytest.mark.parametrize("distance", [0.1, 0.38, 0.6, None])
def test_an_arrays_taps_correlate_as_j0_and_get_its_mean_shape(distance):
    rng = np.random.default_rng(1)
    cirs = rng.normal(size=(2000, 2, 3, 2)) @ [1, 1j] * np.sqrt(PROFILE / 2) * 1e-3
    here, there = both_channels(cir_source(cirs), timerev.nearby_channel(cirs, distance))
    expected = 0 if distance is None else j0(2 * np.pi * distance)
    assert np.vdot(here, there) / np.vdot(here, here) == pytest.approx(expected, abs=0.03)
    energies = np.sum(abs(cirs) ** 2, axis=(1, 2), keepdims=True)
    shape = np.mean(abs(cirs) ** 2 / energies, axis=(0, 1))
    powers = expected**2 * PROFILE * 1e-6 + (1 - expected**2) * shape * energies.mean()
    assert np.mean(abs(there) ** 2, axis=(0, 1)) == pytest.approx(powers, rel=0.06)


def test_the_setter_moves_it_onto_the_intended_receiver():
    cirs = random_cirs(20, 2, 3)
    block = timerev.nearby_channel(cirs, 1)
    block.set_distance(0)
    assert np.array_equal(*both_channels(cir_source(cirs), block))


def test_it_gives_the_channels_of_measure_from_any_first_realization():
    def channels(first):
        states = timerev.channel_source(PROFILE, None, 2, 8 - first, 5, first)
        return both_channels(states, timerev.nearby_channel(states, 0.2, seed=5))

    here, there = channels(0)
    assert np.array_equal(there[5:], channels(5)[1])
    peaks = [abs(np.vdot(h, u)) ** 2 / np.vdot(h, h).real for h, u in zip(here, there, strict=True)]
    found = timerev.theory.measure(PROFILE, 2, "tr", realizations=8, seed=5, distance=0.2)
    assert found.unintended_signal.value == pytest.approx(np.mean(peaks), rel=1e-5)


@pytest.mark.parametrize("distance", [-1, np.nan, "near"])
def test_a_bad_distance_is_refused(distance):
    with pytest.raises((TypeError, ValueError), match="distance must"):
        timerev.nearby_channel(random_cirs(2, 2, 3), distance)
