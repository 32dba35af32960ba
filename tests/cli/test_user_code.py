"""`--scheme FILE.py:NAME`, and the files that name code."""

import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import timerev as command
from gnuradio import timerev
from gnuradio.timerev.cli import main

SMALL = "--tap-spacing 10 --realizations 450 --symbols 50 --snr 0 --workers 1"
IDEAS = """
import os, pathlib
import neighbour

pathlib.Path("imported").touch()
LEVEL = 3

def mine(cir, noise_power):
    if os.path.exists("break") and abs(cir[0, 0]) ** 2 > float(open("break").read()):
        raise KeyError("broken")
    return neighbour.taps(cir)
"""
REVERSAL = "def taps(cir):\n    return cir[:, ::-1].conj()\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("a", REVERSAL)


def write(folder, neighbour):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "ideas.py").write_text(IDEAS)
    Path(folder, "neighbour.py").write_text(neighbour)


def ber(words):
    return main(["ber", *words.split()])


def errors(name="r.json"):
    return {point["scheme"]: point["errors"] for point in timerev.load_result(name).points}


def test_files_of_one_name_keep_their_own_neighbours():
    write("b", "def taps(cir):\n    return cir\n")
    assert ber(f"{SMALL} --scheme tr a/ideas.py:mine b/ideas.py:mine --out r.json") == 0
    counts = errors()
    assert counts["tr"] == counts["a/ideas.py:mine"] < counts["b/ideas.py:mine"] / 2


def test_a_module_is_found_from_the_working_folder():
    Path("a/plain.py").write_text("mine = lambda cir, noise: cir[:, ::-1].conj()")
    done = command("ber", *SMALL.split(), "--scheme", "tr", "a.plain:mine", "--out", "r.json")
    assert done.returncode == 0, done.stderr
    assert errors()["mine"] == errors()["tr"]


def test_a_file_that_names_code_loads_none(capsys):
    assert ber(f"{SMALL} --scheme tr a/ideas.py:mine --out r.json") == 0
    Path("imported").unlink()
    Path("s.toml").write_text('scheme = "a/ideas.py:mine"')
    assert ber("s.toml") == ber("r.json") == ber(f"{SMALL} --out r.json --resume") == 2
    with pytest.raises(ValueError, match="names code"):
        timerev.simulate("r.json")
    assert "mine" in str(timerev.load_result("r.json"))
    assert not Path("imported").exists()
    advice = capsys.readouterr().err.split("add ")[2].split(" to the command")[0]
    assert ber(f"r.json {advice} --out again.json") == 0
    assert Path("again.json").read_text() == Path("r.json").read_text()


def test_resuming_needs_the_same_code(capsys):
    words = f"{SMALL} --scheme tr a/ideas.py:mine --out r.json"
    Path("break").write_text("0")
    assert ber(words) == 2
    assert "'mine' raised KeyError ('broken') at ideas.py, line 10 on realization 0" in (
        capsys.readouterr().err
    )
    Path("break").unlink()
    write("a", REVERSAL.replace(".conj()", ""))
    assert ber(f"{words} --resume") == 2
    assert "the code of mine" in capsys.readouterr().err
    write("a", f"# A comment.\n{REVERSAL}")
    done = command("ber", *words.split(), "--resume")
    assert "resuming from r.json.checkpoint, at 50%" in done.stderr
    assert errors()["mine"] == errors()["tr"]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("a/ideas.py", "must name a function too"),
        ("a/ideas.py:yours", "no yours in that code; it has mine"),
        ("a/ideas.py:LEVEL", "must be a function, not int"),
        ("nothing.py:mine", "must name a .py file"),
        ("no.such:mine", "No module named 'no'"),
        ("bad.py:mine", "ZeroDivisionError (division by zero) at line 2"),
    ],
)
def test_what_cannot_be_loaded_is_named(word, message, capsys):
    Path("bad.py").write_text("\n1 / 0")
    assert ber(f"--scheme {word}") == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("file", ["long_ideas.py", "my ideas.py"])
def test_analyze_recommends_a_function_in_usable_words(file, capsys):
    Path(file).write_text(
        "import numpy as np\nfrom gnuradio import timerev\n"
        "def _mine(cir, noise):\n"
        "    taps = timerev.design(cir, 'mmse', noise_power=noise).taps\n"
        "    return np.pad(taps, ((0, 0), (int(abs(cir[0, 0]) * 3000), 0)))\n"
    )
    words = "analyze model2 --tap-spacing 10 --realizations 20 --out o --scheme tr"
    assert main([*words.split(), f"{file}:_mine"]) == 0
    advice = capsys.readouterr().out.split("Recommended: _mine\n")[1].splitlines()[1:]
    lines = dict(map(str.strip, line.split(":", 1)) for line in advice)
    assert main([*shlex.split(lines["command"])[1:], "--out", "r.json"]) == 0
    rate = json.loads(Path("o/analysis.json").read_text())["recommendation"]["ber"]
    assert timerev.load_result("r.json").points[0]["ber"] == pytest.approx(rate)
    saved = np.load("o/taps.npz")
    designing = lines["block"].replace("precoder(", "design(")
    exec(lines["import"], names := {"timerev": timerev, "cir": saved["cir"]})
    np.testing.assert_allclose(eval(designing, names).taps, saved["taps"], atol=1e-6)
    eval(lines["block"], names)
