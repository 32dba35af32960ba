"""A wheel built from the source archive: beside GNU Radio, and under NumPy 2 without it."""

import shutil
import sys
import tarfile
import zipfile

import pytest
from install.machine import IN_CONDA, ROOT, SHORT_SWEEP, SYSTEM_PYTHON, compiling, package_in

GET_GNURADIO = "-c conda-forge gnuradio=3.10" if IN_CONDA else "apt install gnuradio"
LEFTOVERS = (
    "build/x.o",
    ".venv/bin/x",
    "python/timerev/_kernels.so",
    "examples/error_rate.py",
    "measured.npy",
    "paper/index.html",
)


@pytest.fixture(scope="module")
def wheel(machine):
    for name in LEFTOVERS:
        (machine.source / name).parent.mkdir(parents=True, exist_ok=True)
        (machine.source / name).touch()
    dist = machine.folder / "dist"
    with compiling():
        # This makes the archive, and then the wheel from the archive alone.
        machine.online(sys.executable, "-m", "build", "--outdir", dist, machine.source)
    with machine.sources_moved_away():
        yield next(dist.glob("*.whl"))


@pytest.fixture(scope="module")
def plain(machine, wheel):
    venv = machine.venv("plain")
    machine.pip(venv, "install", "--no-compile", wheel, "numpy>=2")
    return venv / "bin"


def test_archive_holds_only_committed_files(machine, wheel):
    with tarfile.open(next(wheel.parent.glob("*.tar.gz"))) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    committed = machine.run("git", "-C", machine.folder / "away", "ls-files").splitlines()
    assert names - set(committed) == {"PKG-INFO"}


def test_wheel_holds_only_the_package(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
    assert all(name.startswith("gnuradio/timerev/") for name in names)
    assert {name.rpartition(".")[2] for name in names} == {"py", "pyi", "so", "yml", "grc", "ipynb"}


def test_wheel_beside_gnuradio(machine, wheel):
    venv = machine.venv("venv", "--system-site-packages")
    machine.pip(venv, "install", wheel)
    assert machine.numpy_of(venv / "bin" / "python") == machine.numpy_of(SYSTEM_PYTHON)
    machine.check_engines(venv / "bin" / "timerev", "flowgraph")
    machine.run(venv / "bin" / "timerev", "setup-grc")
    machine.check_companion(package_in(venv))


def test_design_and_array_engines_need_no_gnuradio(machine, plain):
    script = """
import numpy, pydoc
from gnuradio import timerev
assert int(numpy.__version__.split(".")[0]) >= 2
taps = timerev.design([[3, 4j]], scheme="tr").taps
numpy.testing.assert_allclose(taps, [[-0.8j, 0.6]], atol=1e-6)
assert "design(cir" in pydoc.render_doc(timerev, renderer=pydoc.plaintext)
"""
    machine.run(plain / "python", "-c", script)
    machine.check_engines(plain / "timerev", "fast")


def test_block_explains_missing_gnuradio(machine, plain):
    said = machine.refusal(plain / "python", "-c", "from gnuradio.timerev import tr_precoder")
    assert "need GNU Radio 3.10" in said
    assert "--system-site-packages" in said


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ((*SHORT_SWEEP, "--engine", "flowgraph"), GET_GNURADIO),
        (("ber", "--engine", "flowgraph", "--workers", "2"), GET_GNURADIO),
        (("ber", "--scheduler", "tcp://127.0.0.1:1"), "pip install dask distributed"),
        (("analyze", "channel.h5"), "pip install h5py"),
        (("analyze", "channel.s2p"), "pip install scikit-rf"),
        (("analyze", "channel.sigmf-meta"), "pip install sigmf"),
    ],
)
def test_command_explains_what_is_missing(machine, plain, words, cure):
    (machine.home / "channel.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    (machine.home / "channel.s2p").write_text("# Hz S RI R 50\n1 0 0 1 0 1 0 0 0\n")
    for end in ("meta", "data"):
        stored = ROOT / f"tests/stored/recording.sigmf-{end}"
        shutil.copy(stored, machine.home / f"channel.sigmf-{end}")
    said = machine.refusal(plain / "timerev", *words)
    assert cure in said
    assert "Traceback" not in said


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("elsewhere", "compiled kernels are missing"),
        ("_kernels.cpython-39-x86_64-linux-gnu.so", "built for another Python"),
        ("_kernels.so", "do not load"),
    ],
)
def test_broken_extension_is_explained(machine, plain, tmp_path, name, reason):
    copy = shutil.copytree(package_in(plain.parent), tmp_path / "gnuradio" / "timerev")
    next(copy.glob("_kernels.*.so")).rename(copy / name).write_bytes(b"broken")
    for words in (("-c", "from gnuradio.timerev import design"), (plain / "timerev", "ber")):
        said = machine.refusal(plain / "python", *words, PYTHONPATH=tmp_path)
        assert reason in said
        assert "install gr-timerev again" in said
