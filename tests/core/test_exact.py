import json

import numpy as np
import pytest
from gnuradio.timerev.core import exact
from gnuradio.timerev.core.modulation import MODULATIONS
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats


def noise_at(snr_db):
    return 10 ** (-np.asarray(snr_db, float) / 10)


def random_pulse(seed, taps, isi):
    """Tap 0 is 1, and the others have the total power isi^2."""
    others = np.random.default_rng(seed).normal(size=(taps - 1, 2)) @ [1, 1j]
    return np.r_[1, isi * others / np.linalg.norm(others)]


def enumerated(pulse, delay, gain, modulation, noise_power):
    """Every sequence of symbols and every wrong decision on both axes, in the log domain."""
    points = MODULATIONS[modulation] / np.sqrt(np.mean(np.abs(MODULATIONS[modulation]) ** 2))
    received = points[:, None] * pulse[delay] / gain
    for tap in np.delete(pulse, delay):
        received = (received[:, :, None] + points * tap / gain).reshape(len(points), -1)
    deviation = np.sqrt(noise_power / 2) / abs(gain)
    terms = []
    for part, other in ((np.real, np.imag), (np.imag, np.real)):
        levels = np.unique(part(points))
        edges = np.r_[-np.inf, (levels[1:] + levels[:-1]) / 2, np.inf]
        for label, row in enumerate(part(received)):
            for decided in np.flatnonzero(other(points) == other(points[label])):
                if decided == label:
                    continue
                place = np.searchsorted(levels, part(points[decided]))
                low, high = (edges[place : place + 2, None] - row) / deviation
                flip = low + high > 0
                near = special.log_ndtr(np.where(flip, -low, high))
                far = special.log_ndtr(np.where(flip, -high, low))
                inside = special.logsumexp(near + np.log(-np.expm1(far - near)))
                terms.append(inside + np.log(int(label ^ decided).bit_count()))
    return np.exp(special.logsumexp(terms)) / received.size / np.log2(len(points))


@pytest.mark.parametrize("gain", [1, 0.93 + 0.04j, 1.6 - 0.7j, -1 + 0.2j])
@pytest.mark.parametrize("isi", [0.01, 0.2, 1.2])
@pytest.mark.parametrize(
    ("modulation", "taps"), [("bpsk", 12), ("qpsk", 6), ("16qam", 3), ("64qam", 2)]
)
def test_agrees_with_enumeration(modulation, taps, isi, gain):
    turn = 1.3 * np.exp(0.7j)
    pulse = np.roll(random_pulse(taps, taps, isi), 1) * turn
    noise = noise_at([-40, 0, 13, 20, 28, 37, 60, 100])
    expected = [enumerated(pulse, 1, gain * turn, modulation, power) for power in noise]
    rates = exact.bit_error_rates(pulse, 1, gain * turn, modulation, noise)
    np.testing.assert_allclose(rates, expected, rtol=1e-7, atol=1e-300)


