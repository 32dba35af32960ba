import csv
import math

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.means import Means
from gnuradio.timerev.core.powers import measure, split_power
from gnuradio.timerev.core.precoding import SCHEMES
from gnuradio.timerev.core.streams import Purpose
from scipy import stats


def standard_errors(estimate, expected):
    return 1.96 * abs(
        math.log(expected / estimate.value) / math.log(estimate.high / estimate.value)
    )


def test_split_keeps_isi_far_below_the_signal():
    assert split_power(np.array([3e-12, 2j, 4e-12j]), 1) == pytest.approx((4, 25e-24), abs=0)


@pytest.mark.parametrize("delay", [-1, 3])
def test_split_refuses_a_delay_outside_the_pulse(delay):
    with pytest.raises(ValueError, match="delay"):
        split_power(np.ones(3), delay)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_means_and_ratios_equal_a_plain_computation_on_the_engines_channels(scheme):
    profile = timerev.model2(10)
    intended = FadingChannels(profile, 3, 7)
    unintended = FadingChannels(profile, 3, 7, Purpose.UNINTENDED_CHANNEL)
    sums = np.zeros((2, 2))
    step = 4 if scheme == "tr-backoff" else 1
    for index in range(10):
        precoder = timerev.design(intended.draw(index), scheme, 12, noise_power=0.1)
        for row, channels in zip(sums, (intended, unintended), strict=True):
            power = abs(sum(map(np.convolve, precoder.taps, channels.draw(index)))) ** 2
            row += power[precoder.delay], power[precoder.delay % step :: step].sum()
    (signal, total), (leak, leak_total) = sums / 10
    found = measure(profile, 3, scheme, 12, 0.1, realizations=10, seed=7)
    for name, expected in {
        "signal": signal,
        "isi": total - signal,
        "total": total,
        "unintended_signal": leak,
        "unintended_isi": leak_total - leak,
        "unintended_total": leak_total,
        "effective_focusing": signal / leak,
        "apparent_focusing": total / leak_total,
    }.items():
        assert getattr(found, name).value == pytest.approx(expected), name
    assert found.signal_to_isi.value == pytest.approx(found.signal.value / found.isi.value)


def test_a_flat_channel_has_no_isi():
    found = measure([1], 4, "tr", realizations=5)
    assert (found.isi.high, found.isi.db.value, found.signal_to_isi.low) == (0, -math.inf, math.inf)


def test_a_ratios_interval_allows_for_correlation():
    means = Means(2)
    for value in (1.0, 5.0, 2.0):
        means.add([3 * value, value])
    ratio = means.ratio(0, 1)
    assert (ratio.low, ratio.high) == pytest.approx((3, 3))


@pytest.mark.parametrize("count", [2, 256, 257, 1000])
def test_running_means_equal_those_of_the_whole_sample(count):
    # A drift makes the batches' means differ, and an offset would ruin a plain sum of squares.
    rows = 1e6 + np.random.default_rng(0).exponential(size=(count, 2)) + np.arange(count)[:, None]
    means = Means(2)
    for row in rows:
        means.add(row)
    centre = rows[:, 1].mean()
    half_width = stats.t.ppf(0.975, count - 1) * stats.sem(rows[:, 1]) / centre
    found = means.mean(1)
    assert found.value == pytest.approx(centre, rel=1e-14)
    assert math.log(found.high / found.value) == pytest.approx(half_width, rel=1e-8)


def test_intervals_cover_the_exact_values_of_a_uniform_profile():
    # With equal tap powers TR's signal is M, and the unintended receiver gets 1/L of its total.
    exact = {"signal": 2, "unintended_total": 1, "effective_focusing": 8}
    runs = [measure([1] * 4, 2, "tr", realizations=40, seed=seed) for seed in range(300)]
    for name, value in exact.items():
        estimates = [getattr(run, name) for run in runs]
        assert 0.91 < np.mean([e.low <= value <= e.high for e in estimates]) < 0.99, name


def test_agrees_with_the_reference_program(shared):
    with (shared / "reference/powers.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        profile = timerev.profile(f"model{row['model']}", float(row["tap_spacing_ns"]))
        eq_length = int(row["eq_length"]) if row["eq_length"] else None
        found = measure(profile, int(row["antennas"]), row["scheme"], eq_length)
        expected = {name: float(row[name]) for name in ("signal", "isi", "unintended_total")}
        for name in ("apparent_focusing", "signal_to_isi"):
            expected[name] = 10 ** (float(row[f"{name}_db"]) / 10)
        for name, value in expected.items():
            # The reference, of twice as many realizations, adds half our variance.
            assert standard_errors(getattr(found, name), value) < 4 * math.sqrt(1.5), (row, name)
