import decimal
import json

import numpy as np
import pytest
from gnuradio.timerev import design
from gnuradio.timerev.core import banded
from gnuradio.timerev.core.precoding import scheme_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal


def random_cir(antennas, taps, seed=1):
    return np.random.default_rng(seed).normal(size=(antennas, taps, 2)) @ [1, 1j]


def summed_convolution(first, second):
    return sum(np.convolve(a, b) for a, b in zip(first, second, strict=True))


def dense_taps(cir, eq_length, delay, noise_power=0):
    """Minimise pulse error plus noise_power times transmit energy, by dense QR."""
    matched = np.atleast_2d(cir)[:, ::-1].conj()
    filters = [summed_convolution(matched, np.atleast_2d(cir))]
    if noise_power:
        filters += list(np.sqrt(noise_power) * matched)
    matrix = np.vstack([linalg.convolution_matrix(taps, eq_length) for taps in filters])
    q, r = linalg.qr(matrix, mode="economic")
    taps = signal.convolve2d(matched, [linalg.solve_triangular(r, q[delay].conj())])
    return taps / np.linalg.norm(taps)


def precise_taps(cir, eq_length, delay, noise_power):
    """The normal equations of a whole-numbered channel, eliminated with 60 digits."""
    focus = np.convolve(cir, cir[::-1])
    reach = len(focus) - 1
    with decimal.localcontext(decimal.Context(prec=60)):
        lags = np.convolve(focus, focus).astype(object) * decimal.Decimal(1)
        lags += decimal.Decimal(noise_power) * np.pad(focus, reach // 2).astype(object)
        matrix = linalg.toeplitz(np.append(lags[reach:], [0] * eq_length)[:eq_length])
        g = linalg.convolution_matrix(focus, eq_length)[delay].astype(object)
        for row in range(eq_length):
            near = slice(row + 1, row + 1 + reach)
            factors = matrix[near, row] / matrix[row, row]
            matrix[near, near] -= np.outer(factors, matrix[row, near])
            g[near] -= factors * g[row]
        for row in reversed(range(eq_length)):
            near = slice(row + 1, row + 1 + reach)
            g[row] = (g[row] - sum(matrix[row, near] * g[near])) / matrix[row, row]
    taps = np.convolve(cir[::-1], g.astype(float))
    return taps / np.linalg.norm(taps)


def test_reference_designs(shared):
    cases = json.loads((shared / "reference/designs.json").read_text())
    assert {case["scheme"] for case in cases} == {"tr", "etr", "mmse"}
    for case in cases:
        cir, taps = (np.array(case[name]) @ [1, 1j] for name in ("cir", "taps"))
        found = design(cir, case["scheme"], case["eq_length"], case["delay"], case["noise_power"])
        assert np.linalg.norm(found.taps - taps) < 1e-9
        assert abs(found.gain) ** 2 == pytest.approx(case["signal_power"])
        isi = np.delete(found.pulse(cir), found.delay)
        assert np.linalg.norm(isi) ** 2 == pytest.approx(case["isi_power"])


@given(
    st.integers(1, 5),
    st.integers(1, 12),
    st.integers(1, 80),
    st.sampled_from([0, 1e-6, 0.1, 1e4]),
    st.data(),
)
def test_any_length_and_delay_match_a_dense_solve(antennas, taps, eq_length, noise, data):
    cir = random_cir(antennas, taps, data.draw(st.integers(0, 1000)))
    delay = data.draw(st.integers(0, 2 * taps + eq_length - 3))
    found = design(cir, "mmse" if noise else "etr", eq_length, delay, noise)
    assert np.linalg.norm(found.taps - dense_taps(cir, eq_length, delay, noise)) < 1e-7
    pulse = summed_convolution(found.taps, cir)
    np.testing.assert_allclose(found.pulse(cir), pulse, atol=1e-12)
    assert found.gain == pytest.approx(pulse[delay])


@given(st.lists(st.integers(1, 90), min_size=1, max_size=3), st.integers(1, 200))
def test_banded_qr_matches_dense_least_squares(lengths, unknowns):
    filters = [random_cir(1, length, seed)[0] for seed, length in enumerate(lengths)]
    target = random_cir(1, lengths[0] + unknowns - 1, 9)[0]
    matrix = np.vstack([linalg.convolution_matrix(taps, unknowns) for taps in filters])
    right = np.pad(target, (0, len(matrix) - len(target)))
    expected = linalg.lstsq(matrix, right, lapack_driver="gelsy")[0]
    np.testing.assert_allclose(banded.least_squares(filters, unknowns, target), expected, atol=1e-9)


def test_time_reversal_is_the_matched_filter():
    cir = random_cir(4, 9)
    found = design(cir, "tr")
    np.testing.assert_allclose(found.taps, cir[:, ::-1].conj() / np.linalg.norm(cir))
    assert found.gain == pytest.approx(np.linalg.norm(cir))


@pytest.mark.parametrize(
    ("scheme", "length", "delay"), [("tr", 10, 9), ("etr", 19, 13), ("mmse", 37, 22)]
)
def test_defaults(scheme, length, delay):
    found = design(random_cir(2, 10), scheme, noise_power=0.1)
    assert (found.taps.shape, found.delay) == ((2, length), delay)


@pytest.mark.parametrize("scheme", ["tr", "etr", "mmse"])
def test_one_tap_on_one_antenna(scheme):
    found = design([3 + 4j], scheme, noise_power=0.1)
    np.testing.assert_allclose(found.taps, [[0.6 - 0.8j]])
    assert (found.delay, found.gain) == (0, pytest.approx(5))


# The lengths lie on both sides of the change from Levinson to QR.
@pytest.mark.parametrize("noise", [0, 1e-8, 1e-2])
@pytest.mark.parametrize(
    ("cir", "eq_length"),
    [([1, 2, 1], length) for length in (17, 33, 45, 55, 65, 129, 513, 1025)]
    + [([1, 1], length) for length in (129, 257, 350, 513, 1025)]
    + [([1, 3, 3, 1], length) for length in (17, 23, 33, 129)]
    + [([1] * 8, 513)],
)
def test_spectral_nulls_match_sixty_digits(cir, eq_length, noise):
    found = design(cir, "mmse" if noise else "etr", eq_length, noise_power=noise)
    assert np.linalg.norm(found.taps - precise_taps(cir, eq_length, found.delay, noise)) < 1e-6


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-2])
@pytest.mark.parametrize("antennas", [1, 3, 40])
def test_band_limited_channels(antennas, noise):
    cir = signal.convolve2d(random_cir(antennas, 5), [signal.firwin(25, 0.7)])
    found = design(cir, "mmse", 85, noise_power=noise)
    assert np.linalg.norm(found.taps - dense_taps(cir, 85, found.delay, noise)) < 1e-6


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_measured_channels(shared, noise):
    for stored in np.load(shared / "channels/ubilocate_80MHz_cir.npy")[::40]:
        cir = stored.astype(complex) / np.abs(stored).max()
        found = design(cir, "mmse", 142, noise_power=noise)
        assert np.linalg.norm(found.taps - dense_taps(cir, 142, found.delay, noise)) < 1e-6


