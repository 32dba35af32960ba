"""`timerev doctor` on staged installing faults, with a scratch home. Each run stages several."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.timerev.cli.doctor.companion import BLOCKS, PACKAGE
from install.machine import IN_CONDA

# With another prefix, the launcher of a checkout's venv is out of sight, as in an installation.
LAUNCHER = """
import sys
sys.prefix = "."
{}
from gnuradio.timerev.cli import main
sys.exit(main())
"""


@pytest.fixture
def doctor(tmp_path):
    def run(status, prelude="", flags=(), **variables):
        usual = {k: v for k, v in os.environ.items() if not re.match("GR_|GRC_|XDG_|TIMEREV_", k)}
        done = subprocess.run(
            [sys.executable, *flags, "-c", LAUNCHER.format(prelude), "doctor"],
            env={**usual, "HOME": str(tmp_path), **{k: str(v) for k, v in variables.items()}},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=100,
        )
        assert (done.returncode, done.stderr) == (status, ""), done.stdout
        # A line for each finding, with its cure.
        return re.sub(" +", " ", done.stdout.replace("\n ", " "))

    return run


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def installed(site, *left_out):
    copy = site / "gnuradio" / "timerev"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("bindings", *left_out))
    return f"sys.path.insert(0, {str(site)!r})"


def says(report, *patterns):
    for pattern in patterns:
        assert re.search(pattern, report, re.MULTILINE), f"{pattern}\n{report}"


def test_a_sound_installation_passes(doctor, tmp_path):
    (tmp_path / "site" / "gnuradio").mkdir(parents=True)
    (tmp_path / "site" / "gnuradio" / "timerev").symlink_to(PACKAGE)
    report = doctor(
        0, PYTHONPATH=tmp_path / "site", GRC_BLOCKS_PATH=BLOCKS, TIMEREV_KERNEL="fft-portable"
    )
    says(
        report,
        f"^ok NumPy {np.__version__}",
        "^ok kernels fft-portable",
        "^ok GNU Radio 3",
        "^ok Qt 5.* a sink can be made",
        "^ok GRC lists the blocks",
        "^No faults",
    )


def test_only_usrps_need_uhd(doctor, tmp_path):
    site = tmp_path / "site"
    write(site / "sitecustomize.py", "import sys; sys.modules['gnuradio.uhd'] = None")
    (site / "gnuradio").mkdir()
    (site / "gnuradio" / "timerev").symlink_to(PACKAGE)
    report = doctor(1, PYTHONPATH=site, GRC_BLOCKS_PATH=BLOCKS)
    says(report, "^ok GRC lists the blocks", "^FAULT UHD does not import", "^1 fault")


def test_what_grc_cannot_find_and_what_is_there_twice(doctor, tmp_path):
    write(tmp_path / "stale" / "timerev_tr_precoder.block.yml", "id: timerev_tr_precoder\n")
    write(tmp_path / "old" / "gnuradio" / "timerev" / "__init__.py")
    (tmp_path / "blocks").symlink_to(BLOCKS)
    report = doctor(
        1,
        "sys.path.append('old')",
        GRC_BLOCKS_PATH=f"~/blocks:{tmp_path}/stale",
        TIMEREV_KERNEL="sse9",
    )
    says(
        report,
        "^FAULT GRC its block path lacks .* drops ~/blocks.* cure: timerev setup-grc",
        "^FAULT GRC its Python, .* does not search .* cure: timerev setup-grc",
        "^FAULT copies a second gr-timerev is in .*/old/gnuradio/timerev.* cure: uninstall",
        r"^FAULT copies GRC reads .* cure: rm .*/stale/timerev_\*.block.yml",
        "^FAULT kernels .*'sse9' cure: unset TIMEREV_KERNEL",
        "^5 faults",
    )


def test_a_numpy_newer_than_gnu_radios(doctor, tmp_path):
    write(tmp_path / "pip" / "numpy" / "__init__.py", "__version__ = '99.0.0'")
    says(
        doctor(1, PYTHONPATH=tmp_path / "pip"),
        f"^FAULT NumPy 99.0.0, .* cure: .* pip uninstall numpy.* numpy=={np.__version__}",
        "^FAULT GNU Radio does not import.* cure: mend NumPy first",
    )


def test_a_qt_sink_that_aborts(doctor, tmp_path):
    abort = "import os; os.write(2, b'QWidget: Must construct a QApplication first'); os.abort()"
    write(tmp_path / "site" / "PyQt5" / "__init__.py", abort)
    cure = r"-c conda-forge 'qwt=6.3.0=\*_0'" if IN_CONDA else "a Qwt built for Qt 5"
    says(
        doctor(1, PYTHONPATH=tmp_path / "site"),
        f"^FAULT Qt a sink cannot be made: Must construct a QApplication.* cure: .*{cure}$",
    )


def test_a_stray_init_and_no_extension(doctor, tmp_path):
    prelude = installed(tmp_path / "site", "*.so")
    stray = write(tmp_path / "site" / "gnuradio" / "__init__.py")
    says(
        doctor(1, prelude, PATH=""),
        f"^FAULT GNU Radio does not import.* cure: rm {stray}$",
        f"^FAULT copies a stray .* cure: rm {stray}$",
        "^FAULT kernels the compiled kernels are missing.* cure: build and install",
    )


def test_a_python_that_does_not_see_gnu_radio(doctor, tmp_path):
    report = doctor(1, installed(tmp_path / "site"), ["-S"])
    cure = r"-m pip install \.$" if IN_CONDA else "-m venv --system-site-packages"
    says(report, f"^FAULT Python .* cure: .* {cure}")


def test_a_gnu_radio_of_mixed_builds_and_a_numpy_that_crashes(doctor, tmp_path):
    prelude = installed(tmp_path / "site")
    error = 'generic_type: type "x" referenced unknown base type "gr::sync_block"'
    write(tmp_path / "site" / "gnuradio" / "gr" / "__init__.py", f"raise ImportError({error!r})")
    write(tmp_path / "site" / "numpy.py", "import os; os.kill(os.getpid(), 9)")
    says(
        doctor(1, prelude, ["-S"], PATH=""),
        "^FAULT GNU Radio .*unknown base type.* cure: .*pybind11",
        "^FAULT NumPy does not import: Python crashed.* cure: .*--force-reinstall numpy",
    )


def test_without_gnu_radio_nothing_is_at_fault(doctor, tmp_path):
    site = tmp_path / "site"
    prelude = installed(site)
    for folder in filter(os.path.isdir, filter(lambda entry: "-packages" in entry, sys.path)):
        for entry in os.scandir(folder):
            if not os.path.lexists(site / entry.name):
                (site / entry.name).symlink_to(entry.path)
    says(doctor(0, prelude, ["-S"], PATH=""), "^absent GNU Radio", "^absent GRC", "^absent UHD")
