"""Real-symbol MMSE, joint ZF, rate back-off and no precoding, against dense least squares."""

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.core.precoding import SCHEMES, scheme_of
from links import assert_close, random_cirs
from scipy import linalg


def channel(antennas, length, seed=0):
    return random_cirs(antennas, length, seed=seed).astype(complex)


def to_pulse(cir, taps):
    return np.hstack([linalg.convolution_matrix(row, taps) for row in cir])


def unit(taps, antennas):
    return taps.reshape(antennas, -1) / np.linalg.norm(taps)


def real_mmse(cir, eq_length, delay, noise_power):
    to_taps = np.vstack([linalg.convolution_matrix(row[::-1].conj(), eq_length) for row in cir])
    to_taps = np.hstack([to_taps, 1j * to_taps])
    seen = (to_pulse(cir, cir.shape[1] + eq_length - 1) @ to_taps).real
    cost = np.sqrt(noise_power / 2) * to_taps
    system = np.vstack([seen, cost.real, cost.imag])
    parts = np.linalg.lstsq(system, np.eye(len(system))[delay], rcond=None)[0]
    return unit(to_taps @ parts, len(cir))


def joint_zf(cir):
    """The least energy that gives a unit impulse: the same direction as the nearest to TR."""
    length = cir.shape[1]
    impulse = np.eye(2 * length - 1)[length - 1]
    return unit(np.linalg.lstsq(to_pulse(cir, length), impulse, rcond=None)[0], len(cir))


@pytest.mark.parametrize("noise_power", [10, 0.1, 1e-4, 1e-9])
@pytest.mark.parametrize(
    ("antennas", "length", "eq_length", "delay"),
    [(4, 17, None, None), (1, 5, 8, 3), (2, 9, 1, None), (3, 1, 4, 2), (8, 3, 30, 31)],
)
def test_real_mmse_is_the_least_squares_solution(antennas, length, eq_length, delay, noise_power):
    cir = channel(antennas, length)
    made = timerev.design(cir, "real-mmse", eq_length, delay, noise_power)
    expected = real_mmse(cir, eq_length or 3 * length - 2, made.delay, noise_power)
    assert_close(made.taps, expected, 1e-9 if noise_power > 1e-5 else 1e-6)
    assert made.gain == pytest.approx(made.pulse(cir)[made.delay].real)


def test_real_mmse_on_a_spectral_null():
    cir = np.array([[1, 2, 1]]) * np.exp(0.7j * np.arange(3))
    made = timerev.design(cir, "real-mmse", 129, noise_power=1e-8)
    assert_close(made.taps, real_mmse(cir, 129, made.delay, 1e-8), 1e-6)


def test_real_mmse_without_noise_leaves_no_real_interference():
    cir = channel(4, 9)
    made = timerev.design(cir, "real-mmse", noise_power=0)
    seen = made.pulse(cir) / made.gain
    assert_close(seen.real, np.eye(len(seen))[made.delay], 1e-6)
    assert np.abs(seen.imag).max() > 0.01


@pytest.mark.parametrize("shape", [(2, 1), (2, 2), (2, 33), (4, 17), (64, 5), (3, 100)])
def test_joint_zf_is_the_least_squares_solution(shape):
    cir = channel(*shape)
    made = timerev.design(cir, "joint-zf")
    assert_close(made.taps, joint_zf(cir), 1e-10)
    assert_close(made.pulse(cir) / made.gain, np.eye(2 * shape[1] - 1)[made.delay], 1e-12)


@pytest.mark.parametrize(
    "cir",
    [
        np.pad(channel(2, 5), ((0, 0), (3, 4))),
        np.kron(channel(2, 4), [1, 0, 0]),
        np.vstack([channel(2, 6), np.zeros(6), channel(2, 6)]),
        channel(4, 17) * 0.3 ** np.arange(17),
        np.array([[0, 1, 0], [0, 2j, 0]]),
    ],
    ids=["padded", "sparse", "dead and twin antennas", "steep", "flat"],
)
def test_joint_zf_serves_awkward_channels(cir):
    made = timerev.design(cir, "joint-zf")
    assert_close(made.pulse(cir) / made.gain, np.eye(2 * cir.shape[1] - 1)[made.delay], 1e-12)
    assert_close(made.taps, joint_zf(cir), 1e-6)