@pytest.mark.parametrize("scale", [1e-100, 1e-8, 1e8, 1e100])
@pytest.mark.parametrize("scheme", ["tr", "etr", "mmse"])
@pytest.mark.parametrize("cir", [random_cir(4, 17), np.array([1.0, 2, 1])])
def test_units_change_only_the_gain(cir, scheme, scale):
    plain = design(cir, scheme, 129, noise_power=0.1)
    scaled = design(cir * scale, scheme, 129, noise_power=0.1 * scale**2)
    assert np.linalg.norm(scaled.taps - plain.taps) < 1e-8
    assert scaled.gain / scale == pytest.approx(plain.gain, rel=1e-5)


def test_mmse_becomes_time_reversal_in_strong_noise():
    cir = random_cir(4, 9)
    found = design(cir, "mmse", 5, noise_power=1e300)
    expected = np.pad(design(cir, "tr").taps, [(0, 0), (2, 2)])
    np.testing.assert_allclose(found.taps, expected, atol=1e-12)


@pytest.mark.parametrize("cir", [random_cir(4, 4096), [1, 2, 1]], ids=["long", "null"])
def test_the_longest_equalizer_removes_the_interference(cir):
    found = design(cir, "etr", 16384)
    power = np.abs(found.pulse(cir)) ** 2
    assert power[found.delay] > 0.999 * power.sum()


