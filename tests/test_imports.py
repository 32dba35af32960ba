"""The check of the layers, which scripts/lint runs."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def check(package):
    command = [sys.executable, "-S", ROOT / "scripts" / "check_imports.py", package]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(
    ("module", "source", "fault"),
    [
        ("core/a.py", "from ..files import atomic", "must follow"),
        ("core/a.py", "from .. import design", "must follow"),
        ("files/channels/a.py", "def f():\n from ...radio.burst import NUMBERS", "must follow"),
        ("sim/__init__.py", "import gnuradio.timerev.report.table", "must follow"),
        ("radio/a.py", "import pmt", "may import GNU Radio"),
        ("sim/a.py", "def f():\n from gnuradio import gr", "may import GNU Radio"),
        ("sim/a.py", "from ..blocks import tags", "in the function"),
        ("cli/a.py", "from ..sim.radio import device", "in the function"),
        ("cli/a.py", "def f():\n from ..sim.radio.device import DeviceRun", None),
        ("blocks/a.py", "import pmt\nfrom .. import _kernels, __version__", None),
    ],
)
def test_a_wrong_import_is_named(tmp_path, module, source, fault):
    path = tmp_path / module
    path.parent.mkdir(parents=True)
    path.write_text(source)
    done = check(tmp_path)
    assert done.returncode == bool(fault)
    if fault:
        assert f"{path}:{source.count(chr(10)) + 1}:" in done.stderr
        assert fault in done.stderr
