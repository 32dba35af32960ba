"""`timerev analyze`, against independent arithmetic and the measured channels."""

import contextlib
import csv
import io
import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import links
import numpy as np
import pytest
from docs.manual import DOCS, sections
from docs.runner import run_page
from gnuradio import filter as stock
from gnuradio import gr, timerev
from gnuradio.timerev.analysis.analyzer import Analyzer
from gnuradio.timerev.analysis.search import weighted_sample
from gnuradio.timerev.cli import main
from gnuradio.timerev.core.exact import bit_error_rates
from gnuradio.timerev.sweep.study import Study
from scipy import special


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as screen:
        assert main([str(word) for word in words]) == 0
    return screen.getvalue()


def analysis(channel, **options):
    settings = {"scheme": ["tr", "etr", "mmse"], "modulation": "qpsk", "snr": 10, **options}
    return Analyzer(Study(channel=channel, engine="exact", **settings)).run()


def saved(folder, cirs):
    np.save(folder / "cirs.npy", np.asarray(cirs, np.complex64))
    return folder / "cirs.npy"


def mean_rate(cirs, scheme, eq_length, delay):
    designs = [(cir, timerev.design(cir, scheme, eq_length, delay, 0.1)) for cir in cirs]
    return np.mean(
        [bit_error_rates(p.pulse(h), p.delay, p.gain, "qpsk", [0.1]) for h, p in designs]
    )


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The guide's worked example, run as written."""
    folder = tmp_path_factory.mktemp("guide")
    guide = folder / "guide.md"
    guide.write_text(sections(DOCS / "schemes.md")["choosing-a-precoder"])
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        _, screen = run_page(guide)
    result = json.loads((folder / "room" / "analysis.json").read_text())
    return SimpleNamespace(folder=folder, screen=screen, result=result)


def test_the_report_fits_one_screen(example):
    assert len(example.screen.splitlines()) <= 36


def test_each_row_matches_direct_arithmetic(example):
    cirs = timerev.read_channels(example.folder / "room.npy", trim=False).cirs
    length, channel = cirs.shape[2], example.result["channel"]
    rows = {(row["scheme"], row["eq_length"]): row for row in example.result["points"]}
    assert {"none", "tr", "tr-backoff", "mf-bound"} < {scheme for scheme, _ in rows}
    energies = (np.abs(cirs) ** 2).sum(axis=(1, 2), dtype=float)
    bound = special.ndtr(-np.sqrt(10 * energies)).mean()
    assert rows["mf-bound", None]["ber"] == pytest.approx(bound, rel=1e-4)

    def spectrum(taps):
        return (np.abs(np.fft.fft(taps, 4096)) ** 2).mean(axis=(0, 1))

    empty = spectrum(cirs) < 0.1 * spectrum(cirs).mean()
    assert channel["empty_band"] == pytest.approx(empty.mean(), abs=0.005)
    for eq_length in (length, 3 * length - 2):
        row, designs = rows["etr", eq_length], [timerev.design(h, "etr", eq_length) for h in cirs]
        pulses = [sum(map(np.convolve, p.taps, h)) for p, h in zip(designs, cirs, strict=True)]
        power = (np.abs(pulses) ** 2).mean(axis=0)
        signal = power[row["delay"]]
        assert 10 ** (row["gain_db"] / 10) == pytest.approx(signal, rel=1e-4)
        ratio = signal / (power.sum() - signal)
        assert 10 ** (row["signal_to_isi_db"] / 10) == pytest.approx(ratio, rel=1e-3)
        assert row["ber"] == pytest.approx(mean_rate(cirs, "etr", eq_length, None))
        sent = spectrum([p.taps for p in designs])
        assert row["empty_band_power"] == pytest.approx(sent[empty].sum() / sent.sum(), abs=0.02)
    assert "empty band edges" in example.result["warnings"][0]


