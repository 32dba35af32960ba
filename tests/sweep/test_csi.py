"""Sweeps with imperfect csi: closed forms, the engines against each other, the options."""

import json
import math

import numpy as np
import pytest
from gnuradio.timerev.cli import main
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.csi import EstimateErrors
from gnuradio.timerev.core.precoding import scheme_of
from gnuradio.timerev.sweep import engines
from gnuradio.timerev.sweep.csi import Csi
from gnuradio.timerev.sweep.link import Link
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from links import random_cirs
from scipy.special import j0

FLAWS = {"estimate_error": -8, "doppler": 10, "age": 0.015}
SMALL = {"tap_spacing": 10, "realizations": 6, "symbols": 1500, "snr": 4}


def points(**options):
    return Sweep(Study(**options)).run(1)


def rayleigh_rate(branches, mu):
    """BPSK with maximal-ratio diversity, where mu^2 is the share of a branch that is signal."""
    terms = (math.comb(branches - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(branches))
    return ((1 - mu) / 2) ** branches * sum(terms)


def assert_one_tap_rate(knowledge, antennas, snr_db, expected):
    channels = FadingChannels(np.ones(1), antennas, 3)
    link = Link(channels, scheme_of("tr"), None, None, "bpsk", 100, 3, csi=knowledge)
    (tally,) = engines.run("exact", link, [snr_db], range(2000))
    low, high = tally.interval()
    assert high - low < 0.3 * expected
    assert tally.rate == pytest.approx(expected, abs=0.85 * (high - low))


@pytest.mark.parametrize("receiver_gain", ["predicted", "ideal"])
def test_maximal_ratio_transmission_meets_its_closed_form(receiver_gain):
    antennas, snr = 3, 10**0.3
    # Given the estimate e, the gain is r |e| plus a Gaussian of variance 1 - r^2.
    r2 = j0(2 * np.pi * 10 * 0.015) ** 2 / (1 + 10**-0.8)
    if receiver_gain == "predicted":
        expected = rayleigh_rate(antennas, math.sqrt(r2 * snr / (1 + snr)))
    else:
        # Its power is that of 1 + k ideal branches, with k binomial in r^2.
        expected = sum(
            math.comb(antennas - 1, k) * r2**k * (1 - r2) ** (antennas - 1 - k)
            * rayleigh_rate(1 + k, math.sqrt(snr / (1 + snr)))
            for k in range(antennas)
        )  # fmt: skip
    assert_one_tap_rate(Csi(EstimateErrors(**FLAWS), receiver_gain), antennas, 3, expected)


def test_noisy_pilots_meet_their_closed_form():
    # At unit SNR, two pilots and a symbol have the correlation 1 / sqrt((1 + 1/2) (1 + 1)).
    assert_one_tap_rate(Csi(EstimateErrors(), "pilots", 2), 1, 0, rayleigh_rate(1, 3**-0.5))


@pytest.mark.parametrize(
    "link",
    [
        {"scheme": "tr", "modulation": "qpsk", "k_factor": 3, "correlation": 0.5},
        {"scheme": "mmse", "modulation": "16qam"},
        {"scheme": "tr-backoff", "modulation": "qpsk"},
        # An odd block is not folded, so it has the flowgraph's draws.
        {"scheme": "real-mmse", "symbols": 1501, "snr": 0},
        {"scheme": "etr", "modulation": "qpsk", "channel": "file", "tap_spacing": None},
    ],
    ids=lambda link: link["scheme"],
)
def test_engines_agree(link, tmp_path):
    options = {**SMALL, **FLAWS, "receiver_gain": ["ideal", "predicted", "pilots"], **link}
    if "channel" in link:
        options["channel"] = tmp_path / "room.npy"
        np.save(options["channel"], random_cirs(20, 2, 5))
    runs = [points(**options, pilots=3, engine=name) for name in ("flowgraph", "fast", "exact")]
    for flowgraph, fast, exact in zip(*runs, strict=True):
        expected = exact.ber * fast.bits
        assert expected > 100
        assert [flowgraph.errors, fast.errors] == pytest.approx(
            [expected] * 2, abs=4 * expected**0.5
        )
        # With a rate back-off the fast engine has noise of its own.
        if link["scheme"] != "tr-backoff":
            assert flowgraph.errors == pytest.approx(fast.errors, abs=1)


def test_perfect_knowledge_is_unchanged_by_its_neighbours_in_a_sweep():
    (alone,) = points(**SMALL, scheme="tr")
    perfect, noisy = points(**SMALL, scheme="tr", estimate_error=[None, 0])
    assert perfect == alone
    assert noisy.errors > perfect.errors


def test_the_bound_keeps_perfect_knowledge():
    options = {**SMALL, "scheme": "mf-bound", "engine": "exact"}
    assert points(**options, estimate_error=[0, -10], pilots=2) == points(**options)


def test_options_reach_the_table_and_the_records(tmp_path, capsys):
    out = tmp_path / "out.json"
    words = "ber --scheme tr --snr 0 5 --realizations 2 --symbols 100 --workers 1 --doppler 10"
    words += " --age 0.002 --estimate-error none -10 --receiver-gain predicted pilots --pilots 1 8"
    assert main([*words.split(), "--out", str(out)]) == 0
    table = capsys.readouterr().out
    assert "Doppler 10 Hz, age 2 ms" in table.splitlines()[0]
    for label in ("TR, predicted gain", "TR, 1 pilot ", "TR, error -10 dB, 8 pilots"):
        assert table.count(label) == 2
    result = json.loads(out.read_text())
    keys = ("estimate_error", "doppler", "age", "receiver_gain", "pilots")
    assert [tuple(point[key] for key in keys) for point in result["points"][::2]] == [
        (error, 10, 0.002, *receiver)
        for error in (None, -10)
        for receiver in [("predicted", None), ("pilots", 1), ("pilots", 8)]
    ]
    again = Sweep(Study.from_config(result["config"])).run(1)
    assert [point.errors for point in again] == [point["errors"] for point in result["points"]]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--doppler 10", "together"),
        ("--age 0.01", "together"),
        ("--doppler -1 --age 1", "doppler must be"),
        ("--estimate-error nan", "estimate_error must be finite"),
        ("--estimate-error low", "estimate_error must be"),
        ("--receiver-gain blind", "receiver_gain must be one of"),
        ("--receiver-gain ideal --pilots 4", "pilots must go with"),
        ("--pilots 0", "pilots must be from 1"),
        ("--pilots 64 --symbols 10", "at most symbols"),
    ],
)
def test_wrong_options_are_refused(words, message, capsys):
    assert main(["ber", *words.split()]) == 2
    assert message in capsys.readouterr().err
