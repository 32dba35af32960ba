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
        ("report/__init__.py", "import gnuradio.timerev.sweep.link", "must follow"),
        ("paper/a.py", "from ..analysis import search", "must follow"),
        ("analysis/a.py", "from ..paper import page", "must follow"),
        ("radio/a.py", "import pmt", "may import GNU Radio"),
        ("sweep/a.py", "def f():\n from gnuradio import gr", "may import GNU Radio"),
        ("sweep/a.py", "from ..blocks import tags", "in the function"),
        ("cli/a.py", "from ..lab import device", "in the function"),
        ("cli/a.py", "def f():\n from ..lab.device import DeviceRun", None),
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


@pytest.mark.parametrize(
    "back",
    [
        "from .a import A",
        "from . import a",
        "def f():\n from .a import A",
        "if TYPE_CHECKING:\n from .a import A",
    ],
)
def test_a_circle_is_named(tmp_path, back):
    (tmp_path / "core").mkdir()
    for name, source in {"a": "from .b import B", "b": "from . import c", "c": back}.items():
        (tmp_path / "core" / f"{name}.py").write_text(source)
    done = check(tmp_path)
    assert done.returncode == 1
    assert "circle" in done.stderr
    assert all(f"core.{name}" in done.stderr for name in "abc")
