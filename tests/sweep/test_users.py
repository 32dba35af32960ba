"""Sweeps over several users, on every engine."""

import csv
import json

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.cli import main
from gnuradio.timerev.sweep.checkpoint import Checkpoint
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from links import random_cirs
from scipy.special import ndtr

SMALL = {"tap_spacing": 10, "antennas": 4, "modulation": "qpsk", "snr": [0, 10], "realizations": 6}


def points(**options):
    return timerev.simulate(**{"progress": False, "workers": 1, **options}).points


def reversal(cirs, noise_power):
    return cirs[..., ::-1].conj()


@pytest.mark.parametrize("engine", ["exact", "fast", "flowgraph"])
def test_two_users_on_flat_channels_match_theory(engine):
    cirs = np.array([[[1], [0.5]], [[0.2], [-0.9]]], complex)
    (point,) = points(channel=cirs, users=2, normalize="none", scheme="tr", snr=3, engine=engine)
    pulses = cirs[..., 0].real @ (cirs[..., 0].real / np.linalg.norm(cirs, axis=1)).T / np.sqrt(2)
    own, other, noise = np.diag(pulses), np.diag(pulses[:, ::-1]), 10**-0.3
    rates = np.mean([ndtr(-(own + sign * other) / np.sqrt(noise / 2)) for sign in (1, -1)], axis=0)
    tolerance = 1e-6 if engine == "exact" else 0.04
    assert point["ber"] == pytest.approx(rates.mean(), rel=tolerance)
    assert point["ber_worst_user"] == pytest.approx(rates.max(), rel=tolerance)
    assert point["sum_rate"] == pytest.approx(np.log2(1 + own**2 / (other**2 + noise)).sum())
    assert (point["users"], point["bits"]) == (2, None if engine == "exact" else 200_000)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": ["tr", "etr", "intr", "mu-etr", "mu-mmse", reversal]},
        {"scheme": "mu-mmse", "estimate_error": -10, "receiver_gain": ["ideal", "predicted"]},
        {"scheme": "mu-etr", "doppler": 10, "age": 0.01, "pilots": 8},
    ],
    ids=["schemes", "noisy", "aged"],
)
def test_the_engines_agree(options):
    settings = {**SMALL, **options, "users": 3, "symbols": 4000}
    exact, fast, streamed = (points(**settings, engine=e) for e in ("exact", "fast", "flowgraph"))
    for truth, quick, slow in zip(exact, fast, streamed, strict=True):
        assert abs(quick["errors"] - slow["errors"]) <= 2
        assert quick["ber_worst_user"] == pytest.approx(slow["ber_worst_user"], abs=1e-4)
        spread = np.sqrt(truth["ber"] / quick["bits"])
        assert quick["ber"] == pytest.approx(truth["ber"], abs=5 * spread + 0.003 * truth["ber"])
        assert quick["sum_rate"] == slow["sum_rate"] == pytest.approx(truth["sum_rate"])


def test_a_long_burst_is_counted_in_pieces_as_the_flowgraph_counts_it():
    settings = {**SMALL, "users": 2, "scheme": "mu-mmse", "symbols": 65_530, "realizations": 1}
    for quick, slow in zip(points(**settings), points(**settings, engine="flowgraph"), strict=True):
        assert abs(quick["errors"] - slow["errors"]) <= 2


@pytest.mark.parametrize("engine", ["exact", "fast", "flowgraph"])
def test_one_user_is_the_single_user_link(engine):
    settings = {**SMALL, "engine": engine, "symbols": 2000, "eq_length": 25}
    alone = points(**settings, scheme=["tr", "etr", "mmse"])
    one = points(**settings, scheme=["tr", "mu-etr", "mu-mmse"], users=1)
    assert [p["ber"] for p in one] == pytest.approx([p["ber"] for p in alone], rel=1e-6)
    assert [p["ber_worst_user"] for p in one] == pytest.approx([p["ber"] for p in one])
    assert {p["users"] for p in alone} == {None}


