"""The ETR link's arithmetic in a plain loop, with no flowgraph round it.

Every core works on realizations of its own, and the antennas' streams stay in its cache.
"""

from concurrent.futures import Executor
from functools import partial

import numpy as np
from gnuradio import timerev
from gnuradio.timerev import _kernels
from gnuradio.timerev.core.channels import FadingChannels, noise_power
from gnuradio.timerev.sweep.workers import cores

CORES = cores()
# Whole frames of both filters.
PIECE = 14 * 448


def count_errors(channels: FadingChannels, snr_db: float, length: int, numbers: range) -> int:
    points = timerev.constellation("bpsk")
    slicer = _kernels.Slicer(points)
    first = timerev.design(channels.draw(0))
    bank, total = timerev.FilterBank(first.taps), timerev.FilterSum(channels.draw(0))
    sent, received = np.zeros((2, length + first.delay), np.complex64)
    antennas = np.empty((channels.antennas, PIECE), np.complex64)
    errors = 0
    for number in numbers:
        cir = channels.draw(number)
        design = timerev.design(cir)
        for kernel, taps in ((bank, design.taps), (total, cir)):
            kernel.reset()
            kernel.set_taps(taps)
        _kernels.random_symbols(number, 0, points, sent[:length])
        for at in range(0, len(sent), PIECE):
            symbols, heard = sent[at : at + PIECE], received[at : at + PIECE]
            total.process(bank.process(symbols, antennas[:, : len(symbols)]), heard)
            _kernels.gaussian(number, at, heard, noise_power(snr_db), True)
            _kernels.scale(heard, 1 / design.gain, heard)
        errors += slicer.count_errors(received[design.delay :], sent[:length])
    return errors


def kernels_alone(
    pool: Executor, channels: FadingChannels, snr_db: float, symbols: int, length: int
) -> float:
    """Run `symbols` symbols on a pool of CORES processes, and return the error rate."""
    shares = [range(core, symbols // length, CORES) for core in range(CORES)]
    return sum(pool.map(partial(count_errors, channels, snr_db, length), shares)) / symbols
