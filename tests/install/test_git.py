"""pip install git+file://..., with every extra, into a venv that sees GNU Radio."""

import sys

from install.machine import SYSTEM_PYTHON, compiling, package_in


def test_install_with_extras_keeps_numpy_and_serves_companion(machine):
    venv = machine.venv("venv", "--system-site-packages")
    python, timerev = venv / "bin" / "python", venv / "bin" / "timerev"
    # The system's pybind11 lets the bindings come from the cache. test_wheel.py builds with pip's.
    cache = (machine.folder / "probe", f"-DPython_EXECUTABLE={sys.executable}")
    settings = machine.run("cmake", "-S", machine.source, "-B", *cache, "-LA").splitlines()
    (pybind11,) = (line for line in settings if line.startswith("pybind11_DIR"))
    with compiling():
        machine.pip(venv, "install", f"git+{machine.source.as_uri()}", CMAKE_ARGS=f"-D{pybind11}")
    machine.pip(venv, "install", "--no-compile", "gr-timerev[files,cluster]")
    assert machine.numpy_of(python) == machine.numpy_of(SYSTEM_PYTHON)
    package = package_in(venv)
    with machine.sources_moved_away():
        machine.run(python, "-c", "import distributed, h5py, sigmf, skrf, gnuradio.gr")
        machine.check_engines(timerev, "flowgraph")
        machine.run(timerev, "setup-grc")
        machine.check_companion(package)
    machine.pip(venv, "uninstall", "--yes", "gr-timerev")
    assert machine.listed_blocks() == []
    assert not timerev.exists()
