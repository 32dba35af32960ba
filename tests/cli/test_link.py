"""`timerev link` on the virtual radio, and its files."""

import csv
import json
import os
import pty
import resource
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from commands import COMMAND, link_result
from gnuradio import gr, timerev
from gnuradio.timerev.cli import main
from gnuradio.timerev.files.results import Point
from gnuradio.timerev.lab.options import LinkOptions
from scipy.special import erfc

SHORT = ["--symbols", "1000", "--sounding-period", "0.003", "--bursts", "20"]
RECEIVED = (
    *("scheme", "eq_length", "bits", "errors", "ber", "ber_low", "ber_high", "realizations"),
    *("bursts", "soundings", "found", "lost", "bad_headers", "overflows", "dropped_samples"),
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def counts(result):
    return [[point[name] for name in RECEIVED] for point in result["points"]]


def test_table_json_csv_and_plot_hold_the_same_run(tmp_path, capfd):
    result = link_result(*SHORT, "--snr", "10:10:20", "--out", "r.csv", "--plot", "r.png")
    points, table = result["points"], capfd.readouterr().out.splitlines()
    order = [("tr", 10), ("tr", 20), ("etr", 10), ("etr", 20)]
    assert [(point["scheme"], point["snr_db"]) for point in points] == order
    assert (result["format"], result["config"]["command"]) == (1, "link")
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    for point, line, row in zip(points, table[2:6], rows, strict=True):
        assert point.keys() > Point.__dataclass_fields__.keys()
        assert (point["sent"], point["stopped"]) == (20, "bursts")
        assert point["bits"] == 2000 * point["bursts"] > 0
        assert point["ber_low"] <= point["ber"] == point["errors"] / point["bits"]
        assert {str(point["errors"]), f"{100 * point['evm']:.1f}"} < set(line.split())
        assert float(row["ber"]) == point["ber"] < point["ber_high"]
    assert points[3]["evm"] < points[1]["evm"] / 2
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_the_config_repeats_the_run_and_the_seed_changes_it():
    result = link_result(*SHORT, "--seed", 3, "--eq-length", "2L", "--impairments", "bits=8")
    config = result["config"]
    assert LinkOptions.from_config(config).config() == config
    words = []
    for name, value in config.items():
        if isinstance(value, dict):
            value = [f"{key}={float(each)}" for key, each in value.items() if each is not None]
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, bool):
            words += [flag] * value
        elif name != "command":
            words += [flag, *np.atleast_1d(value)]
    assert link_result(*words) == result
    assert counts(link_result(*words, "--seed", 4)) != counts(result)


def test_a_flat_channel_gives_the_error_rate_of_theory():
    np.save("flat.npy", np.array([[1], [1j]]))
    options = "--channel flat.npy --impairments none --cir-length 1 --scheme tr --snr 4 --bursts 30"
    (point,) = link_result(*options.split())["points"]
    # Two antennas double the SNR. The receiver's tracking may cost up to 0.5 dB.
    snr = 2 * 10**0.4
    best, worst = (erfc(np.sqrt(each / 2)) / 2 for each in (snr, snr / 10**0.05))
    assert 0.95 * best < point["ber"] < worst
    assert point["evm"] == pytest.approx(snr**-0.5, rel=0.06)
    assert point["measured_snr_db"] == pytest.approx(4, abs=0.5)
    assert (point["found"], point["lost"], point["stale"]) == (30, 0, 0)


def test_the_blocks_in_a_flowgraph_count_the_same():
    points = link_result(*SHORT, "--snr", 8, "--coherence", 0)["points"]
    format = timerev.BurstFormat(symbols=1000)
    sender = timerev.transmitter(format, sounding_period=0.003, bursts=20, estimate_timeout=60)
    radio, receiver = timerev.virtual_radio(format, snr_db=8), timerev.receiver(format)
    flowgraph = gr.top_block()
    for antenna in range(2):
        flowgraph.connect((sender, antenna), (radio, antenna))
    flowgraph.connect(radio, receiver)
    flowgraph.msg_connect(receiver, "estimate", sender, "estimate")
    flowgraph.run()
    tallies = [scheme.tally for scheme in receiver.status().schemes.values()]
    assert [(p["bits"], p["errors"]) for p in points] == [(t.bits, t.errors) for t in tallies]


def test_too_few_taps_are_pointed_out(capfd):
    link_result("--bursts", 2)
    assert "--cir-length" not in capfd.readouterr().err
    link_result("--bursts", 2, "--cir-length", 4)
    assert "raise --cir-length" in capfd.readouterr().err


def test_a_point_with_no_bits_has_no_rate(tmp_path, capfd):
    options = "link --snr -40 --out r.json r.csv --plot r.png --save-channels c.npz"
    assert main(options.split()) == 1
    output = capfd.readouterr()
    assert output.out.splitlines()[2].split() == ["TR", "-40", *"----", "0", "0"]
    assert "no burst was decoded" in output.err
    for point in json.loads((tmp_path / "r.json").read_text())["points"]:
        assert (point["ber"], point["ber_high"], point["evm"]) == (None, 1, None)
        assert (point["stopped"], point["stale"]) == ("no sounding", 5)
    assert next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))["ber"] == ""
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.csv", "r.json"]


