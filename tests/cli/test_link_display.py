"""The focusing, level and overload of `timerev link`."""

import csv
from pathlib import Path

import numpy as np
import pytest
from commands import link_result
from gnuradio.timerev.cli import main
from gnuradio.timerev.lab.options import LinkOptions
from gnuradio.timerev.lab.table import live_text
from gnuradio.timerev.lab.virtual import VirtualRun


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_focusing_on_flat_channels_is_the_array_gain(capsys):
    np.save("flat.npy", np.ones((4, 1), complex))
    options = "--channel flat.npy --impairments none --scheme tr --sounding-period 1e-4"
    words = [*options.split(), "--symbols", 1000, "--bursts", 150]
    (point,) = link_result(*words, "--bystander", "--out", "link.csv")["points"]
    assert point["focusing_db"] == pytest.approx(10 * np.log10(4), abs=0.7)
    assert f" {point['focusing_db']:.1f}" in capsys.readouterr().out.splitlines()[2]
    (row,) = csv.DictReader(Path("link.csv").read_text().splitlines())
    assert float(row["focusing_db"]) == point["focusing_db"]


def test_a_bystander_changes_no_other_figure():
    alone, both = (link_result("--bursts", 8, *more)["points"] for more in ([], ["--bystander"]))
    assert alone == [{**point, "focusing_db": None} for point in both] != both


def test_a_recording_has_no_bystander(capsys):
    assert main(["link", "--decode", "air", "--bystander"]) != 0
    assert "--bystander does not go with --decode" in capsys.readouterr().err


@pytest.mark.parametrize("backoff_db", [3, 20])
def test_level_and_overload_are_those_of_the_recording(backoff_db, capsys):
    point = link_result("--bursts", 20, "--backoff-db", backoff_db, "--record", "air")["points"][0]
    heard = np.fromfile("air.sigmf-data", "<c8")
    assert point["level_dbfs"] == pytest.approx(10 * np.log10(np.mean(abs(heard) ** 2)), abs=0.2)
    limited = np.mean(np.maximum(abs(heard.real), abs(heard.imag)) >= 0.99)
    assert point["overload"] == pytest.approx(limited, rel=0.2)
    assert ("OVERLOAD" in capsys.readouterr().out) == (backoff_db == 3)


def test_the_live_snr_goes_blank_when_the_signal_does():
    run = VirtualRun(LinkOptions(sounding_period=0.003, duration=0), "model2", 20)
    for snr_db in (20, -30):
        run._radio.set_snr_db(snr_db)
        for _ in range(40):
            run.step()
        text = live_text(run.points(), run.monitor.status, bystander=True)
        assert (text.splitlines()[1].split()[1] == "-") == (snr_db < 0)
        assert ("no sounding is heard" in text) == (snr_db < 0)
        assert max(map(len, text.splitlines())) <= 80
