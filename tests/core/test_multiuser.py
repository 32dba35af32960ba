import json
import tracemalloc

import numpy as np
import pytest
from gnuradio.timerev import _kernels, design, design_multiuser
from gnuradio.timerev.core import shared_equalizer
from gnuradio.timerev.core.precoding import known_schemes, label_of, scheme_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

JOINT = ["intr", "mu-etr", "mu-mmse"]


def channels(*shape, seed=1):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2 * shape[-1])


def shared_out(taps):
    return taps / np.linalg.norm(taps, axis=(1, 2), keepdims=True) / np.sqrt(len(taps))


def convolution(filters, length):
    return np.block([[linalg.convolution_matrix(f, length) for f in row] for row in filters])


def dense_taps(cirs, eq_length, delay, noise_power, span=None):
    """Least squares in the taps themselves, over an orthonormal basis of the matched filters."""
    users, antennas, length = cirs.shape
    span = cirs if span is None else span
    span = span / np.linalg.norm(span, axis=(1, 2), keepdims=True)
    basis = linalg.orth(convolution(span[..., ::-1].conj().swapaxes(0, 1), eq_length))
    pulses = convolution(cirs, length + eq_length - 1) @ basis
    matrix = np.vstack([pulses, np.sqrt(users * noise_power) * np.eye(basis.shape[1])])
    target = np.eye(len(matrix))[:, delay : len(pulses) : len(pulses) // users]
    taps = basis @ np.linalg.lstsq(matrix, target, rcond=None)[0]
    return shared_out(taps.T.reshape(users, antennas, -1))


def dense_nulling(cirs, length, delay):
    padding = (delay + 1 - cirs.shape[2], length - 1 - delay)
    matched = np.fft.fft(np.pad(cirs[..., ::-1].conj(), [(0, 0), (0, 0), padding]))
    rows = np.fft.fft(cirs, length)
    for user, tone in np.ndindex(len(cirs), length):
        free = linalg.null_space(np.delete(rows[..., tone], user, 0), 1e-12)
        matched[user, :, tone] = free @ free.conj().T @ matched[user, :, tone]
    return shared_out(np.fft.ifft(matched))


def check_against_dense(cirs, scheme, eq_length=None, delay=None, noise=0.05, span=None, atol=1e-8):
    found = design_multiuser(cirs, scheme, eq_length, delay, noise)
    length = found.taps.shape[2]
    if scheme == "intr":
        expected = dense_nulling(cirs, length, found.delay)
    else:
        noise *= scheme == "mu-mmse"
        expected = dense_taps(cirs, length - cirs.shape[2] + 1, found.delay, noise, span)
    assert_allclose(found.taps, expected, rtol=0, atol=atol)


def test_reference_values(shared):
    reference = json.loads((shared / "reference" / "multiuser.json").read_text())
    cirs = np.array(reference["cirs"]) @ [1, 1j]
    for case in reference["designs"]:
        found = design_multiuser(cirs, case["scheme"], noise_power=reference["noise_power"])
        assert found.delay == case["delay"]
        assert_allclose(found.taps, np.array(case["taps"]) @ [1, 1j], rtol=0, atol=1e-10)
        assert_allclose(np.abs(found.gains) ** 2, case["signal"])
        powers = np.sum(np.abs(found.pulses(cirs)) ** 2, axis=2)
        assert_allclose(powers.diagonal() - case["signal"], case["isi"], atol=1e-12)
        assert_allclose(powers.sum(axis=1) - powers.diagonal(), case["iui"], atol=1e-12)


@pytest.mark.parametrize("scheme", JOINT)
@pytest.mark.parametrize("shape", [(2, 2, 1), (2, 3, 6), (3, 3, 4), (5, 9, 3), (9, 20, 2)])
@pytest.mark.parametrize("eq_length", [None, 1, 2, 23])
def test_joint_schemes_match_dense_solves(scheme, shape, eq_length):
    check_against_dense(channels(*shape), scheme, eq_length)


@pytest.mark.parametrize("scheme", JOINT)
def test_every_delay(scheme):
    for delay in range(2, 6) if scheme == "intr" else range(8):
        check_against_dense(channels(2, 3, 3), scheme, 4, delay)


@pytest.mark.parametrize("scheme", ["mu-etr", "mu-mmse"])
@pytest.mark.parametrize("skipped", ["_by_levinson", "_by_qr"])
def test_each_solver_alone(scheme, skipped, monkeypatch):
    monkeypatch.setattr(shared_equalizer, skipped, lambda *arguments: None)
    check_against_dense(channels(3, 20, 7), scheme, 50, atol=1e-12)


@pytest.mark.parametrize("scheme", JOINT)
@pytest.mark.parametrize("difference", [1e-1, 1e-2, 1e-3, 1e-4, 1e-6])
@pytest.mark.parametrize("noise", [0.05, 1e-8])
def test_users_who_nearly_share_a_channel(scheme, difference, noise):
    span = channels(3, 4, 5)
    cirs = span.copy()
    cirs[1] = span[0] + difference * span[1]
    check_against_dense(cirs, scheme, noise=noise, span=span, atol=1e-7)


@pytest.mark.parametrize("scheme", JOINT)
@pytest.mark.parametrize("db", [40, 80])
def test_users_of_very_different_strength(scheme, db):
    check_against_dense(channels(3, 4, 5) * 10 ** (-db / 20 * np.c_[[0, 1, 0]][..., None]), scheme)


@pytest.mark.parametrize("shape", [(2, 1, 5), (3, 2, 6), (5, 4, 4), (8, 2, 4), (7, 2, 1)])
@pytest.mark.parametrize("noise", [0.05, 1e-6])
@pytest.mark.parametrize("eq_length", [None, 2])
def test_more_users_than_antennas(shape, noise, eq_length):
    check_against_dense(channels(*shape), "mu-mmse", eq_length, noise=noise)


def test_more_users_than_antennas_on_channels_that_end_early():
    cirs = channels(6, 2, 5)
    cirs[..., -1] = 0
    check_against_dense(cirs, "mu-mmse")


def test_users_who_share_a_channel():
    cirs = channels(2, 4, 5)[[0, 1, 1]]
    check_against_dense(cirs, "mu-mmse")
    check_against_dense(cirs, "mu-etr")
    with pytest.raises(ValueError, match=r"user 1.*'mu-mmse'"):
        design_multiuser(cirs, "intr")


def test_nulling_where_one_user_hears_nothing_at_a_bin():
    cirs = channels(3, 4, 5)
    cirs[1] -= cirs[1].mean(axis=1, keepdims=True)
    check_against_dense(cirs, "intr")


@pytest.mark.parametrize("scheme", [*JOINT, "etr"])
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_do_not_matter(scheme, unit):
    cirs = channels(2, 3, 4)
    plain = design_multiuser(cirs, scheme, noise_power=0.1)
    scaled = design_multiuser(cirs * unit, scheme, noise_power=0.1 * unit**2)
    assert_allclose(scaled.taps, plain.taps, atol=1e-12)
    assert_allclose(scaled.gains / unit, plain.gains)


@pytest.mark.parametrize("scheme", known_schemes())
def test_single_user_schemes_design_for_each_user_alone(scheme):
    cirs = channels(4, 3, 5)
    found = design_multiuser(cirs, scheme, noise_power=0.125)
    for user, cir in enumerate(cirs):
        alone = design(cir, scheme, noise_power=0.5)
        assert_array_equal(2 * found.taps[user], alone.taps)
        assert (2 * found.gains[user], found.delay) == (alone.gain, alone.delay)
        assert found.rate_backoff == alone.rate_backoff


@pytest.mark.parametrize("scheme", ["etr", "mmse"])
def test_one_user_gets_the_single_user_design(scheme):
    cirs = channels(1, 3, 5)
    found = design_multiuser(cirs, f"mu-{scheme}", 9, noise_power=0.1)
    alone = design(cirs[0], scheme, 9, noise_power=0.1)
    assert_array_equal(found.taps[0], alone.taps)
    assert_array_equal(found.pulses(cirs)[0, 0], alone.pulse(cirs[0]))


def test_one_user_has_nobody_to_null():
    cirs = channels(1, 3, 5)
    expected = np.pad(design(cirs[0], "tr").taps, [(0, 0), (4, 4)])
    assert_allclose(design_multiuser(cirs, "intr").taps[0], expected)


def test_pulses_and_gains():
    cirs, others = channels(3, 4, 5), channels(2, 4, 7, seed=2)
    found = design_multiuser(cirs, noise_power=0.1)
    expected = [[sum(map(np.convolve, w, h)) for w in found.taps] for h in others]
    assert_allclose(found.pulses(others), expected, atol=1e-14)
    assert_allclose(found.pulses(cirs)[..., found.delay].diagonal(), found.gains)
    with pytest.raises(ValueError, match="4 antennas"):
        found.pulses(cirs[:, :3])


@pytest.mark.parametrize("delay", [None, 4])
@pytest.mark.parametrize("users", [1, 3])
def test_own_function(users, delay):
    cirs = channels(users, 4, 5) * np.logspace(0, -3, users)[:, None, None]

    def mine(given, noise_power):
        assert_array_equal(given, cirs)
        assert noise_power == 0.1
        taps = 1e200 * given[..., ::-1].conj()
        return (taps, delay) if delay else taps

    found, expected = design_multiuser(cirs, mine, noise_power=0.1), design_multiuser(cirs, "tr")
    assert found.delay == 4
    assert_allclose(found.taps, expected.taps)
    assert_allclose(found.gains, expected.gains)


FINE = channels(3, 4, 5)


@pytest.mark.parametrize(
    ("cirs", "settings", "message"),
    [
        (FINE[0], {}, r"\(users, antennas, taps\)"),
        (FINE, {"noise_power": None}, "noise_power"),
        (FINE * np.nan, {}, "finite"),
        (FINE * [[[1]], [[1]], [[0]]], {}, "user 2"),
        (FINE * [[[1]], [[1e-200]], [[1]]], {}, "user 1.*'mmse'"),
        (FINE * [1, 1, 1, 1, 0], {"delay": 0}, "delay must fall"),
        (FINE, {"scheme": "intr", "delay": 3}, "delay must be from 4 to 12"),
        (FINE[:, :2], {"scheme": "intr"}, "'mu-mmse'"),
        (FINE[:, :2], {"scheme": "mu-etr"}, "'mu-mmse'"),
        (FINE, {"scheme": lambda cirs, noise: cirs[0]}, r"\(3, 4, N\)"),
        (FINE, {"scheme": lambda cirs, noise: (cirs, 9)}, "delay must be from 0 to 8"),
        (FINE, {"scheme": lambda cirs, noise: 1 / 0}, "ZeroDivisionError"),
        (np.broadcast_to(1.0, (65, 2, 2)), {}, "1 to 64 users"),
        (np.broadcast_to(1.0, (64, 1024, 4096)), {"scheme": "tr"}, "at most 33554432"),
        (np.broadcast_to(1.0, (64, 64, 4)), {"eq_length": 1000}, "at most 873 for 64 users"),
    ],
)
def test_refusals_name_the_cause_and_allocate_little(cirs, settings, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            design_multiuser(cirs, **{"noise_power": 0.1} | settings)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", JOINT)
def test_joint_schemes_are_known_only_where_there_are_users(name):
    assert scheme_of(name, users=True).joint
    assert label_of(name) == name.upper()
    with pytest.raises(ValueError, match="scheme must be one of"):
        design(FINE[0], name, noise_power=0.1)


@pytest.mark.parametrize("scheme", JOINT)
def test_a_large_array_needs_little_memory(scheme):
    cirs = channels(16, 256, 33)
    tracemalloc.start()
    found = design_multiuser(cirs, scheme, noise_power=0.01)
    powers = np.sum(np.abs(found.pulses(cirs)) ** 2, axis=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert (powers.sum(axis=1) < 1.001 * powers.diagonal()).all()


@pytest.mark.parametrize(("size", "band", "blocks"), [(1, 1, 1), (3, 4, 11), (4, 9, 9), (9, 2, 5)])
def test_block_levinson_and_its_bound(size, band, blocks):
    # Columns in the order of taps, then inputs.
    filters = convolution(channels(size + 1, size, band), blocks)
    filters = filters.reshape(-1, size, blocks).swapaxes(1, 2).reshape(len(filters), -1)
    matrix, right = filters.conj().T @ filters, channels(size * blocks, size)
    solution, bound = _kernels.block_levinson(matrix[: band * size, :size], right)
    assert_allclose(solution, np.linalg.solve(matrix, right), atol=1e-10)
    trace = np.trace(np.linalg.inv(matrix)).real
    assert trace * (1 - 1e-12) <= bound <= blocks * trace * (1 + 1e-12)
    assert _kernels.block_levinson(-matrix[:, :size], right) is None
