"""The Rician first tap and correlated antennas against their distributions."""

import numpy as np
import pytest
from gnuradio.timerev import profile
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.profiles import k_factor_db
from scipy import stats
from scipy.linalg import toeplitz

POWERS = np.array([0.5, 0.3, 0.2])
COUNT = 8000
# Four standard errors of a mean of values of unit variance.
TOLERANCE = 4 / np.sqrt(COUNT)
COMPLEX = toeplitz((0.7 * np.exp(1j)) ** np.arange(3))


def draw(antennas=3, **options):
    channels = FadingChannels(POWERS, antennas, 1, **options)
    cirs = np.array([channels.draw(index) for index in range(COUNT)])
    assert cirs.dtype == np.complex64
    return cirs.astype(complex)


@pytest.mark.parametrize("k_db", [-5, 0, 10])
def test_first_tap_is_rician(k_db):
    k = 10 ** (k_db / 10)
    cirs, scattered = draw(k_factor=k_db), POWERS / (1 + k * POWERS[0])
    mean = np.tile([np.sqrt(k * scattered[0]), 0, 0], (3, 1))
    np.testing.assert_allclose(cirs.mean(0), mean, atol=TOLERANCE * np.sqrt(scattered[0]))
    np.testing.assert_allclose(cirs.var(0), np.tile(scattered, (3, 1)), rtol=TOLERANCE)
    np.testing.assert_allclose((np.abs(cirs) ** 2).sum(2).mean(0), 1, atol=TOLERANCE)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(scattered[0] / 2))
    rayleigh = stats.rayleigh(scale=np.sqrt(scattered[1] / 2))
    for tap, law in enumerate([rice, rayleigh]):
        assert stats.kstest(np.abs(cirs[:, :, tap]).ravel(), law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "k_db"), [("tgn-b", 0), ("tgn-c", 0), ("tgn-d", 3), ("tgn-e", 6), ("tgn-f", 6)]
)
def test_line_of_sight_has_the_standard_power_at_any_spacing(name, k_db):
    assert k_factor_db(name, 10, "los") == k_db
    direct = 10 ** (k_db / 10) * profile(name)[0]
    for spacing in (2.5, 10, 50, 2000):
        k_factor = k_factor_db(name, spacing, "los")
        fixed = FadingChannels(profile(name, spacing), 1, 0, k_factor=k_factor).steady(0)
        assert np.vdot(fixed, fixed).real == pytest.approx(direct / (1 + direct), rel=1e-6)


@pytest.mark.parametrize(
    ("correlation", "matrix"),
    [
        (0.8, toeplitz([1, 0.8, 0.64])),
        (-0.5, toeplitz([1, -0.5, 0.25])),
        (1, np.ones((3, 3))),
        (COMPLEX, COMPLEX),
    ],
)
def test_covariance_is_the_matrix_times_the_profile(correlation, matrix):
    values = (draw(correlation=correlation) / np.sqrt(POWERS)).reshape(COUNT, -1)
    expected = np.kron(matrix, np.eye(3))
    np.testing.assert_allclose(values.T @ values.conj() / COUNT, expected, atol=TOLERANCE)
    np.testing.assert_allclose(values.T @ values / COUNT, 0, atol=1.5 * TOLERANCE)


def test_correlation_leaves_the_fixed_part_alone():
    first = draw(k_factor=0, correlation=COMPLEX)[:, :, 0]
    np.testing.assert_allclose(first.mean(0), np.sqrt(1 / 3), atol=TOLERANCE)
    np.testing.assert_allclose(3 * np.cov(first.T), COMPLEX, atol=TOLERANCE)


@pytest.mark.parametrize("correlation", [0, np.eye(3)])
def test_no_correlation_changes_no_bit(correlation):
    found = FadingChannels(POWERS, 3, 1, correlation=correlation).draw(5)
    np.testing.assert_array_equal(found, FadingChannels(POWERS, 3, 1).draw(5))


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (1.1, "from -1 to 1"),
        (np.nan, "finite"),
        (0.5j, "a real number"),
        (True, "a real number"),
        ("high", "a real number"),
        ([0.5, 0.2, 0.1], "3 x 3 matrix"),
        (np.eye(2), "3 x 3 matrix"),
        (np.full((3, 3), np.nan), "finite"),
        (2 * np.eye(3), "ones on its diagonal"),
        (toeplitz([1, 0.5j, 0], [1, 0.5j, 0]), "Hermitian"),
        (toeplitz([1, 0.9, 0]), "positive semidefinite, but has the eigenvalue -0.273"),
    ],
)
def test_bad_correlation_is_refused(correlation, message):
    with pytest.raises((ValueError, TypeError), match=f"correlation must .*{message}"):
        FadingChannels(POWERS, 3, 0, correlation=correlation)


def test_k_factor_needs_a_first_tap():
    with pytest.raises(ValueError, match="first tap has power"):
        FadingChannels(np.array([0, 1.0]), 1, 0, k_factor=3)