def test_a_recording_with_gaps_decodes_to_the_same_counts_without_gnu_radio(tmp_path):
    options = [*SHORT, "--antennas", 3, "--modulation", "16qam", "--seed", 2]
    live = link_result(*options, "--impairments", "drop_rate=400", "--record", "air")
    assert live["points"][0]["overflows"] > 0 < live["points"][0]["errors"]
    code = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
        "from gnuradio.timerev.cli import main\n"
        "sys.exit(main('link --decode air.sigmf-meta --out later.json'.split()))"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)
    later = json.loads((tmp_path / "later.json").read_text())
    assert counts(later) == counts(live)
    assert later["points"][0]["sent"] is None
    assert main(["link", "--decode", "air", "--symbols", "999"]) == 2
    assert main(["link", "--record", "air"]) == 2


def test_a_full_disk_keeps_the_results_and_the_recording_so_far(tmp_path):
    link_result(*SHORT, "--record", "whole")
    # The last write of all is a small one, which waits in a buffer.
    room = (tmp_path / "whole.sigmf-data").stat().st_size - 80
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    code = (
        f"import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {limits[1]}))\n"
        "from gnuradio.timerev.cli import main; sys.exit(main())"
    )
    words = ["link", *SHORT, "--record", "air", "--out", "r.json"]
    assert subprocess.run([sys.executable, "-c", code, *words], timeout=60).returncode == 1
    for result in (json.loads((tmp_path / "r.json").read_text()), link_result("--decode", "air")):
        assert result["points"][0]["found"] >= 19


def test_another_tools_recording_takes_its_format_from_the_options(tmp_path):
    live = link_result(*SHORT, "--scheme", "tr", "--record", "air")
    meta = tmp_path / "air.sigmf-meta"
    fields = json.loads(meta.read_text())
    fields["global"] = {k: v for k, v in fields["global"].items() if not k.startswith("timerev")}
    meta.write_text(json.dumps(fields))
    assert counts(link_result("--decode", "air", "--symbols", 1000)) == counts(live)
    assert main(["link", "--decode", "air", "--out", "wrong.json"]) == 1
    assert json.loads((tmp_path / "wrong.json").read_text())["points"][0]["bad_headers"] > 0


def test_decode_says_what_it_assumed_of_a_recording(tmp_path, capfd):
    np.zeros(100, np.complex64).tofile("air.sigmf-data")
    fields = {"core:datatype": "cf32", "core:sample_rate": 1e7}
    (tmp_path / "air.sigmf-meta").write_text(json.dumps({"global": fields}))
    assert main(["link", "--decode", "air"]) == 1
    assert "little-endian is assumed" in capfd.readouterr().err


