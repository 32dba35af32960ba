"""`timerev link --send`: a file over the virtual radio and through the real UHD."""

from pathlib import Path

import numpy as np
import pytest
from commands import link_result
from gnuradio.timerev.cli import main

CARRY = ("--send", "photo.jpg", "--receive", "copy.jpg")


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = np.random.default_rng(3).bytes(60_000) + bytes(20_001)
    Path("photo.jpg").write_bytes(data)
    return data


@pytest.mark.parametrize("size", [0, 1, 984, 985, 80_001])
def test_the_copy_is_identical(photo, size):
    Path("photo.jpg").write_bytes(photo[:size])
    (point,) = link_result(*CARRY, "--impairments", "drop_rate=0")["points"]
    assert Path("copy.jpg").read_bytes() == photo[:size]
    # 4000 QPSK symbols are 1000 bytes, less the CRC, the offset and the size.
    assert point["sent"] == point["packets"] == max(1, -(-size // 984))
    assert (point["scheme"], point["stopped"], point["ber"]) == ("mmse", "file", None)
    assert not Path("copy.jpg.partial").exists()


def test_missing_packets_go_again_and_the_recording_holds_the_file(photo):
    lossy = ("--impairments", "drop_rate=200")
    (point,) = link_result(*CARRY, *lossy, "--record", "air")["points"]
    assert point["sent"] > point["packets"] == 82
    assert link_result(*CARRY, *lossy)["points"] == [point]
    assert main(["link", "--decode", "air", "--receive", "again.jpg"]) == 0
    assert Path("copy.jpg").read_bytes() == Path("again.jpg").read_bytes() == photo


def test_a_file_with_missing_packets_is_no_copy(photo, capfd):
    Path("copy.jpg").write_bytes(b"earlier")
    assert main(["link", *CARRY, "--bursts", "10", "--impairments", "drop_rate=0"]) == 1
    assert f"{80_001 - 9840} of the file's 80001 bytes are missing" in capfd.readouterr().err
    assert Path("copy.jpg").read_bytes() == b"earlier"
    assert Path("copy.jpg.partial").read_bytes() == photo[:9840].ljust(80_001, b"\0")


@pytest.mark.parametrize("link", ["--snr 4 --modulation 64qam", "--snr -30"])
def test_a_hopeless_link_gives_up(photo, link, capfd):
    Path("photo.jpg").write_bytes(photo[:5000])
    assert main(["link", *CARRY, *link.split()]) == 1
    assert "no packet of the file arrived" in capfd.readouterr().err
    assert not list(Path().glob("copy*"))


def test_a_users_function_carries_the_file(photo):
    Path("ideas.py").write_text(
        "from gnuradio import timerev\n"
        "def mine(cir, noise_power):\n"
        "    return timerev.design(cir, 'mmse', noise_power=noise_power).taps\n"
    )
    (point,) = link_result(*CARRY, "--scheme", "ideas.py:mine", "--record", "air")["points"]
    assert (point["scheme"], Path("copy.jpg").read_bytes()) == ("mine", photo)
    Path("ideas.py").unlink()
    assert link_result("--decode", "air")["points"][0]["scheme"] == "mine"


def test_the_file_goes_through_uhd(usrp_rig, photo):
    rig = usrp_rig(snr_db=25, seed=1)
    link_result(*CARRY, "--device", rig.address(model="B210"), "--frequency", 915e6)
    assert Path("copy.jpg").read_bytes() == photo


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--send absent", "must name a file that can be read"),
        ("--send .", "must name a file that can be read"),
        ("--receive copy.jpg", "needs --send"),
        ("--send photo.jpg --receive ./photo.jpg", "must not replace the file that is sent"),
        ("--send photo.jpg --receive r.json --out r.json", "no other option writes"),
        ("--send photo.jpg --receive absent/copy", "cannot be written"),
        ("--send photo.jpg --symbols 60", "--symbols must be enough"),
        ("--send photo.jpg --snr 10 20", "only one --snr"),
    ],
)
def test_a_wrong_call_is_refused(photo, words, reason, capfd):
    assert main(["link", *words.split()]) == 2
    assert reason in capfd.readouterr().err
    assert [path.read_bytes() for path in Path().iterdir()] == [photo]
