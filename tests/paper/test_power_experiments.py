import math
from functools import cache

import pytest
from gnuradio.timerev.paper.experiments import (
    closed_forms,
    energy_variance,
    equalizer_length,
    focusing,
    impulse_responses,
)
from gnuradio.timerev.paper.experiments.outcome import Settings

VERDICTS = {
    impulse_responses: [True],
    equalizer_length: [False, True],
    closed_forms: [False, False],
    focusing: [True, False, True, False, True],
    energy_variance: [True, True],
}


@cache
def quick(experiment):
    shares = []
    # A gap of tenths of a dB takes the full size to resolve.
    size = 1000 if experiment is focusing else 100
    return experiment.run(Settings(realizations=size, quick=True, progress=shares.append)), shares


@pytest.mark.parametrize("experiment", VERDICTS, ids=lambda module: module.__name__.split(".")[-1])
def test_verdicts_progress_and_layout(experiment):
    outcome, shares = quick(experiment)
    assert [claim.agrees for claim in outcome.claims] == VERDICTS[experiment]
    assert all(claim.agrees or claim.explanation for claim in outcome.claims)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert all(len(row) == len(table.header) for table in outcome.tables for row in table.rows)
    for plot in outcome.plots:
        assert len({tuple(row) for row in plot.rows}) == 1
        plot.figure.draw_without_rendering()


def test_the_tr_pulse_is_hermitian_about_its_peak():
    rows = [r for r in quick(impulse_responses)[0].plots[0].rows if r["response"] == "TR pulse"]
    taps = [complex(row["real"], row["imag"]) for row in rows]
    assert taps == pytest.approx([tap.conjugate() for tap in reversed(taps)])
    assert max(rows, key=lambda row: row["real"])["time_ns"] == 32 * 2.5


def test_isi_falls_as_the_equalizer_grows():
    curves = {}
    for row in quick(equalizer_length)[0].plots[0].rows:
        curves.setdefault((row["channel"], row["cir_length"]), []).append(row["isi_db"])
    assert len(curves) == 6
    assert all(isi == sorted(isi, reverse=True) for isi in curves.values())


def test_effective_focusing_of_one_cluster_is_a_geometric_sum():
    rows = [
        r for r in quick(closed_forms)[0].plots[1].rows if r["quantity"] == "effective_focusing"
    ]
    assert rows
    for row in (row for row in rows if row["channel"] == "model1"):
        half = row["spacing_over_decay"] / 2
        expected = 10 * math.log10(4 * math.tanh(33 * half) / math.tanh(half))
        assert row["closed_form_db"] == pytest.approx(expected)


def test_focusing_is_judged_at_the_papers_length_though_other_filters_come_closer():
    rows = quick(focusing)[0].plots[0].rows
    gap = max(abs(row["etr_short_db"] - row["paper_etr_db"]) for row in rows)
    assert gap == pytest.approx(0.4, abs=0.1)
    assert len(rows) == 6
    for row in rows:
        assert row["tr_db"] == pytest.approx(row["paper_tr_db"], abs=0.3)
        assert row["etr_dft_db"] == pytest.approx(row["paper_etr_db"], abs=0.3)
        assert row["etr_long_db"] == pytest.approx(row["paper_etr_db"], abs=0.3)


def test_a_printed_value_out_of_reach_turns_the_verdict(monkeypatch):
    monkeypatch.setitem(focusing._PAPER, ("model1", 2.5), (9.0, 6.9, 4.9))
    assert not focusing.run(Settings(realizations=30)).claims[0].agrees


def test_a_wrong_variance_turns_the_verdict(monkeypatch):
    right = energy_variance._theory
    monkeypatch.setattr(energy_variance, "_theory", lambda *case: right(*case) / 2)
    assert not energy_variance.run(Settings(realizations=200, quick=True)).claims[0].agrees
