"""`timerev link --device`, through the real UHD and the virtual SoapySDR driver."""

import json
import random
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from commands import COMMAND, link_result
from gnuradio.timerev.cli import main
from usrp.rig import paced_focusing_db, settings

STEADY = {"drop_rate": 0}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_b210_decodes_at_the_lowest_gain_and_its_recording_agrees(usrp_rig, capfd):
    rig = usrp_rig(snr_db=25, seed=1, impairments=STEADY)
    device = ["--device", rig.address(model="B210", min_gain=-3), "--frequency", 915e6]
    tr, etr = link_result(*device, "--bursts", 12, "--record", "air")["points"]
    assert capfd.readouterr().out.startswith("# type=soapy")
    assert {gain["value"] for gain in settings(rig.report(), "tx", "gain")} == {-3}
    assert (etr["sent"], etr["found"], etr["stopped"]) == (12, 12, "bursts")
    assert (etr["bits"], etr["errors"]) == (6 * 8000, 0)
    assert etr["evm"] < tr["evm"] / 2
    assert etr["snr_db"] == etr["measured_snr_db"] == pytest.approx(25, abs=5)
    for live, later in zip((tr, etr), link_result("--decode", "air")["points"], strict=True):
        for name in ("scheme", "bits", "errors", "ber_high", "soundings", "found", "overflows"):
            assert live[name] == later[name]


def test_a_gnu_radio_without_uhd_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "gnuradio.uhd", None)
    assert main(["link", "--device", "type=soapy,driver=timerev_test", "--frequency", "915e6"]) == 1
    assert re.search("USRPs need gr-uhd .*install .*gnuradio", capsys.readouterr().err, re.DOTALL)


def test_ctrl_c_stops_four_antennas_with_a_separate_receiver(usrp_rig, tmp_path):
    rig = usrp_rig(snr_db=20, seed=1, impairments=STEADY)
    radios = ["--device", rig.address(tx=4), "--rx-device", rig.receiver_address()]
    options = "--frequency 2.45e9 --antennas 4 --tx-gain 7 --rx-gain 9 --duration 0 --out r.json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "link", *radios, *options.split()], **pipes) as child:
        try:
            assert any("found" in line and "found 0" not in line for line in child.stderr)
            child.send_signal(signal.SIGINT)
            child.communicate(timeout=60)
        finally:
            child.kill()
    assert child.returncode == 130
    point = json.loads((tmp_path / "r.json").read_text())["points"][0]
    assert (point["antennas"], point["stopped"]) == (4, "interrupted")
    assert point["bits"] > 0
    assert settings(rig.report(), "tx", "gain")[-1]["value"] == 7
    assert settings(rig.receiver_report(), "rx", "gain")[-1]["value"] == 9


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--antennas 4", "has 2 transmit channels"),
        ("--sample-rate 40e6", "at most 30.72 MS/s"),
        ("--tx-gain 200", "tx_gain must be from"),
        ("--out absent/r.json", "cannot be written"),
        ("--lead 20", "lead must be"),
        ("--timing late", "timing must be"),
        ("--rx-antenna RX9", "rx_antenna must be one of"),
    ],
)
def test_nothing_is_sent_after_a_refusal(usrp_rig, tmp_path, capfd, options, reason):
    rig = usrp_rig()
    device = ["--device", rig.address(model="B210"), "--frequency", "915e6", "--record", "air"]
    assert main(["link", *device, *options.split()]) == 2
    assert reason in capfd.readouterr().err
    assert not rig.report()["bursts"]
    assert not list(tmp_path.iterdir())


# Slow enough for a busy host to keep up with a paced radio.
SLOW = ["--frequency", "915e6", "--sample-rate", "1e6"]
PLUTO = {"model": "ADALM-PLUTO", "paced": 1}


