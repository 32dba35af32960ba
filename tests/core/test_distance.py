"""The focal spot: closed forms, measured powers and the manual's picture."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.theory import closed_forms, measure
from scipy.special import j0

PROFILE = timerev.model2(2.5)


@pytest.mark.parametrize("distance", [0, 0.1, 0.25, 0.6, 3])
def test_closed_forms_follow_j0_and_agree_with_measured_powers(distance):
    shared, squares = j0(2 * np.pi * distance) ** 2, PROFILE @ PROFILE
    signal = shared * 4 + (1 - shared) * squares
    total = shared * (5 - squares) + 1 - shared
    forms = closed_forms(PROFILE, 4, distance)
    tr = measure(PROFILE, 4, "tr", realizations=1500, distance=distance)
    for name, value, sampling in [
        ("unintended_signal", signal, 0.06),
        ("unintended_total", total, 0.02),
        ("effective_focusing", 4 / signal, 0.06),
        ("apparent_focusing", (5 - squares) / total, 0.02),
    ]:
        assert getattr(forms, f"tr_{name}") == pytest.approx(value)
        assert getattr(tr, name).value == pytest.approx(value, rel=sampling)
    etr = measure(PROFILE, 4, "etr", 97, realizations=400, distance=distance)
    leak = etr.unintended_total.value
    assert leak == pytest.approx(shared * etr.total.value + 1 - shared, rel=0.03)
    assert forms.etr_unintended_total == pytest.approx(shared * 4 + 1 - shared)
    assert 0.7 < etr.signal.value / leak / forms.etr_focusing_bound <= 1


def test_the_picture_shows_the_measured_powers():
    script = runpy.run_path(Path(__file__).parents[2] / "scripts/focal_spot.py")
    for title, scheme in [("TR", "tr"), ("ETR", "etr")]:
        (power,), delay = script["mean_power"](script["DESIGNS"][title], [0.2], 10)
        found = measure(PROFILE, 4, scheme, 97, realizations=10, distance=0.2)
        assert power[delay] == pytest.approx(found.unintended_signal.value)
        assert power.sum() == pytest.approx(found.unintended_total.value)
    power, _ = script["mean_power"](script["DESIGNS"]["No precoding"], [0, 0.38], 500)
    assert power == pytest.approx(np.array([PROFILE] * 2), rel=0.2)
