"""The rival schemes and the matched-filter bound in the three engines."""

import json

import numpy as np
import pytest
from gnuradio import gr, timerev
from gnuradio.timerev.cli import main
from gnuradio.timerev.core.precoding import SCHEMES, Scheme, known_schemes
from gnuradio.timerev.sweep.curves import sources
from gnuradio.timerev.sweep.engines import ENGINES
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from links import assert_close, random_cirs, random_symbols, record, run, samples, source
from scipy import special

SMALL = {"tap_spacing": 10, "antennas": 2, "realizations": 6, "symbols": 20_000, "snr": [-3, 2]}


def points(**settings):
    return Sweep(Study(**settings)).run(workers=1)


def assert_engines_agree(**settings):
    exact = points(**SMALL, **settings, engine="exact")
    for engine in ("fast", "flowgraph"):
        for found, expected in zip(points(**SMALL, **settings, engine=engine), exact, strict=True):
            mean = expected.ber * found.bits
            assert mean > 100
            assert abs(found.errors - mean) < 4.5 * np.sqrt(mean), (engine, found)


@pytest.mark.parametrize("scheme", known_schemes(bounds=True))
def test_engines_agree(scheme):
    assert_engines_agree(
        scheme=scheme, modulation="bpsk" if "real" in scheme else ["bpsk", "16qam"]
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "tr-backoff", "rate_backoff": [2, 3, 40]},
        {"scheme": "real-mmse", "eq_length": 4, "delay": 6},
        {"scheme": ["real-mmse", "joint-zf", "tr-backoff", "none"], "estimate_error": -10},
        {"scheme": ["real-mmse", "tr-backoff", "mf-bound"], "estimate_error": -10, "pilots": 8},
    ],
    ids=str,
)
def test_engines_agree_on_other_settings(settings):
    assert_engines_agree(**settings)


def test_the_bound_has_all_the_energy_and_no_interference():
    settings = {**SMALL, "engine": "exact", "modulation": "qpsk"}
    channels = next(sources(Study(**settings))).channels
    energies = np.array([np.linalg.norm(channels.draw(index)) ** 2 for index in range(6)])
    bound = points(**settings, scheme="mf-bound", estimate_error=[-10, 0])
    assert [point.snr_db for point in bound] == SMALL["snr"]
    for point in bound:
        rates = special.ndtr(-np.sqrt(energies * 10 ** (point.snr_db / 10)))
        assert (point.ber, point.antennas) == (pytest.approx(rates.mean(), rel=1e-5), 2)


@pytest.mark.parametrize(
    ("scheme", "modulation", "snr_db"),
    [
        ("joint-zf", "bpsk", 8.5),
        ("tr-backoff", "bpsk", 5.1),
        ("real-mmse", "bpsk", 3.4),
        ("mf-bound", "bpsk", 2.9),
        ("joint-zf", "qpsk", 11.5),
        ("mf-bound", "qpsk", 5.9),
    ],
)
def test_snr_for_one_error_in_ten_thousand(scheme, modulation, snr_db):
    """An independent program's values. A tenth of its channels needs a margin of 0.5 dB."""
    settings = {"tap_spacing": 5, "realizations": 1000, "engine": "exact", "modulation": modulation}
    below, above = points(**settings, scheme=scheme, snr=[snr_db - 0.5, snr_db + 0.5])
    assert below.ber > 1e-4 > above.ber


def test_results_state_the_rate(tmp_path, capsys):
    path = tmp_path / "out.json"
    words = "ber --scheme tr tr-backoff mf-bound --rate-backoff 2 8 --snr 0 --realizations 2"
    assert not main([*words.split(), "--engine", "exact", "--workers", "1", "--out", str(path)])
    stored = json.loads(path.read_text())["points"]
    assert [point["rate"] for point in stored] == [1, 0.5, 0.125, 1]
    table = capsys.readouterr().out
    assert "TR, rate 1/8" in table
    assert "Matched-filter bound" in table


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("ber --scheme real-mmse --modulation qpsk", "imaginary axis"),
        ("ber --scheme joint-zf --antennas 1", "at least 2"),
        ("ber --scheme tr --rate-backoff 2", "must go with"),
        ("ber --scheme mf-bound --delay 2", "must go with"),
        ("link --scheme real-mmse", "pilots are complex"),
        ("link --scheme tr-backoff", "one symbol rate"),
        ("link --scheme none", "headers"),
        ("link --scheme mf-bound", "not a signal"),
        ("link --scheme joint-zf --antennas 1", "at least 2"),
    ],
)
def test_refusals_give_the_reason(words, reason, capsys):
    assert main(words.split()) == 2
    assert reason in capsys.readouterr().err


@pytest.mark.parametrize("scheme", ["etr-dft", "joint-zf"])
def test_the_virtual_radio_carries_zero_forcing(tmp_path, scheme):
    path = tmp_path / "out.json"
    words = f"link --scheme {scheme} --antennas 4 --snr 30 --bursts 6 --out"
    assert not main([*words.split(), str(path)])
    (point,) = json.loads(path.read_text())["points"]
    assert (point["scheme"], point["bursts"], point["errors"]) == (scheme, 6, 0)


def phase_only(cir, recipe, noise_power):
    return np.exp(-1j * np.angle(cir[:, ::-1]))


def test_a_new_scheme_is_one_function_and_one_line(monkeypatch):
    monkeypatch.setitem(SCHEMES, "phase-tr", Scheme("Phase-only TR", phase_only))
    cir, symbols = random_cirs(2, 5), random_symbols(50)
    made = timerev.design(cir, "phase-tr")
    assert made.gain == pytest.approx(np.abs(cir).sum() / np.sqrt(10))

    top, block = gr.top_block(), timerev.precoder(cir, "phase-tr")
    top.connect(source(symbols), block)
    antennas = [record(top, (block, port)) for port in range(2)]
    run(top)
    for antenna, taps in zip(antennas, made.taps, strict=True):
        assert_close(samples(antenna), np.convolve(symbols, taps)[:50])

    assert_engines_agree(scheme="phase-tr")
    for engine in ENGINES:
        words = "ber --scheme phase-tr --snr 0 --realizations 2 --symbols 99 --workers 1 --engine"
        assert not main([*words.split(), engine])


def test_a_scheme_of_the_wrong_length_is_refused(monkeypatch):
    monkeypatch.setitem(SCHEMES, "short", Scheme("Short", lambda cir, *_: cir[:, :1]))
    with pytest.raises(ValueError, match=r"must give \(2, 5\) taps"):
        timerev.design(random_cirs(2, 5), "short")
