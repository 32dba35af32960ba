import numpy as np
import pytest
from gnuradio.timerev.core.channel_statistics import ChannelSums, relative_powers
from gnuradio.timerev.core.statistics import Tally


def statistics(*cirs, bins=64):
    sums = ChannelSums(*np.shape(cirs[0]), bins)
    for cir in cirs:
        sums.add(cir)
    return sums.statistics()


def test_two_paths_have_the_textbook_delay_spread():
    found = statistics([[3**0.5, 0, 0, 0, 0]], [[0, 0, 0, 0, 1j]])
    assert found.profile == pytest.approx([0.75, 0, 0, 0, 0.25])
    assert found.mean_delay == pytest.approx(1)
    assert found.delay_spread == pytest.approx(4 * (0.75 * 0.25) ** 0.5)


@pytest.mark.parametrize("bins", [64, 75])
def test_the_spectrum_lies_on_its_frequencies(bins):
    found = statistics([[1, 1j]], bins=bins)
    assert found.spectrum == pytest.approx(1 + np.sin(2 * np.pi * found.frequencies))


def test_band_edges_are_told_from_a_null_within_the_band():
    assert statistics([[1, 1]]).empty_at_edges
    notched = statistics([[1, -1]])
    assert notched.empty.any() and not notched.empty_at_edges


def test_correlation_ignores_scale_and_survives_a_silent_antenna():
    found = statistics([[1, 0], [3j, 4], [0, 0]])
    assert found.pair_correlations == pytest.approx([0.6, 0, 0])
    assert found.antenna_energies == pytest.approx([1, 25, 0])


def test_powers_are_relative_to_each_antennas_own_mean():
    powers = relative_powers(np.array([[5, 5], [0, 0], [0.1, 0]]), np.array([1, 1, -1, -1]))
    assert powers == pytest.approx(np.array([[0, 2, 0, 2], [1, 1, 1, 1]]))


def test_the_lowest_rates_have_an_interval():
    for exponent in range(100, 320, 3):
        tally = Tally.of_rate(10.0**-exponent) + Tally.of_rate(0.0) + Tally.of_rate(0.0)
        low, high = tally.interval()
        assert 0 <= low <= tally.rate <= high
