"""cmake, build, install and uninstall."""

import os
from pathlib import Path

import pytest
from install.machine import (
    BLOCKS,
    BUILD,
    IN_CONDA,
    SHORT_SWEEP,
    SYSTEM_PYTHON,
    compiling,
    contents,
    package_in,
)


def build(machine, prefix, **variables):
    folder = machine.source / BUILD
    (folder / "CMakeCache.txt").unlink(missing_ok=True)
    machine.run(
        "cmake", "-S", machine.source, "-B", folder, f"-DCMAKE_INSTALL_PREFIX={prefix}", **variables
    )
    with compiling():
        machine.run("cmake", "--build", folder)
    return folder


def uninstall(machine, folder, **variables):
    machine.run("cmake", "--build", folder, "--target", "uninstall", **variables)


@pytest.mark.skipif(IN_CONDA, reason="conda's GNU Radio searches neither prefix")
@pytest.mark.parametrize("prefix", ["/usr/local", "/usr"])
def test_system_prefix_gets_folders_that_gnuradio_searches(machine, prefix, tmp_path):
    decoy = machine.venv("decoy") / "bin"
    folder = build(machine, prefix, PATH=f"{decoy}:{os.environ['PATH']}")
    machine.run("cmake", "--install", folder, DESTDIR=tmp_path)
    staged = Path(f"{tmp_path}{prefix}")
    package, blocks = package_in(staged), staged / "share/gnuradio/grc/blocks"
    searched = machine.run(SYSTEM_PYTHON, "-c", "import site; print(*site.getsitepackages())")
    assert f"/{package.parents[1].relative_to(tmp_path)}" in searched.split()
    assert f"/{blocks.relative_to(tmp_path)}" in machine.run("gnuradio-config-info", "--prefs")
    assert not (package.parent / "__init__.py").exists()
    with machine.sources_moved_away():
        assert "direct-portable" in machine.run(staged / "bin" / "timerev", "kernels")
        if prefix == "/usr/local":  # /usr gets the same files, and GRC is slow to start
            machine.check_companion(package, PYTHONPATH=package.parents[1], GRC_BLOCKS_PATH=blocks)
    uninstall(machine, folder, DESTDIR=tmp_path)
    assert contents(tmp_path) == []


@pytest.mark.parametrize("name", ["home/.local", "my prefix"])
def test_own_prefix_needs_one_command(machine, name):
    prefix = machine.folder / name
    (prefix / "share").mkdir(parents=True)
    (prefix / "bin").mkdir()
    (prefix / "bin" / "other").touch()
    before = contents(prefix)
    folder = build(machine, prefix)
    machine.run("cmake", "--install", folder)
    with machine.sources_moved_away():
        found = machine.attempt(SYSTEM_PYTHON, "-c", "import gnuradio.timerev").returncode == 0
        assert found == (name == "home/.local")
        machine.run(prefix / "bin" / "timerev", "setup-grc")
        machine.check_companion(package_in(prefix))
        machine.run(prefix / "bin" / "timerev", "setup-grc", "--undo")
    uninstall(machine, folder)
    assert contents(prefix) == before


def test_prefix_with_its_own_python_as_in_conda(machine, tmp_path):
    prefix = machine.venv("environment", "--system-site-packages")
    machine.pip(prefix, "install", "rich", "threadpoolctl", "loky", "psutil", "tomli")
    before = contents(prefix)
    folder = build(machine, prefix)
    machine.run("cmake", "--install", folder)
    with machine.sources_moved_away():
        machine.run(prefix / "bin" / "python", "-c", "from gnuradio.timerev import tr_precoder")
        machine.check_engines(prefix / "bin" / "timerev", "flowgraph")
        stale = tmp_path / "gnuradio" / "timerev"
        stale.mkdir(parents=True)
        (stale / "__init__.py").write_text("raise ImportError('a stale copy')")
        machine.run(prefix / "bin" / "timerev", *SHORT_SWEEP, "--workers", 2, PYTHONPATH=tmp_path)
    assert len(list(prefix.glob("share/gnuradio/grc/blocks/*"))) == len(BLOCKS)
    uninstall(machine, folder)
    assert contents(prefix) == before


def test_missing_python_packages_are_named(machine, tmp_path):
    python = machine.venv("bare") / "bin" / "python"
    done = machine.attempt(
        "cmake", "-S", machine.source, "-B", tmp_path, f"-DPYTHON_EXECUTABLE={python}"
    )
    assert done.returncode == 0
    if IN_CONDA:
        assert (
            "conda install -c conda-forge 'numpy>=1.21' 'scipy>=1.8' 'matplotlib-base"
            in done.stderr
        )
    else:
        assert (
            "apt install python3-numpy python3-scipy python3-matplotlib python3-rich" in done.stderr
        )
    assert "'threadpoolctl>=3'" in done.stderr
    assert "'loky>=3.5'" in done.stderr
    assert "python3-loky" not in done.stderr


@pytest.mark.parametrize(
    ("library", "cure"),
    [
        ("hwy", "libhwy (conda-forge)" if IN_CONDA else "libhwy-dev"),
        ("pybind11", "conda-forge 'pybind11>=" if IN_CONDA else "pybind11-dev"),
    ],
)
def test_missing_library_is_named(machine, tmp_path, library, cure):
    hidden = f"-DCMAKE_DISABLE_FIND_PACKAGE_{library}=ON"
    assert cure in machine.refusal("cmake", "-S", machine.source, "-B", tmp_path, hidden)


def test_static_highway_is_preferred(machine, tmp_path):
    for name in ("libhwy.so", "libhwy.a"):
        (tmp_path / name).touch()
    (tmp_path / "hwy-config-version.cmake").write_text("set(PACKAGE_VERSION_COMPATIBLE TRUE)")
    (tmp_path / "hwy-config.cmake").write_text(
        "add_library(hwy::hwy SHARED IMPORTED)\n"
        f"set_target_properties(hwy::hwy PROPERTIES IMPORTED_LOCATION {tmp_path}/libhwy.so\n"
        f"    INTERFACE_INCLUDE_DIRECTORIES {tmp_path})"
    )
    machine.run("cmake", "-S", machine.source, "-B", tmp_path / "build", f"-Dhwy_DIR={tmp_path}")
    rules = (tmp_path / "build" / "build.ninja").read_text()
    assert "libhwy.a" in rules
    assert "libhwy.so" not in rules
