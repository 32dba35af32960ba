import csv
import subprocess
import sys

import numpy as np
import pytest
from commands import ber_result, timerev
from gnuradio.timerev import _kernels, constellation
from gnuradio.timerev.core import streams
from gnuradio.timerev.sweep import engines
from gnuradio.timerev.sweep.curves import expand
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from scipy.special import comb


def run(**settings):
    return Sweep(Study(**settings)).run(1)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_the_three_engines_agree(modulation):
    settings = {
        "tap_spacing": 10,
        "scheme": ["tr", "etr", "etr-dft", "mmse"],
        "modulation": modulation,
        "snr": [-3, 2],
        "realizations": 6,
        "symbols": 40_001,
    }
    results = [run(engine=engine, **settings) for engine in ("flowgraph", "fast", "exact")]
    for streamed, fast, exact in zip(*results, strict=True):
        assert streamed.bits == fast.bits
        # The same symbols and noise: only a decision within rounding of its threshold can differ.
        assert abs(streamed.errors - fast.errors) <= 3
        assert (exact.bits, exact.errors, exact.realizations) == (None, None, 6)
        # Bits of one symbol share their noise, which at most doubles the variance.
        assert fast.ber == pytest.approx(exact.ber, abs=4 * np.sqrt(2 * exact.ber / fast.bits))


@pytest.mark.parametrize("symbols", [140, 40_000])
def test_folded_bpsk_is_one_unbroken_block(symbols):
    link = expand(Study(antennas=1, scheme="tr", symbols=symbols))[0].link
    expected = 0
    for realization in range(20):
        pairs = np.empty(symbols // 2, np.complex64)
        key = streams.key(0, realization, streams.Purpose.SYMBOLS)
        _kernels.random_symbols(key, 0, constellation("qpsk"), pairs)
        sent = np.sign(np.concatenate([pairs.real, pairs.imag]))
        cir = link.channels.draw(realization)[0].astype(complex)
        received = np.convolve(sent, np.correlate(cir, cir, "full").real, "same")
        expected += np.count_nonzero(np.sign(received) != sent)
    assert expected > 20
    assert engines.run("fast", link, [200.0], range(20))[0].errors == expected


def test_folded_bpsk_agrees_with_exact():
    settings = {"scheme": ["tr", "mmse"], "snr": [-6, 1], "realizations": 10}
    for fast, exact in zip(run(**settings), run(engine="exact", **settings), strict=True):
        assert fast.bits == 1_000_000
        assert fast.ber == pytest.approx(exact.ber, abs=4 * np.sqrt(exact.ber / fast.bits))


@pytest.mark.parametrize("symbols", [1, 7, 16_385])
def test_fast_meets_the_flowgraph_at_the_edges_of_realizations(symbols):
    settings = {"modulation": "8psk", "snr": 5, "realizations": 40, "symbols": symbols}
    streamed = run(engine="flowgraph", **settings)
    for first, second in zip(streamed, run(engine="fast", **settings), strict=True):
        assert abs(first.errors - second.errors) <= symbols // 5000


def test_exact_agrees_with_the_whole_reference(shared):
    with (shared / "reference" / "ber.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["tap_spacing_ns"] == "5.0"]
    points = run(
        channel=["model1", "model2"],
        tap_spacing=5,
        eq_length=["L", "3L-2"],
        modulation=["bpsk", "qpsk"],
        snr=[-10, -5, 0, 2, 4, 6],
        realizations=400,
        engine="exact",
    )
    ours = {(p.channel[-1], str(p.eq_length or ""), p.modulation, p.snr_db): p for p in points}
    assert len(rows) == len(ours)
    for row in rows:
        p = ours[row["model"], row["eq_length"], row["modulation"], float(row["snr_db"])]
        error = np.hypot(float(row["standard_error"]), (p.ber_high - p.ber_low) / 4)
        assert abs(p.ber - float(row["ber"])) < 3.5 * error, row


@pytest.mark.parametrize(("engine", "snr_db"), [("fast", -3), ("fast", 3), ("exact", 0)])
def test_intervals_cover_the_true_rate_on_fading_channels(engine, snr_db):
    # On one Rayleigh tap per antenna TR is maximum-ratio transmission, whose rate is known.
    antennas, trials = 4, 200
    mu = np.sqrt(1 / (1 + 10 ** (-snr_db / 10)))
    k = np.arange(antennas)
    true = ((1 - mu) / 2) ** antennas * np.sum(comb(antennas - 1 + k, k) * ((1 + mu) / 2) ** k)
    settings = {"channel": "model1", "tap_spacing": 1000, "scheme": "tr", "snr": snr_db}
    covered = 0
    for seed in range(trials):
        (p,) = run(engine=engine, realizations=100, symbols=2000, seed=seed, **settings)
        covered += p.ber_low <= true <= p.ber_high
    assert 0.92 <= covered / trials <= 0.995


def test_a_point_stops_on_precision_and_says_so(tmp_path):
    options = "--scheme tr --tap-spacing 10 --snr -10 10 --precision 0.05 --realizations 600"
    options = [*options.split(), "--symbols", 1000]
    result = ber_result(tmp_path, *options, "--workers", 2)
    easy, hard = result["points"]
    assert (easy["stopped"], easy["realizations"]) == ("precision", 200)
    assert easy["ber_high"] - easy["ber_low"] <= 0.1 * easy["ber"]
    assert (hard["stopped"], hard["realizations"]) == ("realizations", 600)
    assert result == ber_result(tmp_path, *options, "--workers", 1)


def test_a_mean_that_a_few_channels_dominate_is_flagged():
    options = "ber --engine exact --scheme etr --snr 0 16 --realizations 200 --workers 1"
    *_, calm, dominated, note = timerev(*options.split()).stdout.splitlines()
    assert not calm.endswith("*")
    assert dominated.endswith("*")
    assert "cannot be trusted" in note


def test_exact_refuses_what_it_cannot_calculate():
    with pytest.raises(ValueError, match="exact engine, modulation must be one of"):
        Study(engine="exact", modulation="8psk")


def test_fast_and_exact_do_not_load_gnu_radio():
    program = """
import sys
from gnuradio.timerev.cli import main
for engine in ("fast", "exact"):
    assert main(f"ber --engine {engine} --realizations 2 --symbols 9 --workers 1".split()) == 0
assert "gnuradio.gr" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, timeout=60)
