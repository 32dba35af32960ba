"""Running `timerev` as a user does."""

import json
import subprocess
import sys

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
