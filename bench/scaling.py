"""How CPU time and peak memory grow with the antennas, the channel's length and the symbols.

ETR with E = L, BPSK, one SNR. Each case runs in a process of its own, so that it has its own peak.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from gnuradio.timerev import design
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.precoding import scheme_of
from gnuradio.timerev.sweep import engines
from gnuradio.timerev.sweep.link import Link
from memory import megabytes
from timing import Spread, time_interleaved

# Antennas, channel taps and symbols a realization; the first is the usual size.
SIZES = [
    (4, 33, 100_000),
    (256, 33, 100_000),
    (4, 330, 100_000),
    (4, 33, 1_000_000),
    (256, 330, 100_000),
    (256, 330, 1_000_000),
]
# Enough realizations to hide an engine's start, at the usual size.
REALIZATIONS = {"flowgraph": 64, "fast": 64, "design": 1}


def job(work: str, antennas: int, length: int, symbols: int) -> tuple[Callable[[], object], int]:
    """A call, and the realizations that it covers."""
    powers = np.exp(-4 * np.arange(length) / length)
    channels = FadingChannels(powers / powers.sum(), antennas, seed=0)
    if work == "design":
        return partial(design, channels.draw(0)), 1
    link = Link(channels, scheme_of("etr"), None, None, "bpsk", symbols, 0)
    growth = antennas * symbols // (SIZES[0][0] * SIZES[0][2])
    count = max(1 if work == "flowgraph" else 16, REALIZATIONS[work] // growth)
    # The SNR falls as the array grows, which keeps the error rate alike.
    snr_db = -10 * np.log10(antennas / SIZES[0][0])
    return partial(engines.run, work, link, [snr_db], range(count)), count


def measure(work: str, size: list[int]) -> None:
    """Prints the seconds a realization, their ratio to the usual size's, and the peak in MB."""
    jobs = {"usual": job(work, *SIZES[0]), "this": job(work, *size)}
    calls = {name: call for name, (call, _) in jobs.items()}
    rounds = time_interleaved(calls, 3, clock=time.process_time).rounds
    usual, this = (rounds[name] / count for name, (_, count) in jobs.items())
    growth = str(Spread.of(this / usual))
    print(f"{np.median(this) * 1e3:11.3f}  {growth:<28}{megabytes('VmHWM'):8.0f}", flush=True)


def main() -> None:
    if len(sys.argv) > 1:
        measure(*json.loads(sys.argv[1]))
        return
    print("CPU time a realization. Target: at most linear in M and symbols, and quadratic in L;")
    print("memory that does not grow with the symbols")
    print(f"{'':10}{'M':>4}{'L':>5}{'symbols':>10}{'ms':>11}  {'growth (quartiles)':<28} peak MB")
    for work in REALIZATIONS:
        for antennas, length, symbols in SIZES:
            if work == "design" and symbols != SIZES[0][2]:
                continue
            shown = "" if work == "design" else symbols
            print(f"{work:10}{antennas:4}{length:5}{shown:>10}", end="", flush=True)
            case = json.dumps([work, [antennas, length, symbols]])
            subprocess.run([sys.executable, __file__, case], check=True)


if __name__ == "__main__":
    main()
