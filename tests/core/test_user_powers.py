"""`theory.measure` for several users."""

import csv
import math

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.streams import Purpose, user_seed
from gnuradio.timerev.theory import measure
from scipy.special import j0

PROFILE = timerev.model2(10)


def phase_only(cirs, noise_power):
    return np.exp(-1j * np.angle(cirs[:, :, ::-1]))


@pytest.mark.parametrize(
    "scheme", ["tr", "etr", "mmse", "tr-backoff", "intr", "mu-etr", "mu-mmse", phase_only]
)
@pytest.mark.parametrize("users", [1, 3])
def test_means_equal_a_plain_computation(scheme, users):
    def draw(purpose, index):
        sets = [FadingChannels(PROFILE, 4, user_seed(7, k), purpose) for k in range(users)]
        return np.array([each.draw(index) for each in sets])

    a, step = j0(2 * np.pi * 0.2), 4 if scheme == "tr-backoff" else 1
    powers = np.zeros((2, 5, users, 3))
    for index in range(5):
        cirs = draw(Purpose.CHANNEL, index)
        near = a * cirs + np.sqrt(1 - a * a) * draw(Purpose.UNINTENDED_CHANNEL, index)
        design = timerev.design_multiuser(cirs, scheme, noise_power=0.1)
        for place, k in np.ndindex(2, users):
            cir = (cirs, near)[place][k]
            heard = np.abs([sum(map(np.convolve, taps, cir)) for taps in design.taps]) ** 2
            taken = heard[:, design.delay % step :: step]
            powers[place, index, k] = heard[k, design.delay], taken[k].sum(), taken.sum()
    (signal, own, total), (leak, _, leak_total) = np.moveaxis(powers, -1, 1)
    found = measure(PROFILE, 4, scheme, None, 0.1, 5, 7, distance=0.2, users=users)
    for name, expected in {
        "signal": signal,
        "isi": own - signal,
        "iui": total - own,
        "total": total,
        "unintended_signal": leak,
        "unintended_total": leak_total,
        "sum_rate": np.log2(1 + signal / (total - signal + 0.1)).sum(axis=1),
    }.items():
        assert getattr(found, name).value == pytest.approx(expected.mean()), name


def test_one_user_has_no_interferer_and_no_rate_without_noise():
    alone = measure(PROFILE, 4, "etr", 25, realizations=5)
    assert (alone.iui.high, alone.sum_rate) == (0, None)
    assert measure(PROFILE, 4, "mu-etr", realizations=5, users=1) == alone


@pytest.mark.parametrize(
    ("users", "message"), [(None, "users must be given"), (0, "users must be"), (5, "mu-mmse")]
)
def test_what_cannot_be_served_is_refused(users, message):
    with pytest.raises(ValueError, match=message):
        measure(PROFILE, 4, "mu-etr", users=users)


def test_agrees_with_the_reference_program(shared):
    with (shared / "reference/multiuser.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        antennas, users, theirs = (int(row[key]) for key in ("antennas", "users", "realizations"))
        noise, ours = 10 ** (-float(row["snr_db"]) / 10), theirs // 5
        found = measure(PROFILE, antennas, row["scheme"], None, noise, ours, users=users)
        for name in ("signal", "isi", "iui", "sum_rate"):
            estimate = getattr(found, name)
            error = math.log(estimate.high / estimate.value) / 1.96 * math.sqrt(1 + ours / theirs)
            assert abs(math.log(estimate.value / float(row[name]))) < 4 * error, (row, name)
