"""Two workers against one, as whole `timerev ber` commands, start-up included.

Two independent commands with half the realizations each show what this machine allows.
"""

import argparse
import resource
import subprocess
import sys
import time
from functools import partial

from timing import time_interleaved

BER = [sys.executable, "-m", "gnuradio.timerev", "ber"]
TINY = "--snr 0 --realizations 400 --symbols 1000"


def run_together(commands: list[str], processor_seconds: list[float]) -> None:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    for process in [subprocess.Popen([*BER, *words.split()], **quiet) for words in commands]:
        errors = process.communicate()[1]
        if process.returncode:
            sys.exit(errors)
    processor_seconds.append(used() - before)


def compare(title: str, contenders: dict[str, list[str]], rounds: int) -> None:
    used: dict[str, list[float]] = {name: [] for name in contenders}
    calls = {name: partial(run_together, words, used[name]) for name, words in contenders.items()}
    timings = time_interleaved(calls, rounds, 0, time.perf_counter, warm_up=False)
    print(f"\n{title}\n{'':28}{'wall s':>8}{'CPU s':>8}  speed-up (quartiles)")
    for name in contenders:
        processor = sorted(used[name])[len(used[name]) // 2]
        speedup = timings.speedup(name, over="one worker")
        print(f"{name:28}{timings.seconds(name):8.2f}{processor:8.2f}  {speedup}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realizations", type=int, default=6000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    sweep = "--modulation bpsk qpsk --realizations"
    whole, half = (f"{sweep} {arguments.realizations // parts}" for parts in (1, 2))
    contenders = {
        "one worker": [f"{whole} --workers 1"],
        "two workers": [f"{whole} --workers 2"],
        "two independent processes": [f"{half} --workers 1 --seed {seed}" for seed in (0, 1)],
    }
    compare(f"timerev ber {whole} (target: 1.8)", contenders, arguments.rounds)
    contenders = {"one worker": [f"{TINY} --workers 1"], "all cores": [TINY]}
    compare(f"timerev ber {TINY} (should not be slower)", contenders, 3 * arguments.rounds)


if __name__ == "__main__":
    main()
