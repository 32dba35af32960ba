"""The fast engine against a good NumPy and SciPy script: one core, one SNR, ETR, M = 4, L = 33."""

from functools import partial

import numpy as np
from gnuradio import timerev
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study
from scipy.signal import oaconvolve
from timing import Timings, time_interleaved

# The engine runs a whole sweep, its set-up included. The script has none, so a few realizations
# show its speed.
REALIZATIONS = 500
SCRIPT_REALIZATIONS = 20
TARGET = 20
SYMBOLS = 100_000
SNR_DB = 0.0


def script(modulation: str, tuned: bool) -> float:
    """Works on the pulse. Tuned: in single precision, and for BPSK on its real part alone."""
    rng = np.random.default_rng(0)
    amplitudes = np.sqrt(timerev.profile() / 2)
    axes = 1 if modulation == "bpsk" else 2
    real_only = tuned and axes == 1
    real = np.float32 if tuned else np.float64
    kind = real if real_only else np.result_type(real, np.complex64)
    deviation = real(np.sqrt(axes * 10 ** (-SNR_DB / 10) / 2))
    errors = 0
    for _ in range(SCRIPT_REALIZATIONS):
        cir = (rng.standard_normal((4, 33)) + 1j * rng.standard_normal((4, 33))) * amplitudes
        precoder = timerev.design(cir)
        pulse = precoder.pulse(cir)
        pulse = (pulse.real if real_only else pulse).astype(kind)
        bits = rng.integers(2, size=(SYMBOLS, axes), dtype=bool)
        sent = (2 * bits.astype(real) - 1).ravel()
        sent = sent.view(kind) if axes == 2 else sent
        received = oaconvolve(sent, pulse)[precoder.delay :][:SYMBOLS].view(real)
        received += deviation * rng.standard_normal(len(received), real)
        errors += np.count_nonzero((received.reshape(SYMBOLS, -1)[:, :axes] > 0) != bits)
    return errors / (SCRIPT_REALIZATIONS * SYMBOLS * axes)


def engine(modulation: str) -> float:
    settings = {"scheme": "etr", "modulation": modulation, "snr": SNR_DB, "symbols": SYMBOLS}
    return Sweep(Study(realizations=REALIZATIONS, **settings)).run(1)[0].ber


def main() -> None:
    print(f"{'':<22}{'M symbols/s':>12}{'error rate':>12}  speed-up of fast (quartiles)")
    for modulation in ("bpsk", "qpsk"):
        runs = {
            "fast": partial(engine, modulation),
            "script": partial(script, modulation, False),
            "tuned script": partial(script, modulation, True),
        }
        rounds = time_interleaved(runs).rounds
        counts = dict.fromkeys(runs, SCRIPT_REALIZATIONS) | {"fast": REALIZATIONS}
        timings = Timings({name: rounds[name] / counts[name] for name in runs})
        for name, run in runs.items():
            speed = SYMBOLS / timings.seconds(name) / 1e6
            ratio = timings.speedup("fast", name)
            target = f"  target {TARGET}" if name == "script" else ""
            print(f"{modulation:<6}{name:<16}{speed:>12.1f}{run():>12.2e}  {ratio}{target}")


if __name__ == "__main__":
    main()