def test_the_reference_means(shared):
    with (shared / "reference" / "multiuser.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["antennas"] != "32"]
    assert len(rows) >= 12
    for row in rows:
        sizes = {name: int(row[name]) for name in ("antennas", "users")}
        settings = {**SMALL, **sizes, "snr": float(row["snr_db"]), "realizations": 60}
        (point,) = points(**settings, scheme=row["scheme"], engine="exact")
        error = float(row["ber_standard_error"]) * np.sqrt(1 + int(row["realizations"]) / 60)
        assert point["ber"] == pytest.approx(float(row["ber"]), abs=4 * error), row
        assert point["sum_rate"] == pytest.approx(float(row["sum_rate"]), rel=0.06), row


def test_a_files_rx_axis_gives_the_users(tmp_path, capsys):
    cirs = random_cirs(5, 4, 3, 6) * np.array([1, 0.5, 2, 1])[:, None, None]
    np.save(path := tmp_path / "room.npy", cirs)
    common = {"scheme": "mu-mmse", "snr": 5, "engine": "exact", "trim": False}
    read = {"channel": path, "axes": "realizations,rx,antennas,taps", **common}
    for chosen, options in [([0, 1], {"users": 2}), ([3, 1], {"rx": [3, 1]})]:
        (expected,) = points(channel=cirs[:, chosen], users=2, **common)
        assert points(**read, **options)[0]["ber"] == pytest.approx(expected["ber"], rel=1e-4)
    words = (
        f"ber --channel {path} --axes {read['axes']} --rx 3 1 --no-trim --scheme mu-mmse --snr 5"
    )
    assert main([*words.split(), "--engine", "exact", "--out", str(tmp_path / "r.json")]) == 0
    assert "sum rate" in capsys.readouterr().out
    # A study may still follow the option.
    assert (
        main(["ber", "--rx", "3", "1", str(tmp_path / "r.json"), "--out", str(tmp_path / "2.json")])
        == 0
    )
    (again,) = json.loads((tmp_path / "2.json").read_text())["points"]
    assert again["ber"] == pytest.approx(expected["ber"], rel=1e-4)


def test_a_measured_room_serves_two_users(shared):
    """The reference cuts this sweep into ten bands, so only the rates' size is compared."""
    path = shared / "channels" / "brno_60GHz_4x4_cfr.mat"
    read = {"channel": path, "axes": "rx,antennas,tones", "dc": "centre", "rx": [0, 3]}
    found = points(**read, scheme=["tr", "mu-mmse"], modulation="qpsk", snr=10, engine="exact")
    for point, reference in zip(found, (9.0e-2, 1.9e-3), strict=True):
        assert reference / 2 < point["ber"] < 2 * reference


def test_a_broken_run_resumes_on_any_workers(tmp_path):
    study = Study(**{**SMALL, "realizations": 450}, users=[1, 2], scheme="tr", symbols=50)
    whole, broken, resumed = Sweep(study), Sweep(study), Sweep(study)
    checkpoint = Checkpoint(tmp_path / "c.checkpoint", broken, pytest.fail)
    broken.run(1, lambda done: 0.6 < done < 0.8 and checkpoint.save())
    Checkpoint(checkpoint.path, resumed, pytest.fail).restore()
    assert resumed.progress()[1].done == 200
    assert resumed.run(2) == whole.run(1)


@pytest.mark.parametrize(
    ("users", "snr", "axis"), [([1, 2, 3], 10, "Users"), (2, [0, 5], "SNR (dB)")]
)
def test_the_plot_has_error_rate_and_sum_rate(users, snr, axis):
    settings = {**SMALL, "snr": snr, "users": users, "engine": "exact", "progress": False}
    result = timerev.simulate(**settings, scheme="mu-mmse", workers=1)
    errors, rates = result.plot().axes
    assert errors.get_xlabel() == rates.get_xlabel() == axis
    assert list(rates.lines[0].get_ydata()) == [point["sum_rate"] for point in result.points]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"users": 65}, "users must be from 1 to 64"),
        ({"users": 5, "scheme": "mu-etr"}, "mu-mmse"),
        ({"scheme": "mu-mmse"}, "needs `ber --users`"),
        ({"users": 2, "scheme": "mf-bound"}, "single user's bound"),
        ({"rx": [0, 1]}, "rx must go with a channel file"),
        ({"rx": [1, 1]}, "each receiver once"),
        ({"channel": np.ones((2, 3, 4)), "users": 3}, "receiver"),
        ({"channel": np.ones((4, 3, 4)), "users": 3, "rx": [0, 1]}, "for each of 3 users"),
    ],
)
def test_a_wrong_request_is_refused(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        points(**options)
