"""How `timerev analyze` scales: CPU time and peak memory of 10,000 realizations over 1000."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.profiles import profile

COUNTS = (1000, 10_000)
ROUNDS = 3


def cost(*words: str) -> tuple[float, float]:
    """Seconds of CPU and megabytes of one whole command."""
    command = [sys.executable, "-m", "gnuradio.timerev", "analyze", *words]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    channels = FadingChannels(profile("model2"), 4, seed=0)
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder) / f"{count}.npy") for count in COUNTS]
        for path, count in zip(files, COUNTS, strict=True):
            np.save(path, [channels.draw(index) for index in range(count)])
        cases = {
            "model": [("model2", "--realizations", str(count)) for count in COUNTS],
            "file": [(path,) for path in files],
        }
        print(f"{'':6}{'CPU seconds':>16}{'ratio':>7}{'peak MB':>16}{'ratio':>7}")
        for name, calls in cases.items():
            few, many = np.median([[cost(*call) for call in calls] for _ in range(ROUNDS)], axis=0)
            cells = (f"{a:8.1f}{b:8.1f}{b / a:7.2f}" for a, b in zip(few, many, strict=True))
            print(f"{name:6}{''.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
