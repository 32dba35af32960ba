"""Intervals on a file's channels, which are neither in random order nor endless."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.files.results import Stored
from gnuradio.timerev.sweep.checkpoint import Checkpoint, differences
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from links import random_cirs
from scipy.special import ndtr

STORED = Path(__file__).parents[1] / "stored" / "measured"


def point(channel, **options):
    settings = {"scheme": "tr", "snr": 0, "engine": "exact", "trim": False, "workers": 1, **options}
    return timerev.simulate(channel=channel, progress=False, **settings).points[0]


def test_a_precision_samples_the_whole_file():
    gains = 10 ** np.linspace(0, -0.5, 1000)
    walk = (gains[:, None, None] * np.ones((4, 1))).astype(np.complex64)
    truth = ndtr(-np.sqrt(2 * 4 * gains**2 / np.mean(gains**2))).mean()
    points = [point(walk, precision=0.25, seed=seed) for seed in range(8)]
    assert all(each["stopped"] == "precision" and each["realizations"] < 1000 for each in points)
    assert sum(each["ber_low"] < truth < each["ber_high"] for each in points) >= 7
    assert len({each["ber"] for each in points}) == 8
    assert point(walk, precision=0.25, seed=0, workers=2) == points[0]
    assert point(walk, precision=1e-6)["ber"] == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize("precision", [None, 0.3])
@pytest.mark.parametrize("size", [2, 5, 250])
def test_replays_are_no_new_channels(size, precision):
    cirs = random_cirs(size, 2, 4, seed=2)
    once = point(cirs)
    again = point(cirs, realizations=1000, precision=precision and precision / size)
    assert (again["realizations"], again["distinct_channels"]) == (1000, size)
    assert again["reliable"] == once["reliable"] == (size > 10)
    for name in ("ber", "ber_low", "ber_high"):
        assert again[name] == pytest.approx(once[name], rel=1e-6)


def test_counted_replays_keep_the_interval_of_their_channels():
    cirs = random_cirs(5, 2, 4, seed=2)
    exact, counted = point(cirs), point(cirs, engine="fast", symbols=20_000, realizations=1000)
    assert not counted["reliable"]
    for name in ("ber_low", "ber_high"):
        assert counted[name] == pytest.approx(exact[name], rel=0.25)


def test_one_channel_keeps_its_star_and_its_own_interval():
    cir = random_cirs(1, 2, 4, seed=2)
    counted = point(cir, engine="fast", symbols=20_000, realizations=10**6, precision=0.05)
    assert (counted["stopped"], counted["reliable"]) == ("precision", False)
    assert counted["ber"] == pytest.approx(point(cir)["ber"], rel=0.05)


@pytest.mark.parametrize("name", ["precision-1", "replay-1", "precision-2"])
def test_a_stored_checkpoint_resumes_to_its_unbroken_counts(name, tmp_path, monkeypatch):
    """Format 1 and its result come from the release."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    # The file's path is stored from the root, and the sample was made elsewhere.
    monkeypatch.setattr("gnuradio.timerev.sweep.runner.absolute_channel", lambda name: "/walk.npy")
    result = json.loads(Path(f"{name}.json").read_text())
    for _ in range(2):
        sweep = Sweep(Study.from_config({**result["config"], "channel": "walk.npy"}))
        checkpoint = Checkpoint(Path(f"{name}.checkpoint"), sweep, pytest.fail)
        checkpoint.restore()
        assert sweep.progress()[0].done == 200
        checkpoint.save()
    for new, old in zip(sweep.run(1), result["points"], strict=True):
        assert (new.realizations, new.stopped) == (old["realizations"], old["stopped"])
        # Another instruction set may round a decision or two the other way.
        assert abs(new.errors - old["errors"]) <= 2


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"symbols": 10}, True),
        ({"symbols": 200, "engine": "flowgraph"}, True),
        ({"symbols": 10, "engine": "exact"}, False),
        ({"symbols": 10, "scheme": ["joint-zf", "mf-bound"]}, False),
        ({"symbols": 200, "snr": -20}, False),
        ({"symbols": 5000}, False),
    ],
)
def test_short_bursts_get_a_note_where_they_matter(options, said, capsys):
    settings = {"scheme": "tr", "snr": [-20, 10], "realizations": 2, **options}
    timerev.simulate(progress=False, workers=1, **settings)
    assert ("symbols are short" in capsys.readouterr().err) == said


def test_a_checkpoint_of_tones_resumes_although_they_now_state_the_domain(tmp_path):
    np.save(path := tmp_path / "room.npy", np.fft.fft(random_cirs(3, 2, 4), 32))
    sweep = Sweep(
        Study(channel=path, axes="realizations,antennas,tones", dc="first", domain="frequency")
    )
    stored = Stored({**sweep.config, "domain": None}, sweep.channel_files, None)
    assert differences(stored, sweep) == ""
    assert "have changed" in differences(replace(stored, channel_files={str(path): "0"}), sweep)
