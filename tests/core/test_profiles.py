import math

import numpy as np
import pytest
from gnuradio.timerev import model1, model2, profile


def two_clusters(spacing, start, stop, length, decay=8, second_decay=14, power=0.4786):
    taps = [
        (n < stop) * math.exp(-n * spacing / decay)
        + (n >= start) * power * math.exp(-(n - start) * spacing / second_decay)
        for n in range(length)
    ]
    return np.array(taps) / sum(taps)


@pytest.mark.parametrize("preset", [(2.5, 8, 17, 33), (5, 4, 9, 17), (10, 2, 5, 9)])
def test_presets(preset):
    spacing, length = preset[0], preset[-1]
    ratio = math.exp(-spacing / 8)
    geometric = ratio ** np.arange(length) * (1 - ratio) / (1 - ratio**length)
    np.testing.assert_allclose(profile("model1", spacing), geometric, rtol=1e-12)
    np.testing.assert_allclose(profile("model2", spacing), two_clusters(*preset), rtol=1e-12)


@pytest.mark.parametrize("shape", [(3, 7, 20), (9, 2, 20), (0, 30, 20), (25, 5, 20), (0, 1, 1)])
def test_free_parameters(shape):
    clusters = dict(zip(("second_start", "first_length", "length"), shape, strict=True))
    found = model2(3, decay=5, second_decay=9, second_power=2, **clusters)
    np.testing.assert_allclose(found, two_clusters(3, *shape, 5, 9, 2), rtol=1e-12)


def test_model1_free_parameters():
    np.testing.assert_allclose(model1(math.log(2), decay=1, length=3), np.array([4, 2, 1]) / 7)


@pytest.mark.parametrize("scale", [1, 1e-300, 5e307])
def test_user_profile_sums_to_one(scale):
    np.testing.assert_allclose(profile([3 * scale, 0, scale]), [0.75, 0, 0.25])


@pytest.mark.parametrize("powers", [[], [0], [0, -3], [np.nan], [1j], [[1, 2]], None, [1] * 4097])
def test_bad_profile(powers):
    with pytest.raises((ValueError, TypeError), match="profile must"):
        profile(powers)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tap_spacing", 0),
        ("tap_spacing", 2.5e-9),
        ("decay", -1),
        ("second_decay", np.inf),
        ("second_power", -1),
        ("first_length", 0),
        ("second_start", -1),
        ("length", 4097),
    ],
)
def test_bad_parameter(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        model2(**{name: value})


def test_unknown_model():
    with pytest.raises(ValueError, match="channel must be one of model1, model2"):
        profile("model3")
