"""`timerev link --device`, through the real UHD and the virtual SoapySDR driver."""

import json
import signal
import subprocess

import pytest
from commands import COMMAND, link_result
from gnuradio.timerev.cli import main
from usrp.rig import settings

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
    ],
)
def test_nothing_is_sent_after_a_refusal(usrp_rig, tmp_path, capfd, options, reason):
    rig = usrp_rig()
    device = ["--device", rig.address(model="B210"), "--frequency", "915e6", "--record", "air"]
    assert main(["link", *device, *options.split()]) == 2
    assert reason in capfd.readouterr().err
    assert not rig.report()["bursts"]
    assert not list(tmp_path.iterdir())