@pytest.mark.parametrize(("words", "spacing"), [([], 200), (["--tap-spacing", 50], 50)])
def test_paths_are_sampled_as_they_are_played(words, spacing):
    gains, taps = np.array([1, 0.5j, 0.25]), np.zeros((1, 1, 600 // spacing + 1), complex)
    taps[..., [0, 200 // spacing, -1]] = gains
    np.save("taps.npy", taps)
    np.savez("paths.npz", a=gains, tau=np.array([0, 200e-9, 600e-9]))
    (wanted, _) = link_result(*SHORT, *words, "--channel", "taps.npy")["points"]
    (found, _) = link_result(*SHORT, *words, "--channel", "paths.npz")["points"]
    assert found["bits"] == wanted["bits"] > 0
    assert found["evm"] == pytest.approx(wanted["evm"], rel=1e-4)


def test_the_saved_channels_are_the_true_ones_and_ber_reads_them(tmp_path):
    true = np.array([[[1, 0.5j, 0], [0, -1, 0.5]], [[0.5, 1, 0], [1j, 0, 0.5]]])
    np.save("true.npy", true)
    options = "--channel true.npy --impairments none --snr 40 --save-channels c.npz"
    soundings = link_result(*SHORT, *options.split())["points"][0]["soundings"]
    with np.load("c.npz") as saved:
        assert (saved["format"], saved["sample_rate"], saved["frequency"]) == (1, 5e6, 2.4e9)
        assert saved["cir"].shape == (soundings, 2, 24)
        assert np.diff(saved["time"]) == pytest.approx(0.003, abs=0.0005)
        for index, cir in enumerate(saved["cir"]):
            # A common delay is arbitrary, and the antennas' cross-spectrum does not show it.
            got, wanted = (np.fft.fft(h, 64)[:, :20] for h in (cir, true[index % 2]))
            assert got[0] / got[1] == pytest.approx(wanted[0] / wanted[1], rel=0.05)
    options = "ber --channel c.npz --snr 0 --symbols 100 --workers 1 --out b.json"
    assert main(options.split()) == 0
    point = json.loads((tmp_path / "b.json").read_text())["points"][0]
    assert (point["realizations"], point["antennas"]) == (soundings, 2)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--device type=soapy,driver=timerev_test", "needs --frequency"),
        ("--device type=soapy,driver=timerev_test --frequency 1e9 --snr 3", "--snr describes"),
        ("--tx-gain 3", "--tx-gain needs --device"),
        ("--decode air --bursts 3", "--bursts does not go with --decode"),
        ("--decode air --record other", "--record does not go with --decode"),
        ("--decode air", "cannot read"),
        ("--snr 1 2 --record air", "only one --snr"),
        ("--snr 1 2 --duration 0", "only one --snr"),
        ("--scheme tr --eq-length 9", "has an equalizer"),
        ("--scheme zf", "scheme must be one of"),
        ("--antennas 17", "antennas must be from 1 to 16"),
        ("--channel model9", "channel must be one of"),
        ("--impairments clock=3", "an impairment must be one of"),
        ("--impairments bits", "NAME=NUMBER"),
        ("--frequency 915", "is in Hz"),
        ("--sample-rate 10", "is in Hz"),
        ("--duration -1", "duration must be at least 0"),
        ("--record air --out absent/r.json", "cannot be written"),
        ("--record air --plot r.gif", "plot must end in"),
        ("--record air --save-channels c.npy", "must end in .npz"),
        ("--record absent/air --out r.json", "cannot go to"),
    ],
)
def test_refusals_name_the_reason_and_leave_no_file(tmp_path, capfd, options, reason):
    assert main(["link", *options.split()]) == 2
    output = capfd.readouterr()
    assert reason in output.err
    assert not output.out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("terminal", [False, True])
def test_ctrl_c_during_the_live_display_keeps_everything(tmp_path, terminal):
    options = "link --duration 0 --out r.json --save-channels c.npz --record air"
    reader, writer = pty.openpty() if terminal else os.pipe()
    streams = {"stdout": subprocess.PIPE, "stderr": writer, "env": {**os.environ, "TERM": "xterm"}}
    with subprocess.Popen([*COMMAND, *options.split()], **streams) as child:
        os.close(writer)
        try:
            shown = b""
            while b"PAPR" not in shown or b"e-0" not in shown:
                more = os.read(reader, 4096)
                assert more, shown
                shown += more
            child.send_signal(signal.SIGINT)
            table = child.communicate(timeout=60)[0]
        finally:
            child.kill()
            os.close(reader)
    assert child.returncode == 130
    assert (b"\x1b[" in shown) == terminal
    words = "SNR EVM BER high found lost overflows underflows late clipped stale"
    for word in words.split():
        assert word.encode() in shown
    assert b"interrupted" in table
    result = json.loads((tmp_path / "r.json").read_text())
    assert len(np.load("c.npz")["cir"]) == result["points"][0]["soundings"]
    if terminal:
        assert counts(link_result("--decode", "air")) == counts(result)
    (tmp_path / "air.sigmf-data").unlink()


def test_memory_does_not_grow_with_the_run():
    def peak(bursts):
        tracemalloc.start()
        try:
            options = "--symbols 1000 --sounding-period 0.002 --save-channels c.npz"
            link_result(*options.split(), "--bursts", bursts)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    # Keeping one burst's symbols in four would add 160 kB.
    assert peak(100) < peak(20) + 100_000


def test_a_channel_file_takes_the_readers_options(capfd):
    cirs = np.array([[[1, 0.5j, 0.1], [0.3, -1, 0.2j]]])
    np.save("plain.npy", cirs)
    np.savez("odd.npz", other=cirs, h=np.stack([cirs[:, ::-1], cirs]).T, fs=80e6)
    reading = "--variable h --axes taps,antennas,realizations,rx --rx 1 --no-trim"
    (tr, _) = link_result(*SHORT, "--channel", "plain.npy")["points"]
    odd = link_result(*SHORT, "--channel", "odd.npz", *reading.split())
    assert odd["points"][0] == {**tr, "channel": "odd.npz"}
    assert LinkOptions.from_config(odd["config"]).rx == 1
    assert "odd.npz: played at one tap a symbol, 200 ns apart" in capfd.readouterr().err
    assert main(["link", "--no-trim"]) == 2
    assert "--no-trim must go with a channel file" in capfd.readouterr().err


@pytest.mark.parametrize(
    "words",
    [
        "link --channel schemes.csv --out schemes.csv",
        "link --channel ~/taps.npz --save-channels taps.npz",
        "analyze taps.npz --out .",
    ],
)
def test_no_output_replaces_the_channel_file(tmp_path, monkeypatch, capfd, words):
    monkeypatch.setenv("HOME", str(tmp_path))
    np.savez("taps.npz", cir=[[1, 0.5j, 0.1], [0.3, -1, 0.2j]])
    (tmp_path / "schemes.csv").write_text("re,im\n1,0\n0.1,0.5\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(words.split()) == 2
    assert "must not replace the channel file" in capfd.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
