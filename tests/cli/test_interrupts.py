"""Ctrl-C and closed pipes. What is interrupted here would otherwise never end."""

import os
import signal
import subprocess
import sys

import pytest
from commands import COMMAND

SCRIPT = """
import ctypes, os, signal, sys, time
from gnuradio.timerev.cli import main

def ready():
    os.write(2, b"ready\\n")

def stuck_in_native_code(*_):
    # PyDLL keeps the GIL, and no signal wakes a thread that waits for its own lock.
    libc, lock = ctypes.PyDLL(None), ctypes.create_string_buffer(128)
    libc.pthread_mutex_init(lock, None)
    libc.pthread_mutex_lock(lock)
    ready()
    libc.pthread_mutex_lock(lock)

def stuck_in_python(*_):
    ready()
    while True:
        time.sleep(0.01)

def deaf(*_):
    try:
        stuck_in_python()
    except KeyboardInterrupt:
        raise ImportError("initialization failed")

{}
sys.exit(main())
"""
IN_A_COMMAND = "from gnuradio.timerev.cli import kernels; from gnuradio.timerev import _kernels\n"


def interrupted(staging, *words, **options):
    command = [sys.executable, "-c", SCRIPT.format(staging), *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes, **options) as child:
        try:
            assert "ready\n" in iter(child.stderr.readline, "")
            child.send_signal(signal.SIGINT)
            out, err = child.communicate(timeout=30)
        finally:
            child.kill()
    assert child.returncode == 130
    assert err.endswith("timerev: interrupted\n")
    assert "Traceback" not in err
    return out


@pytest.mark.parametrize("work", ["stuck_in_native_code", "stuck_in_python", "deaf"])
def test_ctrl_c_ends_any_work(work):
    interrupted(f"{IN_A_COMMAND}kernels.run = {work}", "kernels")


def test_ctrl_c_during_imports():
    finder = "type('Finder', (), {'find_spec': lambda n, *_: deaf() if n == 'numpy' else None})"
    interrupted(f"sys.meta_path.insert(0, {finder})", "ber")


def test_a_long_step_of_a_link_is_cut_short_and_the_results_are_written(tmp_path):
    staging = "from gnuradio.timerev.cli import link; link.VirtualRun.step = stuck_in_python"
    assert "interrupted" in interrupted(staging, "link", "--out", "r.json", cwd=tmp_path)
    assert (tmp_path / "r.json").exists()


def test_the_doctor_ends_its_probes(tmp_path):
    os.mkfifo(alive := tmp_path / "alive")
    (tmp_path / "numpy.py").write_text(
        f"import time; held = open({str(alive)!r}, 'w'); time.sleep(999)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT.format(""), "doctor"], cwd=tmp_path
    ) as child:
        with alive.open() as probes:
            child.send_signal(signal.SIGINT)
            assert probes.read() == ""
        assert child.wait(30) == 130


@pytest.mark.parametrize("words", ["--version", "ber --realizations 2 --symbols 10 --out r.json"])
def test_a_closed_pipe_is_no_fault(tmp_path, words):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as pipe:
        done = subprocess.run(
            [*COMMAND, *words.split()],
            stdout=pipe,
            stderr=subprocess.PIPE,
            cwd=tmp_path,
            timeout=100,
        )
    assert done.returncode == 0
    assert b"Broken" not in done.stderr
    assert (tmp_path / "r.json").exists() == ("--out" in words)
