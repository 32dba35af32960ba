"""Sweeps on a real Dask scheduler and worker processes, none of which can import GNU Radio."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from commands import COMMAND
from gnuradio import timerev
from gnuradio.timerev.cli import main
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from gnuradio.timerev.sweep.workers import open_pool

distributed = pytest.importorskip("distributed")

# Runs first in every process here: any address but loopback is refused, and recorded.
GUARD = """
import os, sys

def guard(event, args):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(args[1], tuple):
        host = args[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = args[0]
    else:
        return
    if host != "127.0.0.1":
        with open(os.environ["OUTSIDE_LOG"], "a") as log:
            print(event, host, sys.argv, file=log)
        raise OSError("loopback only")

sys.addaudithook(guard)
"""
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


def until(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.outside = folder / "outside.log"
        (folder / "sitecustomize.py").write_text(GUARD)
        # Each of these hides the installed gnuradio package.
        for name in ("ours", "nothing", "older"):
            (folder / name / "gnuradio").mkdir(parents=True)
            (folder / name / "gnuradio/__init__.py").touch()
        (folder / "ours/gnuradio/timerev").symlink_to(Path(timerev.__file__).parent)
        (folder / "older/gnuradio/timerev.py").write_text("__version__ = '0.9'")

    def start(self, command, *paths, **options):
        path = os.pathsep.join(str(self.folder / each) for each in (*paths, "."))
        settings = {"PYTHONPATH": path, "OUTSIDE_LOG": str(self.outside)}
        settings["DASK_TEMPORARY_DIRECTORY"] = str(self.folder)
        environment = os.environ | settings
        self.processes.append(subprocess.Popen(command, env=environment, text=True, **options))
        return self.processes[-1]

    def dask(self, words, package):
        command = [sys.executable, "-m", "dask", *words.split(), *LOOPBACK.split()]
        return self.start(command, package, cwd=self.folder, stderr=subprocess.DEVNULL)

    def start_scheduler(self):
        self.scheduler = self.dask("scheduler --port 0 --scheduler-file at.json", "nothing")
        file = self.folder / "at.json"
        until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def add_worker(self, package="ours"):
        return self.dask(f"worker {self.address} --no-nanny --nthreads 1", package)

    def has_workers(self, count):
        return until(lambda: len(self.client.nthreads()) == count)

    def only(self, package, count=1):
        for process in self.processes[1:]:
            process.kill()
        self.has_workers(0)
        started = [self.add_worker(package) for _ in range(count)]
        self.has_workers(count)
        return started

    def tasks(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))

    def command(self, words):
        command = [*COMMAND, "ber", "--scheduler", self.address, *words.split()]
        return self.start(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start_scheduler()
        yield cluster
        cluster.client.close()
    finally:
        for process in cluster.processes:
            process.kill()
            process.communicate()
    assert not cluster.outside.exists(), cluster.outside.read_text()


def test_a_users_code_need_not_be_on_the_workers(cluster, tmp_path):
    cluster.only("ours")
    (tmp_path / "neighbour.py").write_text("def taps(cir):\n    return cir[:, ::-1].conj()\n")
    (tmp_path / "ideas.py").write_text("import neighbour\nmine = lambda h, _: neighbour.taps(h)\n")
    (tmp_path / "script.py").write_text(
        "import ideas\nfrom gnuradio import timerev\n"
        "timerev.simulate(scheme=['tr', ideas.mine], snr=0, symbols=100, realizations=50, "
        f"scheduler={cluster.address!r}, out={str(tmp_path / 'script.json')!r})"
    )
    words = f"--scheme tr {tmp_path}/ideas.py:mine --snr 0 --symbols 100 --realizations 50"
    command = cluster.command(f"{words} --out {tmp_path}/command.json")
    script = cluster.start([sys.executable, tmp_path / "script.py"])
    assert (command.wait(60), script.wait(60)) == (0, 0)
    results = (timerev.load_result(tmp_path / f"{name}.json") for name in ("command", "script"))
    (count,) = {point["errors"] for result in results for point in result.points}
    assert count > 0


def test_a_run_waits_for_workers_and_gives_the_local_result(cluster, tmp_path, monkeypatch):
    cluster.only("ours", 0)
    words = "--snr -10 0 8 --realizations 2000 --symbols 300 --precision 0.05 --out"
    command = cluster.command(f"{words} {tmp_path}/dask.json")
    assert any("has no workers; waiting" in line for line in command.stderr)
    cluster.add_worker()
    assert main(["ber", "--workers", "1", *words.split(), f"{tmp_path}/local.json"]) == 0
    assert command.wait(60) == 0
    local, remote = (json.loads((tmp_path / f"{n}.json").read_text()) for n in ("local", "dask"))
    assert remote == local
    assert len({point["realizations"] for point in local["points"]}) > 2

    # As on a large cluster, where jobs share tasks.
    monkeypatch.setattr("gnuradio.timerev.sweep.workers.cluster._SECONDS_BETWEEN_TASKS", 100)
    study = Study(snr=[-10, 4], realizations=4100, symbols=100, precision=0.02)
    assert Sweep(study).run(scheduler=cluster.address) == Sweep(study).run(2)

    with pytest.raises(RuntimeError, match="cannot import GNU Radio, which the flowgraph engine"):
        Sweep(Study(engine="flowgraph", realizations=1)).run(scheduler=cluster.address)


def test_several_users_are_counted_as_on_one_machine(cluster):
    cluster.only("ours")
    study = Study(users=[1, 3], scheme="mu-mmse", tap_spacing=10, snr=5, symbols=50, realizations=9)
    assert Sweep(study).run(scheduler=cluster.address) == Sweep(study).run(1)


def test_a_users_function_reaches_a_worker(cluster):
    [worker], gains = cluster.only("ours"), np.arange(10_000)
    job = SimpleNamespace(engine="fast", run=lambda: [os.getpid(), gains.sum()])
    with open_pool("fast", None, cluster.address, None) as pool:
        assert pool.result(pool.submit(job)) == [worker.pid, 9_999 * 10_000 // 2]


def test_killed_workers_lose_nothing_and_a_measured_set_is_sent_once(cluster, tmp_path):
    taps = np.random.default_rng(1).normal(size=(1000, 4, 16, 2)) @ [1, 1j]
    file = tmp_path / "set.npy"
    np.save(file, taps)
    study = Study(channel=str(file), snr=0, realizations=3000, symbols=200, trim=False)
    expected, sweep = Sweep(study).run(1), Sweep(study)
    file.unlink()
    victims, arrays = cluster.only("ours", 2), set()

    def kill_one_and_then_the_last(fraction):
        arrays.update(key for key in cluster.tasks() if "array" in key)
        if victims and fraction > (0.1 if len(victims) == 2 else 0.3):
            victims.pop().kill()
            if not victims:
                cluster.add_worker()

    points = sweep.run(None, kill_one_and_then_the_last, scheduler=cluster.address)
    assert points == expected
    assert [point.bits for point in points] == [3000 * 200] * 2
    assert not victims
    assert len(arrays) == 1


@pytest.mark.parametrize(
    ("package", "message"),
    [("nothing", "cannot import gr-timerev"), ("older", "has gr-timerev 0.9; install")],
)
def test_an_unfit_worker_is_named(cluster, package, message):
    cluster.only(package)
    with pytest.raises(RuntimeError, match=f"a Dask worker on .* {message}"):
        Sweep(Study(realizations=1)).run(scheduler=cluster.address)


def test_ctrl_c_cancels_the_jobs(cluster):
    cluster.only("ours", 0)
    until(lambda: not cluster.tasks())
    command = cluster.command("--realizations 100000")
    until(cluster.tasks)
    command.send_signal(signal.SIGINT)
    errors = command.communicate(timeout=30)[1]
    assert command.returncode == 130
    assert "Traceback" not in errors
    until(lambda: not cluster.tasks())


def test_a_lost_scheduler_is_reported(tmp_path):
    cluster = Cluster(tmp_path)
    try:
        cluster.start_scheduler()
        cluster.client.close()
        with pytest.raises(ConnectionError, match="lost the Dask scheduler"):
            Sweep(Study()).run(
                scheduler=cluster.address, on_note=lambda _: cluster.scheduler.kill()
            )
    finally:
        cluster.scheduler.kill()
        cluster.scheduler.wait()


def test_no_scheduler_at_the_address(capsys, monkeypatch):
    monkeypatch.setattr("gnuradio.timerev.sweep.workers.cluster._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        assert main(["ber", "--scheduler", address]) == 1
    assert f"no Dask scheduler answers at {address}\n" in capsys.readouterr().err


@pytest.mark.parametrize("address", ["", "127.0.0.1", "http://127.0.0.1:1", "127.0.0.1:99999"])
def test_a_wrong_address_is_refused(address):
    with pytest.raises(ValueError, match="scheduler must be an address"):
        Sweep(Study()).run(scheduler=address)


def test_a_cluster_takes_no_worker_count():
    with pytest.raises(ValueError, match="workers must not go with scheduler"):
        Sweep(Study()).run(2, scheduler="127.0.0.1:0")
