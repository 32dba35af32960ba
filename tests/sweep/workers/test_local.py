"""Local worker processes."""

import os
import pickle
import signal
import subprocess
import time

import numpy as np
import pytest
from gnuradio.timerev.sweep import workers
from gnuradio.timerev.sweep.curves import expand
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from gnuradio.timerev.sweep.workers import jobs as packing
from gnuradio.timerev.sweep.workers.jobs import Work


@pytest.fixture
def children(monkeypatch):
    """The processes that the pool starts."""
    started, popen = [], subprocess.Popen

    def recorded(*args, **options):
        started.append(popen(*args, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    return started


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


def test_a_measured_set_goes_to_a_worker_once(measured, monkeypatch):
    sent, dump = [], pickle.dump

    def counted(message, *rest):
        sent.append(len(pickle.dumps(message, 5)))
        dump(message, *rest)

    monkeypatch.setattr(pickle, "dump", counted)
    jobs = [Work("fast", measured, [0.0], range(n, n + 5)) for n in range(0, 1000, 100)]
    with workers.open_pool("fast", 2, None, None) as pool:
        assert finished_elsewhere(pool, jobs) == [job.run() for job in jobs]
    size = measured.channels.cirs.nbytes
    assert size < sum(sent) < 1.1 * size


def test_the_job_of_a_killed_worker_is_done_again(measured, children, monkeypatch):
    pack, packed, notes = packing.pack, [], []

    def kill_at_the_third(work):
        packed.append(work)
        if len(packed) == 3:
            os.kill(children[0].pid, signal.SIGKILL)
        return pack(work)

    monkeypatch.setattr(packing, "pack", kill_at_the_third)
    jobs = [Work("fast", measured, [0.0], range(n, n + 5)) for n in range(0, 30, 5)]
    with workers.open_pool("fast", 2, None, notes.append) as pool:
        assert finished_elsewhere(pool, jobs) == [job.run() for job in jobs]
    assert notes == ["a worker process ended; its work is done again"]
    assert [child.returncode for child in children] == [-signal.SIGKILL] * 2


def test_workers_that_cannot_start_are_done_without(monkeypatch):
    monkeypatch.setattr(workers, "_SERVE", "raise SystemExit(1)")
    study, notes = Study(scheme="tr", snr=0, symbols=100, realizations=2000), []

    def wait_for_the_verdict(_):
        while not any("going on without it" in note for note in notes):
            time.sleep(0.01)

    assert Sweep(study).run(2, wait_for_the_verdict, on_note=notes.append) == Sweep(study).run(1)


def test_a_fault_in_a_worker_reaches_the_caller(measured):
    jobs = [Work("fast", measured, [float("nan")], range(1))] * 2
    with workers.open_pool("fast", 2, None, None) as pool, pytest.raises(ValueError, match="snr"):
        finished_elsewhere(pool, jobs)


def test_one_job_starts_no_process(children):
    Sweep(Study(scheme="tr", snr=0, realizations=100)).run(64)
    assert not children


@pytest.mark.parametrize("engine", ["fast", "exact"])
def test_a_tally_does_not_depend_on_the_other_snrs_of_its_job(measured, engine):
    """With a precision, which SNRs are still open when a job goes out depends on the workers."""
    snrs = [-10.0, 5.0, 30.0]
    together = Work(engine, measured, snrs, range(20)).run()
    assert together == [Work(engine, measured, [snr], range(20)).run()[0] for snr in snrs]