def with_zeros(*zeros):
    rows = channel(len(zeros), 6)
    return np.array([np.convolve(row, [1, -zero]) for row, zero in zip(rows, zeros, strict=True)])


@pytest.mark.parametrize("apart", [1e-2, 1e-3, 1e-4])
def test_joint_zf_is_accurate_where_zeros_nearly_meet(apart):
    cir = with_zeros(1j, 1j + apart)
    assert_close(timerev.design(cir, "joint-zf").taps, joint_zf(cir), 1e-8)


@pytest.mark.parametrize("kind", [np.complex64, np.complex128])
@pytest.mark.parametrize(
    "cir", [with_zeros(1j, 1j), with_zeros(0.5, 0.5, 0.5), np.outer([1, 2j], channel(1, 7))]
)
def test_joint_zf_refuses_a_shared_zero(cir, kind):
    with pytest.raises(ValueError, match="share a zero"):
        timerev.design(cir.astype(kind), "joint-zf")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("scale", [1e-140, 1e-6, 1e140])
def test_the_channels_units_do_not_matter(scheme, scale):
    cir = channel(3, 7)
    plain = timerev.design(cir, scheme, noise_power=0.1)
    scaled = timerev.design(cir * scale, scheme, noise_power=0.1 * scale**2)
    assert_close(scaled.taps, plain.taps, 1e-11)
    assert scaled.gain / scale == pytest.approx(plain.gain)


@pytest.mark.parametrize(("given", "step"), [(None, 4), (1, 1), (3, 3), (50, 50)])
def test_back_off_is_tr_seen_at_every_dth_sample(given, step):
    cir = channel(2, 8)
    made = timerev.design(cir, "tr-backoff", rate_backoff=given)
    assert_close(made.taps, unit(cir[:, ::-1].conj(), 2), 1e-14)
    whole = sum(map(np.convolve, made.taps, cir))
    seen, index = made.symbol_pulse(cir)
    assert_close(seen, [tap for n, tap in enumerate(whole) if (n - 7) % step == 0], 1e-14)
    assert (made.rate_backoff, seen[index]) == (step, pytest.approx(np.linalg.norm(cir)))
    assert timerev.design(cir, "tr", rate_backoff=given).rate_backoff == 1


def test_no_precoding_samples_the_strongest_tap_of_the_summed_channel():
    cir = np.array([[3, 1j, 0.5], [-3, 1j, 0]])
    made = timerev.design(cir, "none")
    assert_close(made.taps, np.array([[0, 1, 0], [0, 1, 0]]) / np.sqrt(2), 1e-14)
    assert (made.delay, made.gain) == (2, pytest.approx(2j / np.sqrt(2)))


@pytest.mark.parametrize(
    ("cir", "settings", "message"),
    [
        ([1, 0.5], {"scheme": "joint-zf"}, "at least 2"),
        (np.ones((4, 4096)), {"scheme": "joint-zf"}, "at most 1448 taps"),
        ([[1, 2], [-1, -2]], {"scheme": "none"}, "cancel"),
        ([1, 0.5], {"scheme": "tr-backoff", "rate_backoff": 0}, "rate_backoff"),
        ([1, 0.5], {"scheme": "tr-backoff", "rate_backoff": 2.5}, "rate_backoff"),
        ([1, 0.5], {"scheme": "real-mmse"}, "noise_power"),
        ([1, 0.5], {"scheme": "real-mmse", "noise_power": 1, "eq_length": 5000}, "at most 4096"),
        ([1, 0], {"scheme": "real-mmse", "noise_power": 1, "delay": 0}, "has energy"),
    ],
)
def test_refusals(cir, settings, message):
    with pytest.raises(ValueError, match=message):
        timerev.design(cir, **settings)


def test_real_mmse_takes_only_real_modulations():
    scheme_of("real-mmse").check_modulation("bpsk")
    scheme_of("real-mmse").check_modulation([-3, -1, 3, 1])
    with pytest.raises(ValueError, match="imaginary axis"):
        scheme_of("real-mmse").check_modulation("qpsk")
