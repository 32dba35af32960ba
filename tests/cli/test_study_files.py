import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio.timerev.cli import main
from gnuradio.timerev.sweep import study_file
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study

STUDY = """\
# 5 µs
tap-spacing = 10
eq_length = [9, "2L"]
snr = ["-4:4:0", 3]
realizations = 5
symbols = 1e3
"""
SAME = "--tap-spacing 10 --eq-length 9 2L --snr -4:4:0 3 --realizations 5 --symbols 1000"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(STUDY, encoding="utf-8")


def result(options):
    assert main(["ber", *options.split(), "--workers", "1", "--out", "out.json"]) == 0
    return json.loads(Path("out.json").read_text())


def test_a_study_its_options_and_its_result_give_the_same_run():
    expected = result(SAME)
    shutil.copy("out.json", "first.json")
    for options in ("s.toml", "first.json"):
        assert result(options) == expected


def test_options_override_the_file():
    config = result("s.toml --snr 7 --bandwidth 50e6 --seed 2")["config"]
    assert (config["snr"], config["seed"], config["symbols"]) == ([7], 2, 1000)
    assert (config["tap_spacing"], config["bandwidth"]) == (None, [50e6])


def test_a_scheduler_replaces_the_files_workers(monkeypatch):
    asked = []

    def run(self, workers, *_, scheduler, **__):
        asked.append((workers, scheduler))
        raise KeyboardInterrupt

    monkeypatch.setattr(Sweep, "run", run)
    Path("s.toml").write_text("workers = 3")
    main(["ber", "s.toml"])
    main(["ber", "s.toml", "--scheduler", "unused"])
    assert asked == [(3, None), (None, "unused")]


@pytest.mark.parametrize("name", ['"data/h.npy"', r"'data\h.npy'"])
def test_paths_are_relative_to_the_study_and_a_result_reruns_anywhere(name, monkeypatch, capsys):
    Path("lab/data").mkdir(parents=True)
    np.save("lab/data/h.npy", [[[1, 0.5j]]])
    text = f"channel = {name}\nsnr = 0\nsymbols = 900\nno-trim = true\nout = 'r.json'\nworkers = 1"
    Path("lab/s.toml").write_text(text)
    assert main(["ber", "lab/s.toml"]) == 0
    first = json.loads(Path("lab/r.json").read_text())
    assert first["config"]["trim"] is False
    shutil.copy("lab/r.json", "lab/data/copy.json")
    monkeypatch.chdir("lab/data")
    again = result("copy.json")
    assert again["config"] == first["config"]
    assert [p["errors"] for p in again["points"]] == [p["errors"] for p in first["points"]]
    assert "have changed" not in capsys.readouterr().err
    np.save("h.npy", [[[1, 0.1j]]])
    result("copy.json")
    assert "h.npy have changed" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_saved_on_windows(encoding):
    expected = Study(
        tap_spacing=10, eq_length=[9, "2L"], snr=[-4, 0, 3], realizations=5, symbols=1e3
    )
    stored = json.dumps({"format": 1, "config": expected.config(), "points": []}, indent=1)
    for path, text in ((Path("s.toml"), STUDY), (Path("r.json"), stored)):
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert study_file.read(path).study() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("antenas = 2", "unknown key 'antenas'; did you mean antennas?"),
        ("antennas = '2'", "antennas must be a whole number"),
        ("snr = true", "snr must be a real number"),
        ("seed = [1, 2]", "seed must be a whole number"),
        ("scheme = []", "scheme must have at least one value"),
        ("out = 3", "out must be a file's name"),
        ("no-trim = 'yes'", "no_trim must be true or false"),
        ("[study]\nseed = 1", "study must not be a table"),
        ("eq-length = 3\neq_length = 4", "eq_length is given twice"),
        ("format = 2\nnovelty = 1", "format 2, from a newer timerev"),
        ("format = '1'", "format must be a whole number"),
        ("resume = true", "on the command line"),
        ("snr = -10:2:10", "line 1"),
        ("channel = 'gone.npy'", "there is no gone.npy"),
        (r'channel = "data\room.npy"', "single quotes"),
        (r'channel = "data\h.npy"', "single quotes"),
        (r"channel = 'C:\data\h.npy'", "Windows drive"),
        ("seed = 1\n# \xb5", "line 2 is not Unicode"),
        ("", "empty"),
        ('{"format": 2, "config": {}}', "newer timerev"),
        ('{"format": 1, "config": {"seed": 1, "seed": 2}}', "given twice"),
        ('{"format": 1, "config": {"out": "r.json"}}', "unknown key 'out'"),
    ],
)
def test_a_bad_file_is_refused_with_the_key(text, message, capsys):
    Path("s.toml").write_bytes(text.encode("latin-1"))
    assert main(["ber", "s.toml"]) == 2
    error = capsys.readouterr().err
    assert "s.toml: " in error
    assert message in error
