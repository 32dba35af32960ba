"""Files that an earlier release wrote. Never rewrite one: a new format gets a new sample."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio.timerev import design
from gnuradio.timerev.cli import main
from gnuradio.timerev.files import results
from gnuradio.timerev.files.channels import read_channels
from gnuradio.timerev.files.recordings import read_recording
from gnuradio.timerev.lab.options import LinkOptions
from gnuradio.timerev.sweep import study_file
from gnuradio.timerev.sweep.checkpoint import Checkpoint
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study

STORED = Path(__file__).parents[1] / "stored"
STUDY = Study("model1", 10, 2, snr=[-4, 0], realizations=300, symbols=100, seed=7)


@pytest.fixture(autouse=True)
def beside_copies(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def loaded(path):
    return json.loads(Path(path).read_text())


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def assert_fields_kept(old, new):
    """Fields may be added, but none may go."""
    if isinstance(old, dict):
        assert set(old) <= set(new)
        for name, value in old.items():
            assert_fields_kept(value, new[name])
    elif isinstance(old, list) and old:
        assert_fields_kept(old[0], new[0])


@pytest.mark.parametrize("name", ["study.toml", "result.json"])
def test_a_study_and_a_result_describe_their_run(name):
    assert study_file.read(Path(name)).study() == STUDY


def test_a_result_reruns_to_its_own_counts():
    assert main(["ber", "result.json", "--workers", "1", "--out", "new.json"]) == 0
    for old, new in zip(*(loaded(f"{n}.json")["points"] for n in ("result", "new")), strict=True):
        # Another instruction set may round a decision or two the other way. Other random
        # streams would move each count by tens.
        assert abs(new["errors"] - old.pop("errors")) <= 2
        for name in ("ber", "ber_low", "ber_high"):
            assert new[name] == pytest.approx(old.pop(name), abs=5 / old["bits"])
        assert old.items() <= new.items()


def test_a_results_points_are_read_and_written_with_every_value():
    stored = results.read(Path("result.json"))
    for name in ("new.json", "new.csv"):
        results.write(Path(name), stored.config, stored.points())
    old = [*loaded("result.json")["points"], *rows("result.csv")]
    new = [*loaded("new.json")["points"], *rows("new.csv")]
    assert len(old) == 8
    assert all(a.items() <= b.items() for a, b in zip(old, new, strict=True))


def test_a_checkpoint_gives_back_its_counts_and_finishes():
    sweep = Sweep(STUDY)
    Checkpoint(Path("result.json.checkpoint"), sweep, pytest.fail).restore()
    finished, half = sweep.progress()
    assert (finished.done, half.done) == (300, 200)
    assert [tally.errors for tally in half.tallies.values()] == [3165, 1296]
    points = sweep.run(1)
    assert [point.realizations for point in points] == [300] * 4
    for point, stored in zip(points[:2], loaded("result.json")["points"], strict=False):
        assert point.errors == stored["errors"]
        assert point.ber_high == pytest.approx(stored["ber_high"])


def test_saved_channels_are_read_with_their_spacing():
    channels = read_channels("channels.npz", normalize="none", trim=False)
    with np.load("channels.npz") as archive:
        np.testing.assert_allclose(channels.cirs, archive["cir"], rtol=1e-6)
    assert (channels.cirs.shape, channels.tap_spacing) == ((1, 2, 4), 200)


def test_a_recording_decodes_to_its_links_result():
    samples = np.concatenate([piece for _, piece in read_recording("recording").pieces()])
    np.testing.assert_array_equal(samples, np.fromfile("recording.sigmf-data", "<c8"))
    assert main(["link", "--decode", "recording", "--out", "new.json", "new.csv"]) == 0
    old, (point,) = loaded("link.json"), loaded("new.json")["points"]
    assert (point["bits"], point["errors"], point["found"]) == (32, 0, 1)
    assert_fields_kept(old["points"][0], point)
    assert_fields_kept(rows("link.csv"), rows("new.csv"))
    again = LinkOptions.from_config(old["config"]).config()
    assert old["config"].pop("impairments").items() <= again["impairments"].items()
    assert old["config"].items() <= again.items()


def test_an_analysis_keeps_its_fields_and_its_taps():
    options = "analyze channels.npz --scheme tr etr --eq-length 4 --out new"
    assert main(options.split()) == 0
    assert_fields_kept(loaded("analysis.json"), loaded("new/analysis.json"))
    assert_fields_kept(rows("schemes.csv"), rows("new/schemes.csv"))
    chosen = loaded("analysis.json")["recommendation"]
    with np.load("taps.npz") as old, np.load("new/taps.npz") as new:
        assert set(old) <= set(new)
        again = design(old["cir"], chosen["scheme"], chosen["eq_length"], int(old["delay"]))
        np.testing.assert_allclose(again.taps, old["taps"], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("link.json", "`timerev link`"),
        ("analysis.json", "`timerev analyze`"),
        ("result.csv", "CSV"),
    ],
)
def test_only_a_json_result_of_ber_reruns(name, message, capsys):
    assert main(["ber", name]) == 2
    assert message in capsys.readouterr().err
