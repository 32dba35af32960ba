"""The SNR at which each scheme reaches a bit error rate of 1e-4, and the time of its design."""

import os

# BLAS reads these once, when NumPy loads it.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import math
import time

from gnuradio.timerev import design, model2
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study

TARGET = 1e-4
TAP_SPACING, ANTENNAS = 5, 4
HIGHEST_DB = 30
# Scheme, equalizer length, and an independent program's SNRs for BPSK and QPSK.
ROWS = [
    ("none", None, None, None),
    ("tr", None, None, None),
    ("joint-zf", None, 8.5, 11.5),
    ("tr-backoff", None, 5.1, 13),
    ("etr", "L", 4.7, 8.9),
    ("etr", "3L-2", 4.1, 7.2),
    ("mmse", None, 3.9, 7.0),
    ("real-mmse", None, 3.4, None),
    ("mf-bound", None, 2.9, 5.9),
]


def required_snr(workers: int | None, **settings: object) -> float | None:
    """Interpolates the rate's logarithm between whole decibels; None if it never gets there."""

    def rates(*snrs: float) -> list[float]:
        study = Study("model2", TAP_SPACING, ANTENNAS, snr=snrs, engine="exact", **settings)
        return [point.ber for point in Sweep(study).run(workers)]

    for low in range(2, HIGHEST_DB, 2):
        found = rates(low, low + 1, low + 2)
        for snr_db, above, below in zip((low, low + 1), found, found[1:], strict=False):
            if above > TARGET >= below:
                return snr_db + math.log(above / TARGET) / math.log(above / below)
        if low == 2 and found[-1] > 10 * TARGET and rates(HIGHEST_DB)[0] > TARGET:
            break
    return None


def design_microseconds(scheme: str, eq_length: str | None) -> float:
    channels = FadingChannels(model2(TAP_SPACING), ANTENNAS, 0)
    cirs = [channels.draw(index) for index in range(500)]
    taps = 3 * channels.cir_length - 2 if eq_length == "3L-2" else None
    start = time.process_time()
    for cir in cirs:
        design(cir, scheme, taps, noise_power=0.3)
    return (time.process_time() - start) / len(cirs) * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realizations", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    options = vars(parser.parse_args())
    print("scheme            BPSK/dB (reference)  QPSK/dB (reference)  design/us")
    for scheme, eq_length, *references in ROWS:
        cells = []
        for modulation, reference in zip(("bpsk", "qpsk"), references, strict=True):
            if (scheme, modulation) == ("real-mmse", "qpsk"):
                cells.append("-")
                continue
            snr = required_snr(scheme=scheme, eq_length=eq_length, modulation=modulation, **options)
            text = "never" if snr is None else f"{snr:.2f}"
            cells.append(f"{text} ({reference})" if reference else text)
        spent = "-" if scheme == "mf-bound" else f"{design_microseconds(scheme, eq_length):.0f}"
        name = f"{scheme} {eq_length or ''}"
        print(f"{name:16}{cells[0]:>21}{cells[1]:>21}{spent:>11}", flush=True)


if __name__ == "__main__":
    main()
