"""The channel models' options through the engines, the block and the command line."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.cli import main
from gnuradio.timerev.sweep.curves import sources
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from links import run as run_flowgraph
from scipy.integrate import quad
from scipy.linalg import toeplitz

ROOM = {"channel": "tgn-d", "bandwidth": 20e6, "k_factor": "los", "correlation": 0.6, "seed": 3}


def run(**settings):
    return Sweep(Study(**settings)).run(1)


def diversity_error_rate(antennas, k_db, correlation, snr_db):
    """BPSK after maximum-ratio combining: Craig's integral of the MGF of a Gaussian's energy."""
    k = 0 if k_db is None else 10 ** (k_db / 10)
    mean = np.full(antennas, np.sqrt(k / (1 + k)))
    covariance = toeplitz((correlation or 0) ** np.arange(antennas)) / (1 + k)

    def mgf(angle):
        s = 10 ** (snr_db / 10) / np.sin(angle) ** 2
        matrix = np.eye(antennas) + s * covariance
        return np.exp(-s * mean @ np.linalg.solve(matrix, mean)) / np.linalg.det(matrix)

    return quad(mgf, 0, np.pi / 2)[0] / np.pi


@pytest.mark.parametrize("engine", ["exact", "fast", "flowgraph"])
@pytest.mark.parametrize(
    ("antennas", "k_db", "correlation", "snr_db"),
    [(1, 6, None, 2), (4, None, 0.9, -2), (2, 3, -0.8, -1)],
)
def test_one_tap_error_rates_meet_theory(engine, antennas, k_db, correlation, snr_db):
    (point,) = run(
        channel="tgn-b",
        bandwidth=1e6,
        antennas=antennas,
        k_factor=k_db,
        correlation=correlation,
        scheme="tr",
        snr=snr_db,
        realizations=1500,
        symbols=200,
        engine=engine,
    )
    margin = point.ber_high - point.ber_low
    assert point.ber == pytest.approx(
        diversity_error_rate(antennas, k_db, correlation, snr_db), abs=margin
    )
    # The run is long enough to tell this channel from independent Rayleigh fading.
    assert abs(point.ber - diversity_error_rate(antennas, None, None, snr_db)) > 2 * margin


def test_the_engines_draw_the_same_channels():
    settings = {**ROOM, "snr": -2, "realizations": 4, "symbols": 40_001}
    results = [run(engine=engine, **settings) for engine in ("flowgraph", "fast", "exact")]
    for streamed, fast, exact in zip(*results, strict=True):
        assert abs(streamed.errors - fast.errors) <= 3
        assert fast.ber == pytest.approx(exact.ber, abs=4 * np.sqrt(exact.ber / fast.bits))


@pytest.mark.parametrize("correlation", [0.6, toeplitz(0.6 ** np.arange(4)).tolist()])
def test_the_block_draws_the_channels_of_a_study(correlation):
    source = timerev.channel_source(**{**ROOM, "correlation": correlation}, realizations=3)
    sink = blocks.vector_sink_c(source.antennas * source.cir_length)
    flowgraph = gr.top_block()
    flowgraph.connect(source, sink)
    run_flowgraph(flowgraph)
    channels = next(sources(Study(**ROOM))).channels
    expected = np.ravel([channels.draw(index) for index in range(3)])
    np.testing.assert_allclose(sink.data(), expected, atol=1e-6)


def test_sweep_is_labelled_recorded_and_repeatable(tmp_path, capsys):
    out = tmp_path / "result.json"
    words = "--channel tgn-e --k-factor -3 los --correlation -0.5 0 --scheme tr --snr 0"
    words += " --realizations 3 --symbols 100 --workers 1"
    assert main(["ber", *words.split(), "--out", str(out)]) == 0
    table, result = capsys.readouterr().out, json.loads(out.read_text())
    found = [(p["tap_spacing"], p["k_factor"], p["correlation"]) for p in result["points"]]
    assert found == [(10, -3, -0.5), (10, -3, 0), (10, 6, -0.5), (10, 6, 0)]
    assert "TR, K = 6 dB, correlation -0.5" in table
    again = Sweep(Study.from_config(result["config"])).run(1)
    assert [point.errors for point in again] == [point["errors"] for point in result["points"]]


@pytest.mark.parametrize(
    "option", [{"tap_spacing": 5}, {"bandwidth": 2e7}, {"k_factor": 0}, {"correlation": 0}]
)
def test_a_file_takes_no_option_of_the_models(tmp_path, option):
    path, (name,) = tmp_path / "room.npy", option
    np.save(path, np.random.default_rng(0).normal(size=(50, 2, 8, 2)) @ [1, 1j])
    with pytest.raises(ValueError, match=f"{name} must go with a channel model"):
        Sweep(Study(channel=path, **option))
    notes = Sweep(Study(channel=[path, "model1"], **option)).notes()
    assert any(f"{name} for the models alone" in note for note in notes)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--k-factor los", "must go with one of tgn-b"),
        ("--k-factor high", "k_factor must be a value in dB or 'los'"),
        ("--k-factor inf", "k_factor must be finite"),
        ("--correlation 2", "correlation must be from -1 to 1"),
        ("--bandwidth 20", "bandwidth must be in Hz"),
        ("--bandwidth 20e6 --tap-spacing 50", "give only one"),
    ],
)
def test_wrong_calls(capsys, words, message):
    assert main(["ber", *words.split()]) == 2
    assert message in capsys.readouterr().err