@pytest.mark.parametrize(
    ("device", "options"),
    [
        ({"model": "B210"}, "--timing untimed --lo-offset 2e6"),
        ({"model": "B210", "paced": 1, "acks": 0}, ""),
        ({"model": "B210", "paced": 1, "stall_every": 0.3, "stall": 0.1}, "--lead 0.01"),
        ({"model": "LimeSDR-USB", "paced": 1}, "--tx-antenna BAND2 --rx-antenna LNAH"),
        (
            {
                "model": "bladerf2",
                "paced": 1,
                "stall_every": 0.3,
                "stall": 0.1,
                "num_send_frames": 16,
            },
            "",
        ),
        (PLUTO, "--antennas 1"),
    ],
    ids=["untimed", "paced", "underflows", "lime", "bladerf", "pluto"],
)
def test_a_file_crosses_every_kind_of_radio(usrp_rig, tmp_path, capfd, device, options):
    content = random.Random(1).randbytes(50_000)
    (tmp_path / "photo").write_bytes(content)
    address = usrp_rig(snr_db=25, seed=1, impairments=STEADY).address(**device)
    files = ["--send", "photo", "--receive", "copy"]
    (point,) = link_result("--device", address, *SLOW, *files, *options.split())["points"]
    assert (tmp_path / "copy").read_bytes() == content
    is_untimed = device["model"] != "B210" or "untimed" in options
    assert ("one untimed stream" in capfd.readouterr().err) == is_untimed
    assert point["underflows"] or "stall" not in device


@pytest.mark.parametrize(
    ("device", "options", "cause"),
    [
        (PLUTO, "--antennas 1", "clock stands still at 0.0"),
        ({"model": "LimeSDR-USB", "paced": 1}, "", "no burst was decoded"),
        ({"model": "bladerf2", "paced": 1, "stall_every": 0.1, "stall": 0.1}, "", "stopped taking"),
    ],
    ids=["pluto", "lime", "bladerf"],
)
def test_timed_bursts_do_fail_on_those_radios(usrp_rig, capfd, device, options, cause):
    timed = ["--timing", "timed", "--duration", "0.6", *options.split()]
    if device["model"] == "bladerf2":
        timed += ["--duration", "0"]
    assert main(["link", "--device", usrp_rig().address(**device), *SLOW, *timed]) == 1
    assert cause in capfd.readouterr().err


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ("tx", "stopped taking samples"),
        ("rx", "stopped giving samples"),
        ("clock", "clock stands still"),
        ("control", "the radio has failed: .*does not answer"),
    ],
)
def test_a_radio_that_fails_ends_the_run_with_its_results(usrp_rig, tmp_path, capfd, part, cause):
    rig = usrp_rig(snr_db=25, seed=1, impairments=STEADY)

    def break_it():
        deadline = time.monotonic() + 30
        while rig.report()["bursts"] < 150 and time.monotonic() < deadline:
            time.sleep(0.02)
        rig.fail(part)
        return time.monotonic()

    device = ["--device", rig.address(model="B210"), "--frequency", "915e6"]
    with ThreadPoolExecutor() as pool:
        broken_at = pool.submit(break_it)
        assert main(["link", *device, "--duration", "3", "--out", "r.json"]) == 1
        assert time.monotonic() - broken_at.result() < 2
    assert re.search(cause, capfd.readouterr().err)
    point = json.loads((tmp_path / "r.json").read_text())["points"][0]
    assert point["stopped"] == "failure" and point["bits"] > 0


@pytest.mark.parametrize("rate", [10e6, 20e6])
def test_30_microseconds_lost_at_both_ends_cost_no_burst(usrp_rig, rate):
    rig = usrp_rig(snr_db=25, seed=1, impairments=STEADY)
    device = ["--device", rig.address(model="B210", mute=30e-6, cut=30e-6), "--frequency", 915e6]
    _, etr = link_result(*device, "--sample-rate", rate, "--bursts", 20)["points"]
    assert (etr["found"], etr["errors"], etr["stale"]) == (20, 0, 0)
    assert etr["soundings"] == rig.report()["bursts"] - 20


def test_the_second_receiver_of_a_b210_measures_the_focusing(usrp_rig):
    device = ["--device", usrp_rig().address(model="B210", paced=1), *SLOW]
    (point,) = link_result(*device, "--scheme", "tr", "--bursts", 30, "--bystander")["points"]
    assert point["focusing_db"] == pytest.approx(paced_focusing_db(), abs=0.5)
