import base64
import csv
import re

import pytest
from commands import ber_result, timerev
from gnuradio.timerev.cli import main


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_quick_run_writes_every_figure_and_a_page_that_stands_alone(tmp_path):
    out = tmp_path / "new" / "folder"
    done = timerev("reproduce", "--quick", "--out", out)
    assert done.returncode == 0, done.stderr
    assert all(line.startswith(("experiment", "wrote")) for line in done.stderr.splitlines())
    page = (out / "index.html").read_text(encoding="utf-8")
    figures = sorted(out.glob("*.png"))
    assert {path.name[0] for path in figures} == set("12345678")
    for path in figures:
        assert base64.b64encode(path.read_bytes()).decode() in page
        pdf = path.with_suffix(".pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf
        assert {row["format"] for row in rows(path.with_suffix(".csv"))} == {"1"}
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert set(re.findall(r'href="#(.*?)"', page)) <= set(re.findall(r'id="(.*?)"', page))
    top = page[: page.index("<img")]
    for verdict, score in (("agrees", "Agree"), ("differs", "Differ")):
        count = len(re.findall(rf"^ +{verdict} ", done.stdout, re.MULTILINE))
        assert count == top.count(f">{verdict}<") > 0
        assert f"{score}: {count}." in done.stdout
        assert f"{score}: {count}." in top


def test_one_experiment_takes_the_engine_and_seed_and_equals_ber(tmp_path):
    options = "--quick --experiment 5 --engine exact --seed 7 --workers 2"
    assert main(["reproduce", *options.split(), "--out", str(tmp_path)]) == 0
    assert {path.name[0] for path in tmp_path.iterdir()} == {"5", "i"}
    first = rows(tmp_path / "5-tr_approximation.csv")[0]
    same = "--channel model1 --tap-spacing 10 --scheme tr --snr -10 --realizations 100 --seed 7"
    (point,) = ber_result(tmp_path, *same.split(), "--engine", "exact", "--workers", 1)["points"]
    assert float(first["ber"]) == pytest.approx(point["ber"], rel=1e-6)
    assert first["errors"] == ""


@pytest.mark.parametrize(
    "option",
    ["experiment 0", "experiment 9", "experiment 1.5", "engine slow", "workers 0", "seed -1"],
)
def test_a_wrong_option_is_named_before_anything_is_written(option, tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path / "out"), *f"--{option}".split()]) == 2
    assert f"{option.split()[0]} must" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_out_must_be_a_folder(tmp_path, capsys):
    (tmp_path / "file").write_text("kept")
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 2
    assert "out must be a folder" in capsys.readouterr().err
    assert (tmp_path / "file").read_text() == "kept"


def test_an_old_matplotlib_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("matplotlib.__version_info__", (3, 5, 1))
    assert main(["reproduce", "--out", str(tmp_path)]) == 1
    assert "need matplotlib 3.6" in capsys.readouterr().err
