import csv
import json

import numpy as np
import pytest
from commands import ber_result, timerev
from gnuradio.timerev.cli import main
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from scipy.special import erfc

SMALL = "--engine flowgraph --tap-spacing 10 --realizations 20 --symbols 2e3"


def test_table_json_csv_and_plot_hold_the_same_run(tmp_path):
    options = f"ber {SMALL} --snr -4:4:0 30 --out r.json r.csv --plot r.png"
    done = timerev(*options.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "r.json").read_text())
    points = result["points"]
    assert result["format"] == 1
    assert [(p["scheme"], p["snr_db"]) for p in points] == [
        (scheme, snr) for scheme in ("tr", "etr") for snr in (-4, 0, 30)
    ]
    table = [line for line in done.stdout.splitlines()[2:] if not line.startswith("#")]
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    for point, line, row in zip(points, table, rows, strict=True):
        assert point["bits"] == 40_000
        assert point["ber_low"] <= point["ber"] == point["errors"] / 40_000 < point["ber_high"]
        assert str(point["errors"]) in line.split()
        assert float(row["ber"]) == point["ber"]
    assert points[-1]["errors"] == 0
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    again = Sweep(Study.from_config(result["config"])).run(1)
    assert [p.errors for p in again] == [p["errors"] for p in points]


def test_workers_change_nothing(tmp_path):
    options = [*SMALL.split(), "--realizations", 450, "--symbols", 100, "--snr", 0]
    assert ber_result(tmp_path, *options, "--workers", 1) == ber_result(
        tmp_path, *options, "--workers", 2
    )


@pytest.mark.parametrize(
    ("normalize", "energies"), [("set", [0.4, 1.6]), ("realization", [1, 1]), ("none", [1, 4])]
)
def test_flat_channels_from_a_file_meet_theory(tmp_path, normalize, energies):
    np.save(tmp_path / "flat.npy", np.array([[[1j], [-1]], [[2], [2j]]]))
    study = Study(tmp_path / "flat.npy", scheme="tr", snr=-5, normalize=normalize, symbols=400_000)
    (point,) = Sweep(study).run(1)
    expected = np.mean(erfc(np.sqrt(2 * np.array(energies) * 10**-0.5)) / 2)
    assert point.ber == pytest.approx(expected, abs=4 * np.sqrt(expected / point.bits))


@pytest.mark.parametrize(("model", "spacing", "modulation"), [(2, 2.5, "bpsk"), (1, 10, "qpsk")])
def test_flowgraph_agrees_with_the_reference(shared, model, spacing, modulation):
    with (shared / "reference" / "ber.csv").open() as file:
        reference = {tuple(row[:2] + row[3:7]): row[7:] for row in csv.reader(file)}
    study = Study(
        f"model{model}",
        spacing,
        modulation=modulation,
        snr=[-5, 2],
        realizations=300,
        symbols=10_000,
        engine="flowgraph",
    )
    for p in Sweep(study).run(1):
        key = (model, p.tap_spacing, p.scheme, p.eq_length or "", modulation, int(p.snr_db))
        rate, error = map(float, reference[tuple(map(str, key))])
        assert abs(p.ber - rate) < 3 * np.hypot(error, (p.ber_high - p.ber_low) / 4)


def test_measured_channels_run(shared, tmp_path):
    file = shared / "channels" / "ubilocate_80MHz_cir.npy"
    options = "--engine flowgraph --scheme tr mmse --modulation qpsk --snr 10 --symbols 1000"
    tr, mmse = ber_result(tmp_path, "--channel", file, *options.split())["points"]
    assert (tr["realizations"], tr["antennas"], tr["bits"]) == (372, 4, 744_000)
    assert mmse["ber_high"] < tr["ber_low"] / 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--antennas 0", "antennas must be from 1 to 1024"),
        ("--scheme zap", "scheme must be one of tr, etr"),
        ("--channel model9", "channel must be one of model1"),
        ("--modulation fm", "modulation must be one of"),
        ("--engine steam", "engine must be one of"),
        ("--scheme etr --delay 97", "delay must be from 0 to 96"),
        ("--eq-length 0", "eq_length must be from 1 to 16384"),
        ("--eq-length 0L", "eq_length must be from 1 to 16384"),
        ("--snr 10:1:0", "snr range"),
        ("--snr 0:10", "start:step:stop"),
        ("--snr nan", "snr must be finite"),
        ("--normalize realization", "must go with a channel file"),
        ("--symbols 1.5", "symbols must be a whole number"),
        ("--workers 0", "workers must be"),
        ("--out r.txt", "out must end in .json or .csv"),
        ("--out missing/r.json", "out cannot be written"),
        ("--channel nan.npy", "NaN"),
        ("--channel zero.npy", "all zero"),
        ("--channel deep.npy", "axes|shape"),
    ],
)
def test_bad_input_names_the_argument_and_the_rule(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    np.save("nan.npy", np.array([[[1, np.nan, 1j]]]))
    np.save("zero.npy", np.zeros((2, 2, 8), complex))
    np.save("deep.npy", np.ones((2, 2, 2, 2, 2), complex))
    assert main(["ber", *options.split()]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert any(part in err for part in message.split("|")), err
