"""Running `timerev` as a user does."""

import json
import subprocess
import sys
from pathlib import Path

from gnuradio.timerev.cli import main

COMMAND = [sys.executable, "-m", "gnuradio.timerev"]


def timerev(*words, timeout=100, **options):
    command = [*COMMAND, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def ber_result(folder, *words):
    """The JSON that `timerev ber` writes for these options."""
    out = folder / "result.json"
    done = timerev("ber", *words, "--out", out)
    assert done.returncode == 0, done.stderr
    return json.loads(out.read_text())


def link_result(*words):
    """The JSON that `timerev link` writes, in this process and its working folder."""
    assert main(["link", *map(str, words), "--out", "link.json"]) == 0
    return json.loads(Path("link.json").read_text())
