"""Experiments 5, 6 and 7."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from gnuradio.timerev.paper.experiments import (
    antennas,
    error_curves,
    tr_against_etr,
    tr_approximation,
)
from gnuradio.timerev.paper.experiments.outcome import Settings
from scipy.stats import norm

SMALL = Settings(realizations=60, symbols=4000, quick=True)


def curve(rates):
    return [SimpleNamespace(snr_db=2 * index, ber=rate) for index, rate in enumerate(rates)]


def verdicts(outcome):
    return [claim.verdict for claim in outcome.claims]


def test_curves_are_read_between_points_on_a_log_scale():
    falling = curve([1e-1, 1e-2, 1e-4, 0])
    assert error_curves.snr_at(falling, 1e-3) == pytest.approx(3)
    assert error_curves.snr_at(falling, 1e-2) == pytest.approx(2)
    assert error_curves.snr_at(falling, 1e-5) is None
    floored = curve([5e-2, 5e-3, 8e-4, 8e-4])
    assert error_curves.crossover(floored, falling) == pytest.approx(2.5)
    assert error_curves.crossover(falling, floored) is None


def test_tr_approximation_holds_at_low_snr_only():
    outcome = tr_approximation.run(Settings(realizations=200, engine="exact", quick=True))
    assert verdicts(outcome) == ["differs", "agrees", "agrees"]
    # Model 1 at 10 ns is nearly a geometric series with ratio q: sum p^2 = (1 - q) / (1 + q).
    q = 0.2865048
    expected = norm.sf((2 * 4 / (2 * q / (1 + q) + 0.01)) ** 0.5)
    row = next(row for row in outcome.plots[0].rows if row["snr_db"] == 20)
    assert row["approximation"] == pytest.approx(expected, rel=1e-3)
    assert f"{expected:.1e}" in outcome.claims[0].explanation
    assert f"{row['ber']:.1e}" in outcome.claims[0].explanation


def test_verdicts_follow_the_numbers(monkeypatch):
    monkeypatch.setattr(tr_approximation, "_approximation", lambda point: point.ber)
    outcome = tr_approximation.run(Settings(realizations=10, engine="exact", quick=True))
    assert verdicts(outcome)[:2] == ["agrees", "differs"]
    assert not outcome.claims[0].explanation


def test_etr_wins_at_high_snr_tr_at_low_and_mmse_everywhere():
    shares = []
    outcome = tr_against_etr.run(replace(SMALL, progress=shares.append))
    assert verdicts(outcome) == ["agrees", "differs", "agrees"]
    assert "at 16 of 16 SNRs" in outcome.claims[1].explanation
    assert all(-8 < float(row[1]) < 0 for row in outcome.tables[0].rows)
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)
    for row in outcome.plots[0].rows:
        assert row["etr_bound"] == pytest.approx(norm.sf((8 * 10 ** (row["snr_db"] / 10)) ** 0.5))


def test_twice_the_antennas_gain_at_least_three_decibels():
    outcome = antennas.run(SMALL)
    assert verdicts(outcome) == ["agrees", "agrees"]
    assert {row["antennas"] for row in outcome.plots[0].rows} == {4, 8}
    # Twice the received power, and less fading and less loss in the equalizer besides.
    gains = [float(row[-1]) for row in outcome.tables[0].rows if row[1] == "ETR"]
    assert len(gains) == 2
    assert all(3 < gain < 4.5 for gain in gains)