def test_the_taps_load_into_stock_filters(example):
    field = re.search(r"FIR taps: (.*)", example.screen)[1]
    stored = np.load(example.folder / "room" / "taps.npz")
    chosen, top = example.result["recommendation"], gr.top_block()
    impulse, sinks = links.source(np.eye(1, 200)[0]), []
    for antenna in range(len(stored["cir"])):
        fir = stock.fir_filter_ccc(1, eval(field.replace("[0]", f"[{antenna}]"), {"numpy": np}))
        top.connect(impulse, fir)
        sinks.append(links.record(top, fir))
    links.run(top)
    sent = np.array([links.samples(sink) for sink in sinks])
    expected = timerev.design(stored["cir"], "mmse", chosen["eq_length"], chosen["delay"], 0.1)
    links.assert_close(sent[:, : expected.taps.shape[1]], expected.taps)
    pulse = sum(map(np.convolve, sent, stored["cir"]))
    assert np.abs(pulse).argmax() == stored["delay"] == chosen["delay"]
    assert pulse[stored["delay"]] == pytest.approx(stored["gain"], rel=1e-4)
    block = re.search(r"block: +(.*)", example.screen)[1]
    assert eval(block, {"timerev": timerev, "cir": stored["cir"]}).name() == "precoder"


def test_an_awkward_name_stays_text_and_the_command_repeats_the_rate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "=it's $\\frac$ (a); b.npy"
    np.save(name, links.random_cirs(3, 2, 4).T)
    options = ["--axes", "taps,antennas,realizations", "--domain", "time", "--no-trim"]
    screen = printed("analyze", name, *options, "--snr", "-2.5", "--out", "it's")
    command = shlex.split(re.search(r"command: +(.*)", screen)[1])
    printed(*command[1:], "--workers", 1, "--out", "again.json")
    (again,) = json.loads(Path("again.json").read_text())["points"]
    chosen = json.loads(Path("it's/analysis.json").read_text())["recommendation"]
    assert again["ber"] == pytest.approx(chosen["ber"], rel=1e-12)
    rows = csv.DictReader(Path("it's/schemes.csv").read_text().splitlines())
    assert {row["channel"] for row in rows} == {"'" + name}
    assert len(eval(re.search(r"FIR taps: (.*)", screen)[1], {"numpy": np})) >= 4
    assert Path("it's/channel.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("seed", [1, 2])
def test_the_search_agrees_with_trying_everything(tmp_path, seed):
    path = saved(tmp_path, links.random_cirs(4, 2, 4, seed=seed))
    found = analysis(path, trim=False, domain="time")
    rates = {
        (scheme, taps, delay): mean_rate(found.source.channels.cirs, scheme, taps, delay)
        for scheme in ("etr", "mmse")
        for taps in range(1, 11)
        for delay in range(3, taps + 3)
    }
    best = min(rates.values())
    shortest = min(taps for (_, taps, _), rate in rates.items() if rate <= 1.1 * best)
    assert found.best.rate == pytest.approx(best)
    assert found.recommended.link.eq_length == shortest
    own = min(rate for (_, taps, _), rate in rates.items() if taps == shortest)
    assert found.recommended.rate == pytest.approx(own)


def test_the_sample_counts_the_worst_channels_once():
    sample = weighted_sample(1000, [(0, 500), (500, 999)], 4)
    assert len(sample) == 7 and max(sample) == 999 and sum(sample.values()) == pytest.approx(1)
    assert [sample[index] for index in (0, 500, 999)] == [1e-3] * 3


def test_sending_less_does_not_win_and_a_full_band_draws_no_warning():
    found = analysis("model2", scheme=["tr", "tr-backoff"], realizations=5)
    assert found.rows[1].rate < found.rows[0].rate / 10
    assert found.recommended.scheme.name == "tr"
    assert analysis("model1", tap_spacing=10, realizations=20).warnings == []


def test_an_snr_that_would_take_minutes_is_refused_unless_path_loss_offsets_it(tmp_path):
    with pytest.raises(ValueError, match="snr must be at most 60 dB"):
        Analyzer(Study(snr=100))
    weak = {"channel": saved(tmp_path, np.full((2, 2, 4), 0.5e-4j)), "normalize": "none"}
    weak |= {"axes": "realizations,antennas,taps", "domain": "time", "trim": False}
    Analyzer(Study(**weak, snr=100))
    with pytest.raises(ValueError, match="snr must be at most 140 dB"):
        Analyzer(Study(**weak, snr=141))


def test_a_low_snr_needs_no_equalizer():
    assert (
        analysis("model1", tap_spacing=10, realizations=5, snr=-15).recommended.scheme.name == "tr"
    )


def test_peak_to_average_meets_theory(tmp_path):
    def peak(cirs, **options):
        found = analysis(saved(tmp_path, cirs), scheme="tr", domain="time", **options)
        return found.rows[0].transmission.peak_to_average

    assert peak([[[1]]]) == pytest.approx(1)
    assert peak([[[1]]], modulation="16qam") == pytest.approx(1.8, rel=0.02)
    # Many taps make the samples Gaussian, and their power exponential.
    assert peak(links.random_cirs(8, 4, 200)) == pytest.approx(np.log(1000), rel=0.04)


def test_the_rows_suit_the_antennas_and_the_modulation():
    small = ("analyze", "tgn-b", "--realizations", 2, "--antennas")
    screen = printed(*small, 1, "--modulation", "bpsk")
    assert "Joint ZF is left out" in screen and "\nReal MMSE, E = 25" in screen
    screen = printed(*small, 2)
    assert "\nJoint ZF " in screen and "Real MMSE" not in screen


def test_a_long_channel_leaves_the_dense_design_out():
    screen = printed(
        "analyze", "model1", "--tap-spacing", 0.05, "--realizations", 1, "--eq-length", 2
    )
    assert "Joint ZF is left out: it is slow" in screen and "Recommended: " in screen


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--snr 0:5:10", "snr must be one value"),
        ("--modulation 8psk", "modulation must be one of"),
        ("--scheme real-mmse", "modulation must be real"),
        ("--scheme tr-backoff mf-bound", "full symbol rate"),
        ("--scheme tr --eq-length 3", "eq_length must go with"),
        ("--delay 1000", "delay must be from"),
        ("--realizations 4", "at most 3"),
        ("--taps-for 1", "must go with --out"),
        ("--taps-for 3 --out new", "taps_for must be from 0 to 2"),
        ("--out cirs.npy", "out must be a folder"),
        ("--out taken", "is a folder"),
    ],
)
def test_a_wrong_call_is_refused_before_the_work(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(Analyzer, "run")
    (tmp_path / "taken" / "taps.npz").mkdir(parents=True)
    path = saved(tmp_path, links.random_cirs(3, 2, 4))
    assert main(["analyze", str(path), "--domain", "time", *words.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["ubilocate", "atheros", "uwb"])
def test_measured_channels_give_the_reference_rates(shared, tmp_path, name):
    (path,) = (shared / "channels").glob(f"{name}*_cir.npy")
    table = (shared / "channels" / "README.md").read_text()
    expected = re.search(rf"^\| {name} \|(.*)\|", table, re.MULTILINE)[1].split("|")
    cirs = np.load(path)
    subset = saved(tmp_path, cirs[:: len(cirs) // 24][:24])
    options = "--normalize realization --no-trim --scheme tr etr mmse --eq-length L 3L-2"
    screen = printed("analyze", subset, *options.split())
    tr, short, long, _, mmse = re.findall(r"% +(\d\.\d+e-\d+)", screen)[:5]
    for ours, theirs in zip((tr, short, long, mmse), expected, strict=True):
        last_digit = 10.0 ** (int(theirs.split("e")[1]) - 1)
        assert float(ours) == pytest.approx(float(theirs), abs=0.55 * last_digit)
    assert "empty band edges" in screen and "Recommended: MMSE" in screen


def test_every_measured_file_is_analyzed(shared):
    paths = [path for path in (shared / "channels").iterdir() if path.suffix != ".md"]
    assert paths
    for path in paths:
        receiver = ["--rx", 0] if path.suffix == ".mat" else []
        # This file does not say that it holds tones, or in which order.
        tones = ["--domain", "frequency", "--dc", "centre"] * path.name.startswith("brno")
        assert "Recommended: " in printed("analyze", path, "--realizations", 2, *receiver, *tones)


def test_a_recommended_back_off_keeps_its_rate():
    options = "model1 --scheme tr-backoff --rate-backoff 1 4 --realizations 5"
    screen = printed("analyze", *options.split())
    assert "--scheme tr-backoff --rate-backoff 1 " in screen
    assert "rate_backoff=1)" in screen


def test_a_delay_too_early_for_one_scheme_leaves_only_that_out(tmp_path):
    path = saved(tmp_path, links.random_cirs(3, 2, 6))
    screen = printed("analyze", path, "--domain", "time", "--no-trim", "--delay", 3)
    assert "ETR (DFT) is left out: its delay is at least 5." in screen
    assert "ETR (ZF), E = 6" in screen
