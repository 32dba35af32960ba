"""The 802.11n profiles against the standard's delay spreads, at any spacing."""

import re

import numpy as np
import pytest
from gnuradio.timerev import model2, profile
from gnuradio.timerev.radio.virtual.multipath import multipath

# RMS delay spreads in ns of the tabulated paths, and the last path's delay.
MODELS = {
    "tgn-b": (15.6, 80),
    "tgn-c": (33.4, 200),
    "tgn-d": (50.2, 390),
    "tgn-e": (99.0, 730),
    "tgn-f": (148.8, 1050),
}


def moments(powers, spacing):
    delays = np.arange(len(powers)) * spacing
    mean = powers @ delays
    return mean, np.sqrt(powers @ delays**2 - mean**2)


@pytest.mark.parametrize("name", MODELS)
def test_default_spacing_is_the_standard_grid(name):
    spread, last = MODELS[name]
    powers = profile(name)
    assert len(powers) == last // 10 + 1
    assert moments(powers, 10)[1] == pytest.approx(spread, abs=0.05)


def test_paths_are_those_of_the_reference_tables(shared):
    text = (shared / "channels" / "tgn.md").read_text()
    tables = re.findall(r"## Model (\w).*?delay_ns(.*?)\n.*?sum_dB(.*?)\n", text, re.DOTALL)
    assert len(tables) == 5
    for letter, delays, levels in tables:
        powers = profile(f"tgn-{letter.lower()}")
        taps = np.flatnonzero(powers)
        assert (10 * taps).tolist() == list(map(int, delays.split()))
        expected = np.array(levels.split(), float)
        found = 10 * np.log10(powers[taps] / powers[0])
        np.testing.assert_allclose(found, expected - expected[0], atol=0.0051)


@pytest.mark.parametrize("name", MODELS)
def test_any_spacing_keeps_power_and_delay_spread(name):
    mean, spread = moments(profile(name), 10)
    for spacing in [*np.geomspace(0.3, MODELS[name][1] + 9.9, 25), 9.999, 10.001, 12.5, 25, 50]:
        powers = profile(name, spacing)
        assert powers.min() >= 0
        assert powers.sum() == pytest.approx(1)
        found = moments(powers, spacing)
        assert found[1] == pytest.approx(spread, rel=1e-9)
        assert abs(found[0] - mean) < max(5, spacing / 2)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("spacing", [1, 2.5, 6.25, 12.5])
def test_other_spacings_keep_the_frequency_correlation(name, spacing):
    def correlation(spacing):
        powers = profile(name, spacing)
        delays = np.arange(len(powers)) * spacing * 1e-9
        return np.abs(np.exp(2j * np.pi * np.outer(np.linspace(0, 10e6, 21), delays)) @ powers)

    np.testing.assert_allclose(correlation(spacing), correlation(10), atol=0.03)


def test_finer_taps_all_have_power_where_paths_adjoin():
    assert profile("tgn-b", 2.5).all()


def test_narrow_band_fades_flat():
    assert profile("tgn-b", bandwidth=10e6).tolist() == [1]


def test_bandwidth_is_the_inverse_spacing():
    np.testing.assert_array_equal(profile("tgn-d", bandwidth=40e6), profile("tgn-d", 25))
    np.testing.assert_array_equal(profile("model2", bandwidth=200e6), model2(5))


@pytest.mark.parametrize(("given", "spacing"), [(None, 10), (25, 25)])
def test_virtual_radio_has_the_true_delays(given, spacing):
    paths = multipath("tgn-e", given, 2, symbol_ns=200, seed=0)
    assert paths.spacing == spacing
    assert paths.channels.cir_length == len(profile("tgn-e", spacing))


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        ("tgn-f", {"tap_spacing": 0.2}, "limit of 4096 taps"),
        ("tgn-b", {"tap_spacing": 50e-9}, "is it in seconds"),
        ("tgn-b", {"tap_spacing": 0}, "tap_spacing must be above 0"),
        ("tgn-b", {"bandwidth": 20}, "bandwidth must be in Hz"),
        ("tgn-f", {"bandwidth": 8e9}, "limit of 4096 taps"),
        ("tgn-b", {"bandwidth": 20e6, "tap_spacing": 50}, "give only one"),
        ([1, 0.5], {"bandwidth": 20e6}, "bandwidth must go with a model"),
        ("tgn-a", {}, "channel must be one of .*tgn-b"),
    ],
)
def test_refusals(channel, options, message):
    with pytest.raises(ValueError, match=message):
        profile(channel, **options)
