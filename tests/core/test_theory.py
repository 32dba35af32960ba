import math
from dataclasses import asdict

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev import theory


def q(x):
    return math.erfc(x / math.sqrt(2)) / 2


def test_closed_forms_of_a_profile_worked_by_hand():
    # Scaled, the tap powers are 1/2, 1/4 and 1/4, whose squares sum to 3/8.
    assert asdict(theory.closed_forms([2, 1, 1], 3)) == pytest.approx(
        {
            "tr_signal": 3,
            "tr_isi": 5 / 8,
            "tr_signal_to_isi": 24 / 5,
            "tr_unintended_signal": 3 / 8,
            "tr_effective_focusing": 8,
            "tr_apparent_focusing": 29 / 8,
            "etr_signal_bound": 3,
            "etr_unintended_total": 1,
            "etr_focusing_bound": 3,
            "energy_variance": 9 / 8,
            "tr_unintended_total": 1,
        },
        rel=1e-14,
    )


def test_isi_is_exact_when_one_tap_has_all_or_nearly_all_the_power():
    assert theory.closed_forms([0, 1, 0], 4).tr_signal_to_isi == math.inf
    assert theory.closed_forms([1, 1e-20], 4).tr_isi == pytest.approx(2e-20, rel=1e-12, abs=0)


@pytest.mark.parametrize(("modulation", "k"), [("bpsk", 2), ("qpsk", 1)])
def test_error_rates_follow_the_q_function_into_the_tail(modulation, k):
    snrs = np.array([[-10, 0], [5, 15]])
    found = (
        theory.tr_error_rate([1, 1], 4, snrs, modulation),
        theory.etr_error_bound(4, snrs, modulation),
        theory.etr_error_bound(4, snrs, modulation, received_power=3),
    )
    noise = 10 ** (-snrs / 10)
    for rates, ratio in zip(found, (4 / (0.5 + noise), 4 / noise, 3 / noise), strict=True):
        np.testing.assert_allclose(rates, np.vectorize(q)(np.sqrt(k * ratio)), rtol=1e-11)


def test_one_snr_gives_a_float():
    assert type(timerev.theory.etr_error_bound(1, 0, "qpsk")) is float


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("profile", lambda: theory.closed_forms([0, -3], 4)),
        ("profile", lambda: theory.closed_forms("model2", 4)),
        ("antennas", lambda: theory.closed_forms([1], 0)),
        ("modulation", lambda: theory.tr_error_rate([1], 4, 0, "16qam")),
        ("snr_db", lambda: theory.tr_error_rate([1], 4, [0, math.nan], "bpsk")),
        ("snr_db", lambda: theory.etr_error_bound(4, 1j, "bpsk")),
        ("received_power", lambda: theory.etr_error_bound(4, 0, "bpsk", 0)),
        ("realizations", lambda: theory.measure([1], 4, "tr", realizations=1)),
        ("noise_power", lambda: theory.measure([1], 4, "mmse")),
        ("scheme", lambda: theory.measure([1], 4, "zf")),
        ("seed", lambda: theory.measure([1], 4, "tr", seed=-1)),
    ],
)
def test_bad_arguments_are_named(name, call):
    with pytest.raises((ValueError, TypeError), match=name):
        call()
