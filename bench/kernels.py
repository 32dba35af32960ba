"""Times the kernels beside their peers on one core. Needs `scripts/setup --dev`."""

import argparse
import itertools
import statistics
from collections.abc import Callable, Iterable
from dataclasses import astuple
from functools import partial

import numpy as np
from gnuradio.timerev import _kernels
from gnuradio.timerev._kernels import FilterBank, FilterMatrix, FilterSum
from kernel_peers import Peer, Samples, multiply_add_loop
from scipy.signal import oaconvolve
from timing import Spread, Timings, time_interleaved

HEADLINE_SHAPES = [(4, 9), (4, 33), (4, 65), (8, 65), (64, 65)]
GRID_SHAPES = list(itertools.product([2, 4, 8, 64], [9, 33, 65, 129, 513]))
MATRIX_SHAPES = [(4, 16, 65), (2, 4, 33), (4, 8, 65), (16, 64, 65)]
# The stock FIR kernel reads its history from before the first sample.
HISTORY = 1024

Kind = type[FilterBank] | type[FilterSum] | type[FilterMatrix]
# A call, and the samples a stream that it filters.
Contender = tuple[Callable[[], object], int]


def random_rows(rows: int, count: int) -> Samples:
    """Rows aligned to a cache line, as VOLK likes them, with zeros before each."""
    width = HISTORY + -(-count // 8) * 8 + 8
    memory = np.zeros(rows * width + 8, np.complex64)
    start = -memory.ctypes.data % 64 // 8
    block = memory[start : start + rows * width].reshape(rows, width)[:, HISTORY : HISTORY + count]
    for key, row in enumerate(block):
        _kernels.gaussian(key, count, row)
    return block


class Case:
    """The buffers that all contenders share for one filter."""

    def __init__(self, kind: Kind, antennas: int, length: int, count: int, users: int = 1) -> None:
        self.kind, self.count = kind, count
        self.taps = random_rows(users * antennas, length).copy()
        few, many = random_rows(users, count), random_rows(antennas, count)
        if kind is FilterMatrix:
            self.x, self.y, self.taps = few, many, self.taps.reshape(users, antennas, length)
        else:
            self.x, self.y = (few[0], many) if kind is FilterBank else (many, few[0])
        self.expected = self.with_scipy()[..., :count]

    def with_scipy(self) -> Samples:
        y = oaconvolve(
            self.x[:, None] if self.kind is FilterMatrix else np.atleast_2d(self.x),
            self.taps,
            axes=-1,
        )
        return y if self.kind is FilterBank else y.sum(axis=0)

    def checked(self, call: Callable[[], object], count: int) -> Contender:
        self.y[...] = 0
        call()
        error = abs(self.y - self.expected)[..., :count].max()
        if not error < 1e-4 * abs(self.expected).max():
            raise RuntimeError("a contender's output is not the convolution")
        return call, count

    def ours(self, variant: str | None = None) -> Contender:
        """Whole frames, as the blocks filter them and as the peers get them."""
        kernel = self.kind(self.taps, variant)
        _, count = kernel._pump(list(np.atleast_2d(self.x)), list(np.atleast_2d(self.y)), False, 0)
        kernel.reset()
        call = partial(kernel.process, self.x[..., :count], self.y[..., :count])
        return self.checked(call, count)

    def peer(self, kind: str, padded_length: int) -> Contender:
        rows = self.taps.reshape(-1, self.taps.shape[-1])
        peer = Peer(kind, np.pad(rows, [(0, 0), (0, padded_length - rows.shape[1])]))
        count = self.count // peer.step * peer.step
        return self.checked(peer.bind(self.x, self.y, count), count)

    def best_fft_peer(self, kind: str) -> Contender:
        """Padding the taps with zeros is how these peers are given a larger transform."""
        length = self.taps.shape[-1]
        lengths = [length] + [2**k for k in range(5, 12) if length < 2**k <= self.count // 4]
        settings = {str(padded): self.peer(kind, padded) for padded in lengths}
        return settings[time_per_sample(settings, rounds=3).fastest()]


def time_per_sample(contenders: dict[str, Contender], rounds: int = 9) -> Timings:
    timings = time_interleaved({name: call for name, (call, _) in contenders.items()}, rounds)
    return Timings({name: timings.rounds[name] / count for name, (_, count) in contenders.items()})


def report_filters(shapes: Iterable[tuple[int, int]], count: int) -> None:
    print(f"Filters, up to {count} samples a call: ns a sample and antenna; speed-up (quartiles)")
    names = ["ours", "fir", "fft", "liquid", "scipy"]
    print(f"{'':10} {'M':>3} {'taps':>4}", *(f"{name:>7}" for name in names), " over stock")
    speedups: dict[Kind, list[Spread]] = {FilterBank: [], FilterSum: []}
    for kind, (antennas, length) in itertools.product([FilterBank, FilterSum], shapes):
        case = Case(kind, antennas, length, count)
        timings = time_per_sample(
            {
                "ours": case.ours(),
                "fir": case.peer("fir", length),
                "fft": case.best_fft_peer("fft"),
                "liquid": case.best_fft_peer("liquid"),
                "scipy": (case.with_scipy, count),
            }
        )
        speedup = timings.speedup("ours", over=timings.fastest("fir", "fft"))
        speedups[kind].append(speedup)
        costs = (f"{timings.seconds(name) / antennas * 1e9:7.3f}" for name in names)
        print(f"{kind.__name__:10} {antennas:3} {length:4}", *costs, "", speedup, flush=True)
    for kind, cases in speedups.items():
        mean = Spread(*map(statistics.geometric_mean, zip(*map(astuple, cases), strict=True)))
        least = min(cases, key=lambda case: case.median)
        print(f"{kind.__name__:10} geometric mean {mean}, target 4; least {least}, target 2")


def report_matrix(count: int) -> None:
    print("\nFilterMatrix over K M stock FFT filters and their adders; target 8 for the first")
    for users, antennas, length in MATRIX_SHAPES:
        case = Case(FilterMatrix, antennas, length, count, users)
        timings = time_per_sample({"ours": case.ours(), "fft": case.best_fft_peer("fft")})
        print(f"K {users:2}, M {antennas:2}, {length} taps ", timings.speedup("ours", over="fft"))


def report_direct_form(count: int) -> None:
    variant = FilterBank([1], "direct").variant
    peak = multiply_add_loop(variant.split("-")[1])
    print(f"\n{variant}, M = 4: share of the multiply-add peak (quartiles); target 0.70")
    for kind, length in itertools.product([FilterBank, FilterSum], [9, 17]):
        case = Case(kind, 4, length, count)
        call, filtered = case.ours(variant)
        real_products = 4 * case.taps.size * filtered
        timings = time_per_sample({"ours": (call, real_products), "peak": (peak, peak())})
        print(f"{kind.__name__:10} {length:3} taps ", timings.speedup("ours", over="peak"))


def report_streams(count: int) -> None:
    sent, noise, out = random_rows(3, count)
    levels = np.arange(-3, 4, 2)
    constellations = {
        "BPSK": np.array([1, -1]),
        "QPSK": np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]),
        "8-PSK": np.exp(2j * np.pi * np.arange(8) / 8),
        "16-QAM": np.add.outer(levels, 1j * levels).ravel(),
    }
    calls: dict[str, Callable[[], object]] = {
        "gaussian": partial(_kernels.gaussian, 1, 0, out),
        "NumPy standard_normal": partial(
            np.random.default_rng(1).standard_normal, dtype="f4", out=out.view("f4")
        ),
        "scale": partial(_kernels.scale, sent, 1j, out),
    }
    for name, points in constellations.items():
        table = points.astype(np.complex64)
        calls[f"random_symbols, {name}"] = partial(_kernels.random_symbols, 1, 0, table, out)
        calls[f"count_errors, {name}"] = partial(
            _kernels.Slicer(table).count_errors, sent, sent, noise, 0.5
        )
    timings = time_interleaved(calls)
    print("\nStreams: ns a sample")
    for name in calls:
        print(f"{name:24} {timings.seconds(name) / count * 1e9:6.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", action="store_true", help="2 to 64 antennas by 9 to 513 taps")
    parser.add_argument("--samples", type=int, default=8192, help="samples a call (8192)")
    options = parser.parse_args()
    if options.samples < 2048:
        parser.error("--samples must be at least 2048, to hold a frame of the stock FFT filter")
    report_filters(GRID_SHAPES if options.grid else HEADLINE_SHAPES, options.samples)
    report_matrix(options.samples)
    report_direct_form(options.samples)
    report_streams(options.samples)


if __name__ == "__main__":
    main()
