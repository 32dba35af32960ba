"""Local worker processes."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import loky
import numpy as np
import psutil
import pytest
from gnuradio.timerev.sweep.curves import expand
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from gnuradio.timerev.sweep.workers import local, open_pool
from gnuradio.timerev.sweep.workers.jobs import Job
from threadpoolctl import threadpool_info

# A user's script, with no `__main__` guard.
SCRIPT = """
import ctypes, os, signal, sys, time
from types import SimpleNamespace
from gnuradio.timerev.sweep.workers import open_pool

def stuck_in_native_code():
    # PyDLL keeps the GIL, and no signal wakes a thread that waits for its own lock.
    libc, lock = ctypes.PyDLL(None), ctypes.create_string_buffer(128)
    libc.pthread_mutex_init(lock, None)
    libc.pthread_mutex_lock(lock)
    os.write(2, b"stuck\\n")
    libc.pthread_mutex_lock(lock)

def elsewhere(*functions):
    with open_pool("fast", 2, None, print) as pool:
        tickets = [pool.submit(SimpleNamespace(run=each)) for each in functions]
        return [ticket.result(60) for ticket in tickets]

"""


@pytest.fixture
def measured(tmp_path):
    taps = np.random.default_rng(1).normal(size=(1000, 4, 16, 2)) @ [1, 1j]
    np.save(tmp_path / "set.npy", taps)
    study = Study(channel=str(tmp_path / "set.npy"), scheme="etr", symbols=200, trim=False)
    return expand(study)[0].link


def finished_elsewhere(pool, jobs):
    """Only `result` makes the calling process work."""
    tickets = [pool.submit(job) for job in jobs]
    return [ticket.result(60) for ticket in tickets]


@contextmanager
def script(folder, text):
    (folder / "scripts").mkdir()
    (folder / "scripts/user.py").write_text(SCRIPT + text)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "scripts/user.py"]
    with subprocess.Popen(command, cwd=folder, start_new_session=True, **pipes) as child:
        try:
            yield child
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)


def workers_of(pid):
    found = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            found += [child] * ("--process-name" in child.cmdline())
    return found


def sweep_until_note(words):
    study, notes = Study(scheme="tr", snr=0, symbols=100, realizations=2000), []

    def wait_for_the_verdict(_):
        while not any(words in note for note in notes):
            time.sleep(0.01)

    assert Sweep(study).run(2, wait_for_the_verdict, on_note=notes.append) == Sweep(study).run(1)


def test_a_measured_set_is_stored_once_and_travels_with_no_job(measured, monkeypatch):
    sent, submit = [], loky.ProcessPoolExecutor.submit

    def counted(executor, *call):
        sent.append(len(pickle.dumps(call)))
        return submit(executor, *call)

    monkeypatch.setattr(loky.ProcessPoolExecutor, "submit", counted)
    jobs = [Job("fast", measured, [0.0], range(n, n + 5)) for n in range(0, 1000, 100)]
    with open_pool("fast", 3, None, None) as pool:
        assert finished_elsewhere(pool, jobs) == [job.run() for job in jobs]
        weigh = SimpleNamespace(run=lambda: [os.fstat(local._inherited[0].fileno()).st_size])
        [[stored]] = finished_elsewhere(pool, [weigh])
    size = measured.channels.cirs.nbytes
    assert size < sum(sent) + stored < 1.1 * size


def test_the_job_of_a_killed_worker_is_done_again(measured, tmp_path):
    jobs, notes = [Job("fast", measured, [0.0], range(n, n + 5)) for n in range(0, 30, 5)], []

    def killed_once():
        if not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return jobs[2].run()

    with open_pool("fast", 3, None, notes.append) as pool:
        sent = [*jobs[:2], SimpleNamespace(run=killed_once), *jobs[3:]]
        assert finished_elsewhere(pool, sent) == [job.run() for job in jobs]
    assert notes == ["a worker process ended; its work is done again"]
    assert not workers_of(os.getpid())


def test_workers_that_keep_dying_are_done_without(monkeypatch):
    monkeypatch.setattr(local, "_prepare", lambda *_: os._exit(1))
    sweep_until_note("going on with 1 of 2")


def test_a_sweep_goes_on_without_loky(monkeypatch):
    monkeypatch.setitem(sys.modules, "loky", None)
    sweep_until_note("loky")


def test_a_job_that_cannot_be_pickled_runs_here():
    lock, told = threading.Lock(), threading.Event()
    with open_pool("fast", 2, None, lambda _: told.set()) as pool:
        tickets = [pool.submit(SimpleNamespace(run=lambda: [lock])) for _ in range(2)]
        assert told.wait(60)
        assert [pool.result(ticket) for ticket in tickets] == [[lock]] * 2


def test_a_fault_in_a_worker_reaches_the_caller(measured):
    jobs = [Job("fast", measured, [float("nan")], range(1))] * 2
    with open_pool("fast", 2, None, None) as pool, pytest.raises(ValueError, match="snr"):
        finished_elsewhere(pool, jobs)


def test_a_worker_has_one_blas_thread():
    job = SimpleNamespace(run=lambda: {each["num_threads"] for each in threadpool_info()})
    with open_pool("fast", 2, None, None) as pool:
        assert all(threads <= {1} for threads in finished_elsewhere(pool, [job] * 2))


def test_one_job_starts_no_process(monkeypatch):
    started = []
    monkeypatch.setattr(local, "_processes", started.append)
    Sweep(Study(scheme="tr", snr=0, realizations=100)).run(64, lambda _: time.sleep(0.1))
    assert not started


def test_a_sweep_does_not_wait_for_workers_to_start(monkeypatch):
    monkeypatch.setattr(local, "_prepare", lambda *_: time.sleep(999))
    study = Study(scheme="tr", snr=0, symbols=100, realizations=2000)

    def wait_for_a_process(_):
        while not workers_of(os.getpid()):
            time.sleep(0.01)

    assert Sweep(study).run(2, wait_for_a_process) == Sweep(study).run(1)
    assert not workers_of(os.getpid())


def test_functions_of_a_plain_script_run_in_workers_and_print_to_standard_error(tmp_path):
    text = (
        "def square(x): return x * x\n"
        "def closure(x): return lambda: square(x)\n"
        "print(elsewhere(closure(7), lambda: os.write(1, b'log'), os.getppid))"
    )
    if sys.version_info >= (3, 11):
        (tmp_path / "signal.py").write_text("raise SystemExit('a file of the current folder')")
    with script(tmp_path, text) as child:
        assert child.communicate(timeout=60) == (f"[49, 3, {child.pid}]\n", "log")


@pytest.mark.parametrize("moment", ["starting", "stuck"])
@pytest.mark.parametrize("end", ["ctrl-c", "kill"])
def test_workers_end_quietly_with_their_parent(tmp_path, moment, end):
    text = "try: elsewhere(*[stuck_in_native_code] * 2)\nexcept KeyboardInterrupt: pass"
    with script(tmp_path, text) as child:
        if moment == "stuck":
            assert child.stderr.readline() == "stuck\n"
        while not workers_of(child.pid):
            time.sleep(0.01)
        time.sleep(0.05)
        if end == "kill":
            child.kill()
        else:
            os.killpg(child.pid, signal.SIGINT)
        # The pipes close only when every process that inherited them has ended.
        assert child.communicate(timeout=30) == ("", "")


@pytest.mark.parametrize("engine", ["fast", "exact"])
def test_a_tally_does_not_depend_on_the_other_snrs_of_its_job(measured, engine):
    """With a precision, which SNRs are still open when a job goes out depends on the workers."""
    snrs = [-10.0, 5.0, 30.0]
    together = Job(engine, measured, snrs, range(20)).run()
    assert together == [Job(engine, measured, [snr], range(20)).run()[0] for snr in snrs]
