"""Every example compiles with grcc and runs. An example NAME.grc needs a test_NAME... nearby."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import timerev
from grc.companion import EXAMPLES
from scipy.linalg import convolution_matrix
from scipy.special import ndtr

NAMES = [path.stem for path in EXAMPLES]


def pulses(eq_length=None, count=400):
    """Pulses, peak in the middle, of the examples' channel: TR, or ETR with `eq_length` taps."""
    profile = timerev.profile("model2", 2.5)
    parts = np.random.default_rng(0).normal(size=(2, count, 4, len(profile)))
    result = []
    for cir in (parts[0] + 1j * parts[1]) * np.sqrt(profile / 2):
        correlation = sum(np.correlate(h, h, "full") for h in cir)
        matrix = convolution_matrix(correlation, eq_length or 1)
        equalizer = np.linalg.solve(matrix.conj().T @ matrix, matrix[len(matrix) // 2].conj())
        energy = sum(np.sum(np.abs(np.convolve(h[::-1].conj(), equalizer)) ** 2) for h in cir)
        result.append(matrix @ equalizer / np.sqrt(energy))
    return np.array(result)


def assert_near_theory(ber, bits, realizations, pulses, snr_db, modulation):
    """Within four standard errors of the rate with each channel's ISI taken as Gaussian."""
    signal = np.abs(pulses[:, pulses.shape[1] // 2]) ** 2
    noise = 10 ** (-snr_db / 10)
    if modulation == "bpsk":
        ratio = signal / (np.sum(pulses.real**2, axis=1) - signal + noise / 2)
    else:
        ratio = signal / (np.sum(np.abs(pulses) ** 2, axis=1) - signal + noise)
    rates = ndtr(-np.sqrt(ratio))
    variance = rates.var() * (1 / realizations + 1 / len(rates)) + rates.mean() / bits
    assert ber == pytest.approx(rates.mean(), abs=4 * np.sqrt(variance))


def printed_results(output):
    """The BER sinks' lines, by label, as (ber, errors, bits, realizations)."""
    line = r"^(\w+): BER (\S+) .*?(\d+) errors in (\d+) bits, (\d+) realizations?$"
    return {
        label: (float(ber), *map(int, counts))
        for label, ber, *counts in re.findall(line, output, re.MULTILINE)
    }


@pytest.mark.parametrize("name", NAMES)
def test_compiles_and_has_a_test(examples, name):
    assert examples.program(name).exists()
    files = Path(__file__).parent.glob("test_*.py")
    assert any(f"def test_{name}" in path.read_text() for path in files)


def test_no_block_is_deprecated_that_has_a_successor_in_every_release(platform):
    used = {b["id"] for path in EXAMPLES for b in yaml.safe_load(path.read_text())["blocks"]}
    deprecated = {
        key
        for key in used
        if "deprecated" in f"{platform.blocks[key].flags} {platform.blocks[key].category}".lower()
    }
    # 3.10.5 has no blocks_throttle2.
    assert deprecated == ({"blocks_throttle"} if "blocks_throttle2" in platform.blocks else set())


def test_error_rate_matches_theory(examples, tmp_path):
    results = printed_results(examples.run("error_rate", cwd=tmp_path))
    assert set(results) == {"TR", "ETR"}
    for label, eq_length in [("TR", None), ("ETR", 33)]:
        ber, _, bits, realizations = results[label]
        assert (bits, realizations) == (200 * 10_000, 200)
        assert_near_theory(ber, bits, realizations, pulses(eq_length), 2, "bpsk")


def test_live_demo_follows_the_slider(examples, tmp_path):
    sinks = "(top.tr_ber, top.etr_ber)"
    measure = {
        "until": f"all(sink.realizations() >= 4 for sink in {sinks})",
        "read": f"[(sink.ber(), sink.bits(), sink.realizations()) for sink in {sinks}]",
    }
    slide = {"slide": {"snr_db": -5}, "read": f"[sink.bits() for sink in {sinks}]"}
    pace = {"read": "top.throttle.max_noutput_items() / top.symbol_rate"}
    steps = [measure, slide, measure, pace]
    before, restarted, after, longest_pause = examples.run_qt("live_demo", steps, tmp_path)

    # The throttle sleeps through a whole call, so a large buffer behind it freezes the display.
    assert longest_pause < 0.25
    (tr_ber, bits, _), (etr_ber, _, _) = before
    assert tr_ber > 2e-3
    assert etr_ber < tr_ber / 10
    assert max(restarted) < bits / 4
    for reading, eq_length in zip(after, [None, 97], strict=True):
        assert_near_theory(*reading, pulses(eq_length, count=100), -5, "qpsk")


def test_send_file_needs_no_settings(examples, tmp_path):
    results = printed_results(examples.run("send_file", cwd=tmp_path))
    sent = Path(os.__file__).read_bytes()
    assert (tmp_path / "received.txt").read_bytes() == sent
    assert results == {"File": (0, 0, 8 * len(sent), 1)}


def test_send_file_counts_the_errors_in_the_copy(examples, tmp_path):
    sent = np.random.default_rng(1).integers(256, size=30_001, dtype=np.uint8)
    sent.tofile(tmp_path / "in.bin")
    options = ["--source", "in.bin", "--destination", "out.bin", "--snr-db", "0"]
    results = printed_results(examples.run("send_file", *options, cwd=tmp_path))
    wrong = np.unpackbits(np.fromfile(tmp_path / "out.bin", np.uint8) ^ sent).sum()
    assert wrong > 0
    assert results["File"][1:3] == (wrong, 8 * len(sent))


@pytest.mark.parametrize("name", NAMES)
def test_every_example_exits_on_an_error(examples, name):
    assert "timerev.exit_on_error(self)" in examples.program(name).read_text()


@pytest.mark.parametrize("name", ["error_rate", "live_demo", "virtual_radio"])
def test_a_failed_block_ends_the_program_with_status_1(examples, tmp_path, name):
    script = f"""if True:
        import runpy
        from gnuradio.timerev.blocks import base
        def refuse(*_):
            raise ValueError("a broken buffer")
        assert base.view_ports
        base.view_ports = refuse
        runpy.run_path({str(examples.program(name))!r}, run_name="__main__")
    """
    examples.python("-c", script, cwd=tmp_path, status=1)