def test_agrees_with_the_reference_designs(shared):
    designs = json.loads((shared / "reference" / "designs.json").read_text())
    assert designs
    for design in designs:
        cir, taps = (np.array(design[key]) @ [1, 1j] for key in ("cir", "taps"))
        pulse, delay = sum(map(np.convolve, cir, taps)), design["delay"]
        for modulation in ("bpsk", "qpsk"):
            noise = noise_at(design["snr_db"])
            rates = exact.bit_error_rates(pulse, delay, pulse[delay], modulation, noise)
            np.testing.assert_allclose(rates, design[f"ber_{modulation}"], rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize(("modulation", "taps"), [("qpsk", 7), ("16qam", 4), ("64qam", 3)])
def test_follows_a_waterfall_into_the_far_tail(modulation, taps):
    pulse = random_pulse(1, taps, 0.02)
    noise = noise_at({"qpsk": 0, "16qam": 8, "64qam": 17}[modulation] + np.array([15, 19, 26]))
    expected = [enumerated(pulse, 0, 1.01 + 0.01j, modulation, power) for power in noise]
    assert expected[0] > 1e-15 > expected[1] > expected[2] > 0
    rates = exact.bit_error_rates(pulse, 0, 1.01 + 0.01j, modulation, noise)
    np.testing.assert_allclose(rates, expected, rtol=1e-7)


@pytest.mark.parametrize("pulse", [[2j], [2j, 0, 0], [2j, 1e-200]])
@pytest.mark.parametrize(
    ("modulation", "factor", "multiples"),
    [
        ("bpsk", 2, {1: 1}),
        ("qpsk", 1, {1: 1}),
        ("16qam", 1 / 5, {1: 3 / 4, 3: 1 / 2, 5: -1 / 4}),
        ("64qam", 1 / 21, {1: 7 / 12, 3: 1 / 2, 5: -1 / 12, 9: 1 / 12, 13: -1 / 12}),
    ],
)
def test_gives_the_closed_forms_without_interference(modulation, factor, multiples, pulse):
    noise = noise_at(np.arange(-40, 101, 2))
    distance = np.sqrt(factor * 4 / noise)
    expected = sum(share * special.ndtr(-k * distance) for k, share in multiples.items())
    rates = exact.bit_error_rates(pulse, 0, 2j, modulation, noise)
    np.testing.assert_allclose(rates, expected, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize(
    ("groups", "snr_db"),
    [
        ({0.03: 30}, [-40, 0, 20, 40, 100]),
        ({0.1: 30}, [0, 20, 40, 100]),
        ({0.1001: 30}, [60, 80]),
        ({0.45: 2, 0.0011: 150}, [0, 20, 40, 60, 100]),
        ({0.7: 3, 1e-6: 2000}, [10, 40, 100]),
        ({0.11: 9, 0.0131: 60, 0.00073: 300}, [10, 30, 50, 80]),
        ({0.00071: 24_999}, [-40, 0, 20, 40, 70]),
        ({0.013: 24_999}, [0, 40, 60]),
        ({0.3: 3, 0.0001: 24_996}, [10, 40, 60]),
    ],
)
def test_long_pulses_of_repeated_taps_agree_with_binomial_sums(groups, snr_db):
    # Equal taps are the hard case: their characteristic function keeps coming back.
    values, chances = np.zeros(1), np.zeros(1)
    for tap, count in groups.items():
        heads = np.arange(count + 1)
        values = np.add.outer(values, tap * (2 * heads - count)).ravel()
        chances = np.add.outer(chances, stats.binom.logpmf(heads, count, 0.5)).ravel()
    noise = noise_at(snr_db)
    logs = chances + special.log_ndtr((values - 1) / np.sqrt(noise[:, None] / 2))
    pulse = np.r_[1, np.repeat(list(groups), list(groups.values()))]
    rates = exact.bit_error_rates(pulse, 0, 1, "bpsk", noise)
    np.testing.assert_allclose(rates, np.exp(special.logsumexp(logs, 1)), rtol=1e-7, atol=1e-300)


def test_many_random_taps_act_as_gaussian_noise():
    noise = noise_at([0, 20, 100])
    rates = exact.bit_error_rates(random_pulse(2, 25_000, 0.4), 0, 1, "qpsk", noise)
    np.testing.assert_allclose(rates, special.ndtr(-((0.16 + noise) ** -0.5)), rtol=1e-3)


def test_a_short_closed_eye_has_its_floor_at_any_snr():
    rates = exact.bit_error_rates([1, 0.7, 0.6], 0, 1, "bpsk", [1e-10, 1e-30, 1e-300])
    assert rates.tolist() == [0.25] * 3


@pytest.mark.parametrize("pulse", [[1, 0.7, 0.3], random_pulse(3, 60, 1)])
def test_refuses_noise_too_weak_to_resolve(pulse):
    with pytest.raises(ValueError, match="noise power of 1e-30: the noise is too weak"):
        exact.bit_error_rates(pulse, 0, 1, "bpsk", [0.1, 1e-30, 0.2])


amplitudes = st.builds(
    lambda db, turn: 10 ** (db / 20) * np.exp(1j * turn), st.floats(-100, 3), st.floats(0, 7)
)
interference = st.lists(amplitudes, max_size=40)
modulations = st.sampled_from(exact.MODULATIONS)


@given(st.lists(amplitudes, min_size=1, max_size=2), amplitudes, modulations, st.floats(-40, 100))
def test_any_short_pulse_agrees_with_enumeration(pulse, error, modulation, snr_db):
    gain, noise = pulse[0] * (1 + 0.99j * error), noise_at([snr_db])
    expected = enumerated(np.array(pulse), 0, gain, modulation, noise[0])
    rates = exact.bit_error_rates(pulse, 0, gain, modulation, noise)
    np.testing.assert_allclose(rates, expected, rtol=1e-7, atol=1e-300)


@given(interference, amplitudes, modulations, st.floats(-40, 50), st.integers(-100, 100))
def test_order_signs_phase_and_scale_do_not_matter(others, error, modulation, snr_db, decades):
    pulse, gain, noise = np.r_[1, others], 1 + error / 2, noise_at([snr_db])
    rate = exact.bit_error_rates(pulse, 0, gain, modulation, noise)
    assert 0 <= rate[0] <= 1
    factor = 10.0**decades * np.exp(2j)
    changed = factor * (pulse * (-1) ** np.arange(len(pulse)))[::-1]
    same = exact.bit_error_rates(
        changed, len(others), factor * gain, modulation, noise * abs(factor) ** 2
    )
    np.testing.assert_allclose(same, rate, rtol=1e-7, atol=1e-300)


@given(interference, st.floats(0, 0.9), st.floats(-40, 60))
def test_one_more_tap_averages_two_margins(others, tap, snr_db):
    def rate(*head):
        return exact.bit_error_rates(np.r_[head, others], 0, 1, "bpsk", noise_at([snr_db]))

    expected = (rate(0.5 - tap) + rate(0.5 + tap)) / 2
    np.testing.assert_allclose(rate(0.5, tap), expected, rtol=1e-7, atol=1e-300)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("pulse", [], ValueError),
        ("pulse", [[1, 0]], ValueError),
        ("pulse", [1, np.nan], ValueError),
        ("pulse", "ab", TypeError),
        ("delay", 2, ValueError),
        ("delay", -1, ValueError),
        ("gain", 0, ValueError),
        ("gain", np.inf, ValueError),
        ("gain", "1", TypeError),
        ("modulation", "8psk", ValueError),
        ("noise_powers", [0], ValueError),
        ("noise_powers", [np.nan], ValueError),
        ("noise_powers", [1j], TypeError),
        ("noise_powers", 0.1, ValueError),
    ],
)
def test_bad_arguments_are_named(name, value, error):
    good = {"pulse": [1, 0.1], "delay": 0, "gain": 1, "modulation": "qpsk", "noise_powers": [0.1]}
    with pytest.raises(error, match=f"^{name} must"):
        exact.bit_error_rates(**{**good, name: value})