def test_a_design_that_would_take_hours_is_refused():
    with pytest.raises(ValueError, match="eq_length must be shorter than 4096"):
        design(np.pad([1.0, 2, 1], (0, 4093)), "etr", 4096)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cir": [1, np.nan]}, "cir must be finite"),
        ({"cir": [0, 0]}, "cir must not be all zero"),
        ({"cir": np.ones((2, 2, 2))}, "cir must have the shape"),
        ({"cir": np.ones((0, 3))}, "cir must have 1 to 1024 antennas"),
        ({"cir": np.ones((1025, 3))}, "cir must have 1 to 1024 antennas"),
        ({"cir": np.ones(4097)}, "cir must have 1 to 4096 taps"),
        ({"cir": []}, "cir must have 1 to 4096 taps"),
        ({"cir": [[1, 2], [1]]}, "cir must be rectangular"),
        ({"cir": "12"}, "cir must be an array of numbers"),
        ({"cir": np.ma.array([1, 2], mask=[0, 1])}, "cir must have no masked"),
        ({"scheme": "zf"}, "scheme must be one of tr, etr, etr-dft, mmse"),
        ({"eq_length": 0}, "eq_length must be from 1 to 16384"),
        ({"eq_length": 16385}, "eq_length must be from 1 to 16384"),
        ({"eq_length": 2.5}, "eq_length must be a whole number"),
        ({"eq_length": True}, "eq_length must be a whole number"),
        ({"eq_length": [3]}, "eq_length must be a whole number"),
        ({"delay": -1}, "delay must be from 0 to 3"),
        ({"delay": 4}, "delay must be from 0 to 3"),
        ({"scheme": "tr", "delay": 0}, "delay must be 1"),
        ({"cir": [1, 0, 0], "delay": 0}, "delay must fall where the channel has energy"),
        ({"scheme": "mmse"}, "noise_power .* must be given"),
        ({"noise_power": -1}, "noise_power must be at least 0"),
        ({"noise_power": 10**400}, "noise_power must be finite"),
        ({"noise_power": 1j}, "noise_power must be a real number"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        design(**{"cir": [1, 0.5], **arguments})


def test_pulse_needs_the_same_antennas():
    with pytest.raises(ValueError, match="cir must have 4 antennas"):
        design(random_cir(4, 3)).pulse([1, 2, 3])


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("taps", [256, 257])
def test_direct_and_fft_convolution_match_a_dense_solve(taps, noise):
    cir = random_cir(2, taps)
    found = design(cir, "mmse", 40, noise_power=noise)
    assert np.linalg.norm(found.taps - dense_taps(cir, 40, found.delay, noise)) < 1e-12


def test_a_remembered_setting_does_not_excuse_an_equal_bad_one():
    design([1, 0.5], eq_length=1)
    with pytest.raises(TypeError, match="eq_length must be a whole number"):
        design([1, 0.5], eq_length=True)


def test_a_recipe_refuses_a_channel_of_another_length():
    with pytest.raises(ValueError, match="cir must have 3 taps, not 4"):
        scheme_of("etr").recipe(3).apply(random_cir(2, 4))
