"""The shipped USRP flowgraphs, with only their addresses changed, through the real gr-uhd."""

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.radio.virtual.front_end import VirtualFrontEnd
from usrp.rig import paced_focusing_db, settings

ROOM = {"snr_db": 20, "seed": 1}
BURSTS = 10
DECODED = (
    "len(schemes := top.receiver.status().schemes) == 2"
    f" and min(scheme.bursts for scheme in schemes.values()) >= {BURSTS}"
    " and 'errors in' in top._receiver_label_label.text()"
    " and 'ms old' in top._transmitter_label_label.text()"
)
STATUS = (
    "[__import__('dataclasses').asdict(end.status()) for end in (top.transmitter, top.receiver)]"
)


def ideal_link(antennas, sample_rate):
    """The SNR, and each scheme's error vector in dB, with the true channel at its best phase."""
    radio = VirtualFrontEnd(antennas, sample_rate, frequency=2.45e9, **ROOM)
    cirs = [radio.symbol_spaced_cir(0.25, phase) for phase in np.arange(32) / 32]
    cir = max(cirs, key=np.linalg.norm)
    errors = {}
    for scheme in ("tr", "etr"):
        taps = timerev.design(cir, scheme).taps
        power = np.abs(sum(map(np.convolve, taps, cir))) ** 2
        errors[scheme] = 10 * np.log10((power.sum() + radio.noise_power) / power.max() - 1)
    return 10 * np.log10(np.sum(np.abs(cir) ** 2) / antennas / radio.noise_power), errors


def run_and_check(examples, name, rig, arguments, folder, antennas, sample_rate):
    steps = [{"until": DECODED, "read": STATUS}, {"slide": {"tx_gain": 30}}]
    (sent, received), _ = examples.run_qt(name, steps, folder, arguments)
    snr_db, error_db = ideal_link(antennas, sample_rate)

    assert received["snr_db"] == pytest.approx(snr_db, abs=0.5)
    assert received["carrier_offset"] == pytest.approx(20e-6 * 2.45e9, abs=500)
    assert [received[count] for count in ("lost", "bad_headers", "overflows")] == [0, 0, 0]
    assert [sent[count] for count in ("late", "underflows", "malformed")] == [0, 0, 0]
    for scheme, result in received["schemes"].items():
        assert 20 * np.log10(result["evm"]) == pytest.approx(error_db[scheme], abs=1)
        assert result["tally"]["bits"] == 8000 * result["bursts"]
    assert error_db["etr"] < error_db["tr"] - 6
    assert received["schemes"]["etr"]["tally"]["errors"] == 0

    report = rig.report()
    assert report["bursts"] >= received["found"] + received["soundings"] > 2 * BURSTS
    assert report["untimed"] == 0
    gains = [gain["value"] for gain in settings(report, "tx", "gain")]
    assert gains == [0] * antennas + [30] * antennas
    return report


def test_usrp_b210_sounds_precodes_and_decodes(examples, usrp_rig, tmp_path):
    rig = usrp_rig(**ROOM, impairments={"drop_rate": 0})
    arguments = ["--device", rig.address(model="B210")]
    report = run_and_check(examples, "usrp_b210", rig, arguments, tmp_path, 2, 10e6)
    assert sorted(report["streams"]) == [["rx", 2], ["tx", 2]]
    assert report["master_clock"] == 20e6


def test_usrp_b210_shows_the_focusing_in_real_time(examples, usrp_rig, tmp_path):
    arguments = ["--device", usrp_rig().address(model="B210", paced=1), "--sample-rate", "1e6"]
    shown = f"{DECODED} and 'focusing' in top._receiver_label_label.text()"
    steps = [{"until": shown, "read": STATUS}]
    ((_, received),) = examples.run_qt("usrp_b210", steps, tmp_path, arguments)
    assert received["schemes"]["tr"]["focusing_db"] == pytest.approx(paced_focusing_db(), abs=0.5)


def test_usrp_four_channels_sounds_precodes_and_decodes(examples, usrp_rig, tmp_path):
    rig = usrp_rig(**ROOM, impairments={"drop_rate": 0})
    device = rig.address(tx=4, master_clock_rate=125e6)
    arguments = ["--device", device, "--rx-device", rig.receiver_address()]
    report = run_and_check(examples, "usrp_four_channels", rig, arguments, tmp_path, 4, 6.25e6)
    tunings = settings(report, "tx", "frequency")[-4:]
    assert [tuning["channel"] for tuning in tunings] == [0, 1, 2, 3]
    assert len({tuning["time"] for tuning in tunings} - {0}) == 1 and tunings[0]["time"] > 0
    assert rig.receiver_report()["streams"] == [["rx", 1]]


def test_usrp_four_channels_sends_nothing_at_a_coerced_rate(examples, usrp_rig, tmp_path):
    rig = usrp_rig()
    device = rig.address(tx=4, master_clock_rate=122.88e6)
    arguments = ["--device", device, "--rx-device", rig.receiver_address()]
    with pytest.raises(AssertionError, match=r"the nearest is 6\.144 MS/s"):
        examples.run_qt("usrp_four_channels", [], tmp_path, arguments)
    assert rig.report()["streams"] == []
