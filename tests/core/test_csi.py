"""Estimates against the theory of their noise and their ageing."""

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.core.ageing import ageing_of
from gnuradio.timerev.core.channels import FadingChannels, StoredChannels
from gnuradio.timerev.core.csi import EstimateErrors
from links import random_cirs

PROFILE = np.array([0.5, 0.3, 0.15, 0.05])
# J0 is 0 at 2.404826, and at 1 Hz that is this age.
FORGOTTEN = EstimateErrors(doppler=1, age=2.404826 / (2 * np.pi))


def draws(channels, errors, count=1500):
    true = np.array([channels.draw(index) for index in range(count)])
    ageing = ageing_of(channels)
    return true, np.array([errors.estimate(cir, ageing, 1, n) for n, cir in enumerate(true)])


def jakes(doppler, age):
    """The mean turn of paths that come from all directions."""
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    return np.mean(np.cos(2 * np.pi * doppler * age * np.cos(angles)))


def power(values, axis=None):
    return np.mean(np.abs(values) ** 2, axis=axis)


def correlation(first, second):
    return np.mean(first * second.conj()) / np.sqrt(power(first) * power(second))


@pytest.mark.parametrize(
    "errors", [EstimateErrors(), EstimateErrors(-np.inf, doppler=10), EstimateErrors(age=3)]
)
def test_no_flaw_is_the_channel_itself(errors):
    cir = random_cirs(2, 3)
    assert errors.estimate(cir, None, 0, 0) is cir


def test_noise_is_white_and_has_its_energy():
    true, estimates = draws(FadingChannels(PROFILE, 4, 1), EstimateErrors(-13))
    error = estimates - true
    assert power(error, (0, 1)) == pytest.approx([10**-1.3 / 4] * 4, rel=0.05)
    assert abs(correlation(error, true)) < 0.02


def test_noise_follows_the_units_of_a_file():
    channels = StoredChannels(1e-4 * random_cirs(500, 4, 4), "none")
    true, estimates = draws(channels, EstimateErrors(-10), 500)
    assert power(estimates - true) / power(true) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("age", [0.005, 0.025, 0.06])
def test_ageing_has_the_correlation_of_jakes_and_keeps_the_profile(age):
    errors = EstimateErrors(doppler=10, age=age)
    true, estimates = draws(FadingChannels(PROFILE, 4, 1), errors)
    assert errors.correlation == pytest.approx(jakes(10, age), abs=1e-12)
    assert correlation(estimates, true) == pytest.approx(jakes(10, age), abs=0.02)
    assert power(estimates, (0, 1)) == pytest.approx(PROFILE, rel=0.05)


def test_a_rician_mean_and_the_antenna_correlation_stay():
    channels = FadingChannels(np.ones(1), 2, 1, k_factor=6, correlation=0.7)
    true, estimates = draws(channels, FORGOTTEN, 3000)
    k = 10**0.6
    mean = np.sqrt(k / (k + 1))
    scattered = estimates - mean
    assert abs(scattered.mean()) < 0.03
    assert power(scattered) == pytest.approx(1 / (k + 1), rel=0.06)
    assert correlation(scattered[:, 0], scattered[:, 1]) == pytest.approx(0.7, abs=0.04)
    assert abs(correlation(scattered, true - mean)) < 0.05


def test_a_file_keeps_its_correlations_and_each_path_loss():
    white = random_cirs(1500, 3, 17)
    cirs = (white[:, :2] + 1j * white[:, 1:]) * np.array([[1], [2]])
    cirs = cirs[..., 1:] + np.exp(1j) * cirs[..., :-1]
    cirs[::2] *= 100
    true, estimates = draws(StoredChannels(cirs), FORGOTTEN)
    for half in (slice(0, None, 2), slice(1, None, 2)):
        old, now = estimates[half], true[half]
        assert power(old, (0, 2)) == pytest.approx(power(now, (0, 2)), rel=0.07)
        assert correlation(old[:, 0], old[:, 1]) == pytest.approx(0.5j, abs=0.04)
        neighbours = correlation(old[..., :-1], old[..., 1:])
        assert neighbours == pytest.approx(0.5 * np.exp(-1j), abs=0.04)
        assert abs(correlation(old, now)) < 0.04


def test_a_single_measurement_is_forgotten_too():
    true, estimates = draws(StoredChannels(random_cirs(1, 1, 32)), FORGOTTEN, 300)
    likeness = [abs(correlation(old, now)) ** 2 for old, now in zip(estimates, true, strict=True)]
    # For independent taps with the same powers p, which sum to 1, this is about sum(p^2).
    assert np.mean(likeness) == pytest.approx(np.sum(np.abs(true[0]) ** 4), rel=0.25)


def test_mean_tr_signal_power_under_a_known_correlation():
    # h = r estimate + sqrt(1 - r^2) fresh, and with equal taps the fresh part gives 1 / L.
    antennas, taps, kept = 4, 8, jakes(10, 0.02)
    channels = FadingChannels(np.full(taps, 1 / taps), antennas, 1)
    pairs = zip(*draws(channels, EstimateErrors(doppler=10, age=0.02)), strict=True)
    peaks = [timerev.design(old, "tr").pulse(now)[taps - 1] for now, old in pairs]
    assert power(peaks) == pytest.approx(kept**2 * antennas + (1 - kept**2) / taps, rel=0.04)
