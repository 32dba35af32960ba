"""Runs that break at a chosen job, by a real signal or a real write failure, and then resume."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.timerev.cli import main
from gnuradio.timerev.sweep import checkpoint, runner
from gnuradio.timerev.sweep.checkpoint import Checkpoint
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study

# Three jobs for each of two curves.
SMALL = "ber --tap-spacing 10 --realizations 450 --symbols 200 --snr -6 4 --workers 1"
SAVED = Path("r.json.checkpoint")
BREAKING = """
import os, resource, signal, sys
from gnuradio.timerev.cli import main
from gnuradio.timerev.sweep import checkpoint

usual, jobs = checkpoint.Checkpoint.save_if_due, []

def after_each_job(self):
    usual(self)
    jobs.append(1)
    if len(jobs) == 2:
        {action}

checkpoint.Checkpoint.save_if_due = after_each_job
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ber(options=""):
    return main(f"{SMALL} {options}".split())


def broken(action, options):
    script = BREAKING.format(action=action)
    command = [sys.executable, "-c", script, *f"{SMALL} {options}".split()]
    return subprocess.run(command, capture_output=True, text=True, timeout=100)


def interrupted(options, command=SMALL):
    """Ctrl-C in this process, in the middle of adding up the second job."""
    usual = Sweep._stop_reason

    def stop_reason(self, curve, tally):
        if tally.realizations > 200:
            raise KeyboardInterrupt
        return usual(self, curve, tally)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Sweep, "_stop_reason", stop_reason)
        assert main(f"{command} {options}".split()) == 130


def assert_resumes(options, capsys, resume=""):
    assert ber(f"{options} --out whole.json") == 0
    assert ber(f"{options} --out r.json --resume {resume}") == 0
    assert "resuming from" in capsys.readouterr().err
    assert Path("r.json").read_bytes() == Path("whole.json").read_bytes()
    assert sorted(map(str, Path().iterdir())) == ["r.json", "whole.json"]


def test_ctrl_c_says_how_to_resume_and_the_workers_may_change(capsys):
    options = "--precision 0.05"
    done = broken("os.kill(os.getpid(), signal.SIGINT)", f"{options} --out r.json")
    assert done.returncode == 130
    assert "--resume" in done.stderr
    assert "Traceback" not in done.stderr
    saved = json.loads(SAVED.read_text())["curves"][0]
    assert saved["done"] == 400
    assert [point["stopped"] for point in saved["points"]] == ["precision", None]
    assert_resumes(options, capsys, "--workers 2")
    points = json.loads(Path("r.json").read_text())["points"]
    assert {point["stopped"] for point in points} == {"precision", "realizations"}


def test_a_killed_run_resumes(capsys):
    done = broken("os.kill(os.getpid(), signal.SIGKILL)", "--out r.json")
    assert done.returncode == -signal.SIGKILL
    assert_resumes("", capsys)


def test_a_full_disk_keeps_the_table_and_the_last_save(capsys):
    done = broken("resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))", "--out r.json")
    assert done.returncode == 1
    assert "BER" in done.stdout
    assert done.stderr.count("progress cannot be saved") == 1
    assert "--resume" in done.stderr
    assert "'r.json'" in done.stderr
    assert list(Path().iterdir()) == [SAVED]
    assert_resumes("", capsys)


@pytest.mark.parametrize("engine", ["fast", "exact", "flowgraph"])
def test_every_engine_resumes_without_repeating_work(engine, capsys, monkeypatch):
    options = f"--engine {engine} --scheme tr --realizations 210 --precision 0.05"
    interrupted(f"{options} --out r.json")
    jobs, add = [], runner.Sweep._add
    monkeypatch.setattr(Sweep, "_add", lambda *a: (jobs.append(a[1].realizations), add(*a)))
    assert_resumes(options, capsys)
    assert jobs == [range(200), range(200, 210), range(200, 210)]


