"""`scripts/run` in a new clone, where GNU Radio and the compiler are there already."""

import os
import re

import pytest
from install.machine import SYSTEM_PYTHON, compiling


@pytest.fixture(scope="module")
def no_apt(machine):
    """A PATH on which a call of apt or sudo ends the set-up."""
    folder = machine.folder / "no apt"
    folder.mkdir()
    for name in ("apt", "apt-get", "sudo"):
        (folder / name).write_text(f"#!/bin/sh\necho {name} was called >&2\nexit 1\n")
        (folder / name).chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


@pytest.fixture(scope="module")
def run(machine, no_apt):
    script = machine.source / "scripts" / "run"
    with compiling():
        machine.online(script, "--version", PATH=no_apt)
    return script


def test_the_venv_comes_from_gnuradios_python(machine, run):
    programs = machine.source / ".venv" / "bin"
    assert machine.numpy_of(programs / "python") == machine.numpy_of(SYSTEM_PYTHON)
    machine.check_engines(programs / "timerev", "flowgraph")
    assert "No faults" in machine.run(run, "doctor")


def test_a_second_run_sets_nothing_up(machine, run, no_apt):
    done = machine.attempt(run, "--version", PATH=no_apt)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("stale", ["failed configuration", "vanished file"])
def test_a_stale_build_folder_is_mended(machine, run, stale):
    build = machine.source / ".venv" / "build"
    (extension,) = machine.source.glob("python/timerev/_kernels.*.so")
    extension.unlink()
    if stale == "vanished file":
        rules = (build / "build.ninja").read_text()
        (build / "build.ninja").write_text(
            re.sub(r"/bindings/module\.cc\b(?!\.)", "/gone.h", rules)
        )
    else:
        hidden = "-DCMAKE_DISABLE_FIND_PACKAGE_pybind11=ON"
        assert "pybind11" in machine.refusal("cmake", hidden, build)
        (build / "build.ninja").unlink()
    assert "direct-portable" in machine.run(run, "kernels")


def test_a_conda_environment_is_told_what_it_lacks(machine, no_apt, tmp_path):
    (tmp_path / "conda-meta").mkdir()
    (tmp_path / "conda-meta" / "gnuradio-core-3.10.12.0-0.json").touch()
    conda = {"CONDA_PREFIX": tmp_path, "CONDA_EXE": "/opt/bin/mamba"}
    said = machine.refusal(machine.source / "scripts" / "run", PATH=no_apt, **conda)
    assert said.endswith(f"run: mamba install -p {tmp_path} -c conda-forge libhwy")