@pytest.mark.parametrize("engine", ["fast", "exact"])
def test_tallies_come_back_to_the_last_bit(engine):
    study = Study(tap_spacing=10, snr=[-5, 5], realizations=8, symbols=500, engine=engine)
    before, after = Sweep(study), Sweep(study)
    before.run(1)
    Checkpoint(SAVED, before, pytest.fail).save()
    Checkpoint(SAVED, after, pytest.fail).restore()
    assert after.progress() == before.progress()
    assert len(after.progress()[0].tallies[-5].runners_up) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--resume --seed 3", "seed was 0 and is now 3"),
        ("--resume --snr 9", "snr was -6.0 4.0 and is now -6.0 4.0 9.0"),
        ("--resume --precision 0.1", "precision was not set and is now 0.1"),
        ("", "add --resume"),
    ],
)
def test_another_run_leaves_a_checkpoint_alone(options, message, capsys):
    interrupted("--out r.json")
    saved = SAVED.read_bytes()
    assert ber(f"--out r.csv r.json {options}") == 2
    assert message in capsys.readouterr().err
    assert SAVED.read_bytes() == saved


def test_a_changed_channel_file_is_refused(capsys):
    command = "ber --channel h.npy --realizations 300 --symbols 50 --workers 1 --out r.json"
    np.save("h.npy", [[[1, 0.5j]]])
    interrupted("", command)
    np.save("h.npy", [[[1, 0.4j]]])
    assert main([*command.split(), "--resume"]) == 2
    assert "h.npy have changed" in capsys.readouterr().err
    np.save("h.npy", [[[1, 0.5j]]])
    assert main([*command.split(), "--resume"]) == 0


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "not valid JSON"),
        (lambda text: "", "empty"),
        (lambda text: "{}", "holds no progress"),
        (lambda text: text.replace('"done": 200', '"done": 400'), "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "newer timerev"),
    ],
)
def test_a_damaged_checkpoint_is_refused(damage, message, capsys):
    interrupted("--out r.json")
    SAVED.write_text(damage(SAVED.read_text()))
    assert ber("--out r.json --resume") == 2
    assert message in capsys.readouterr().err


def test_resume_before_any_run_and_after_the_end(capsys, monkeypatch):
    assert ber("--out r.json --resume") == 0
    first, result = capsys.readouterr(), Path("r.json").read_bytes()
    assert "starts from the beginning" in first.err
    monkeypatch.delattr(Sweep, "run")
    assert ber("--out r.json --resume") == 0
    again = capsys.readouterr()
    assert "holds the finished run" in again.err
    assert again.out == first.out
    assert ber("--out r.json --resume --seed 1") == 2
    assert "seed was 0" in capsys.readouterr().err
    assert Path("r.json").read_bytes() == result


def test_without_out_only_a_named_checkpoint_is_saved(capsys):
    interrupted("")
    assert "no progress was saved" in capsys.readouterr().err
    assert not list(Path().iterdir())
    interrupted("--checkpoint progress")
    assert ber("--checkpoint progress --resume") == 0
    assert "resuming from progress" in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_saves_are_spaced_by_their_cost(monkeypatch):
    now, saves = [0.0], []

    def slow_write(*_):
        saves.append(now[0])
        now[0] += 1

    sweep = Sweep(Study(tap_spacing=10, snr=0, realizations=1, symbols=10))
    sweep.run(1)
    saver = Checkpoint(SAVED, sweep, pytest.fail)
    monkeypatch.setattr(checkpoint, "write_text", slow_write)
    monkeypatch.setattr(checkpoint, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    while now[0] < 500:
        saver.save_if_due()
        now[0] += 1
    assert saves == [0, 201, 402]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--resume", "resume must go with"),
        ("--out r.json --checkpoint r.json", "a file of its own"),
        ("--checkpoint missing/saved", "checkpoint cannot be written"),
        ("--out dangling.json", "out cannot be written"),
        ("--out pipe.json", "plain file"),
        ("--channel h.csv --out h.csv", "must not replace the channel file"),
    ],
)
def test_bad_outputs_are_refused_before_the_work(options, message, capsys, monkeypatch):
    Path("dangling.json").symlink_to("missing/r.json")
    os.mkfifo("pipe.json")
    monkeypatch.delattr(Sweep, "run")
    assert ber(options) == 2
    assert message in capsys.readouterr().err
