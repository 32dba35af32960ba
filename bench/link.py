"""The whole ETR link against the same link of stock C++ blocks, and its peak memory.

Both links draw BPSK symbols, precode them for 4 antennas, pass them through a 33-tap channel with
noise, and count errors. Ours also draws a channel and designs a precoder for each realization. The
stock link keeps one channel, replays stored bits, and gets the fastest of its filters, noise
sources and buffer sizes, found by trial. Our kernels alone show what the arithmetic costs.

With "tags", a stock block reads every stream of ours, which then carries the burst tags. MISO Link
filters with the end-to-end pulse alone, so a stock chain is given that pulse too.
"""

import argparse
import itertools
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, gr, timerev
from gnuradio import filter as filters
from gnuradio.timerev.core.channels import FadingChannels
from link_kernels import CORES, kernels_alone
from memory import megabytes
from timing import time_interleaved

ANTENNAS = 4
CIR_LENGTH = 33
SNR_DB = 0.0
MANY_ANTENNAS = 256
LENGTHS = (100_000, 10_000, 1000)
SYMBOLS_PER_SUM = 10_000
BUFFER_ITEMS = (32_768, 131_072, 524_288)


@dataclass(frozen=True)
class StockSettings:
    filter: str
    noise: str
    buffer_items: int
    single_pulse: bool = False


Wiring = Callable[[int, int], tuple[gr.top_block, Any]]


def wire_our_link(symbols: int, length: int, tags: bool = False) -> tuple[gr.top_block, Any]:
    """A flowgraph of `symbols` symbols in realizations of `length`, and its error counter."""
    shape = {"antennas": ANTENNAS, "cir_length": CIR_LENGTH}
    top, source, sink = gr.top_block(), timerev.symbol_source(symbols=length), timerev.ber_sink()
    cirs = timerev.channel_source(antennas=ANTENNAS, realizations=symbols // length)
    precoder = timerev.etr_precoder(symbols=length, **shape)
    channel, receiver = timerev.miso_channel(snr_db=SNR_DB, **shape), timerev.one_tap_receiver()
    antennas = [(precoder, port) for port in range(ANTENNAS)]
    top.connect(source, precoder)
    top.connect(cirs, (precoder, 1))
    top.connect(cirs, (channel, ANTENNAS))
    for port, antenna in enumerate(antennas):
        top.connect(antenna, (channel, port))
    top.connect(channel, receiver, sink)
    top.connect(source, (sink, 1))
    # A stock block takes its inputs in step, so streams of different lengths need one each.
    for streams in (antennas, [channel], [receiver]) if tags else ():
        reader = blocks.null_sink(gr.sizeof_gr_complex)
        for port, stream in enumerate(streams):
            top.connect(stream, (reader, port))
    return top, sink


def wire_miso_link(symbols: int, length: int, antennas: int) -> tuple[gr.top_block, Any]:
    top, source, sink = gr.top_block(), timerev.symbol_source(symbols=length), timerev.ber_sink()
    link = timerev.miso_link("etr", antennas, CIR_LENGTH, length, snr_db=SNR_DB)
    top.connect(source, link, timerev.one_tap_receiver(), sink)
    top.connect(source, (sink, 1))
    cirs = timerev.channel_source(antennas=antennas, realizations=symbols // length)
    top.connect(cirs, (link, 1))
    return top, sink


def our_link(symbols: int, length: int, wire: Wiring = wire_our_link) -> float:
    """Run the link, and return the error rate."""
    top, sink = wire(symbols, length)
    top.run()
    if sink.bits() != symbols:
        raise RuntimeError(f"counted {sink.bits()} of {symbols} symbols")
    return sink.ber()


def stock_link(symbols: int, settings: StockSettings) -> float:
    """Run `symbols` symbols through stock blocks, and return the error rate."""
    rng = np.random.default_rng(0)
    parts = rng.standard_normal((2, ANTENNAS, CIR_LENGTH))
    cir = (parts[0] + 1j * parts[1]) * np.sqrt(timerev.profile("model2", 2.5) / 2)
    design = timerev.design(cir)
    top = gr.top_block()

    def chain(*stages: Any) -> None:
        for stage in stages[:-1]:
            stage.set_min_output_buffer(0, settings.buffer_items)
        top.connect(*stages)

    stored = blocks.vector_source_b(rng.integers(2, size=8191).tolist(), True)
    bits = blocks.head(gr.sizeof_char, symbols)
    mapper = digital.chunks_to_symbols_bc([-1, 1])
    total, wrong, sums = blocks.add_cc(), blocks.xor_bb(), blocks.vector_sink_f()
    make_filter = partial(getattr(filters, settings.filter), 1)
    chain(stored, bits, mapper)
    pulse = [(design.pulse(cir),)]
    paths = pulse if settings.single_pulse else list(zip(design.taps, cir, strict=True))
    for port, path in enumerate(paths):
        chain(mapper, *(make_filter(taps.tolist()) for taps in path), (total, port))
    noise = getattr(analog, settings.noise)(analog.GR_GAUSSIAN, 10 ** (-SNR_DB / 20), 1)
    chain(noise, (total, len(paths)))
    # The gain is real and positive, so BPSK decisions need no division by it.
    aligned = blocks.skiphead(gr.sizeof_gr_complex, design.delay)
    chain(total, aligned, blocks.complex_to_real(), digital.binary_slicer_fb(), wrong)
    chain(bits, (wrong, 1))
    counter = blocks.integrate_ff(SYMBOLS_PER_SUM)
    chain(wrong, blocks.char_to_float(), counter)
    # A large buffer here would overflow the decimator's forecast.
    top.connect(counter, sums)
    top.run()
    if len(sums.data()) < symbols // SYMBOLS_PER_SUM - 1:
        raise RuntimeError(f"the stock link ended early with {settings}")
    # Stock filters drop their last samples, and with them the last sum.
    return float(np.mean(sums.data())) / SYMBOLS_PER_SUM


def fastest_stock(symbols: int, choices: Iterable[StockSettings]) -> StockSettings:
    candidates = {str(choice): choice for choice in choices}
    trials = {name: partial(stock_link, symbols, each) for name, each in candidates.items()}
    return candidates[time_interleaved(trials, 2, 0, time.perf_counter).fastest()]


def best_stock_settings(symbols: int, single_pulse: bool) -> StockSettings:
    kinds = itertools.product(
        ("fft_filter_ccc", "fir_filter_ccc"), ("fastnoise_source_c", "noise_source_c")
    )
    short = max(symbols // 8, max(LENGTHS))
    choices = (StockSettings(*kind, BUFFER_ITEMS[1], single_pulse) for kind in kinds)
    best = fastest_stock(short, choices)
    # Large buffers take long to map, so a short trial would favour small ones.
    return fastest_stock(symbols, (replace(best, buffer_items=items) for items in BUFFER_ITEMS))


def compare_speed(symbols: int, rounds: int, pool: Executor) -> None:
    rates: dict[str, float] = {}
    links: dict[str, Callable[[], float]] = {}
    for name, single_pulse in (("stock", False), ("stock, one pulse", True)):
        best = best_stock_settings(symbols, single_pulse)
        print(f"{name}: {best.filter}, {best.noise}, buffers of {best.buffer_items} items")
        links[name] = partial(stock_link, symbols, best)
    for length in LENGTHS:
        links[f"{length:,} a realization"] = partial(our_link, symbols, length)
        links[f"{length:,}, tags"] = partial(
            our_link, symbols, length, partial(wire_our_link, tags=True)
        )
    few, many = (f"MISO Link, M = {antennas}" for antennas in (ANTENNAS, MANY_ANTENNAS))
    for name, antennas in ((few, ANTENNAS), (many, MANY_ANTENNAS)):
        wire = partial(wire_miso_link, antennas=antennas)
        links[name] = partial(our_link, symbols, max(LENGTHS), wire)
    flowgraphs = list(links)
    channels = FadingChannels(timerev.profile("model2", 2.5), ANTENNAS, 0)
    for length in LENGTHS[:2]:
        alone = partial(kernels_alone, pool, channels, SNR_DB, symbols, length)
        links[f"kernels alone, {length:,}"] = alone
    busy_cores: dict[str, list[float]] = {name: [] for name in links}

    def run(name: str) -> None:
        cpu, wall = time.process_time(), time.perf_counter()
        rates[name] = links[name]()
        busy_cores[name].append((time.process_time() - cpu) / (time.perf_counter() - wall))

    turns = {name: partial(run, name) for name in links}
    timings = time_interleaved(turns, rounds, 0, time.perf_counter)
    print(f"{'link':<24}{'M symbols/s':>12}{'busy cores':>12}{'error rate':>12}  times stock")
    for name in links:
        speed = symbols / timings.seconds(name) / 1e6
        busy = f"{np.median(busy_cores[name]):.2f}" if name in flowgraphs else ""
        figures = f"{speed:>12.1f}{busy:>12}{rates[name]:>12.2e}"
        print(f"{name:<24}{figures}  {timings.speedup(name, 'stock')}")
    print(f"{few}, times the stock chain with one pulse:", timings.speedup(few, "stock, one pulse"))
    print(f"{many}, times the cost of M = {ANTENNAS}:", timings.speedup(few, many))


def symbol_count(text: str) -> int:
    count = int(float(text))
    if count <= 0 or count % max(LENGTHS):
        raise argparse.ArgumentTypeError(f"must be a positive multiple of {max(LENGTHS)}")
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--symbols", type=symbol_count, default=50_000_000, help="symbols in a timed run")
    add("--rounds", type=int, default=9, help="timed runs of each link; 0 skips them")
    add("--memory", type=symbol_count, nargs="*", default=[10**6, 10**9], help="run lengths")
    add("--peak-of", type=symbol_count, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peak_of:
        our_link(options.peak_of, max(LENGTHS))
        print(f"peak resident memory, {options.peak_of:.0e} symbols: {megabytes('VmHWM'):.0f} MB")
        return
    if options.rounds > 0:
        with ProcessPoolExecutor(CORES) as pool:
            compare_speed(options.symbols, options.rounds, pool)
    sys.stdout.flush()
    for symbols in options.memory:
        subprocess.run([sys.executable, __file__, "--peak-of", str(symbols)], check=True)


if __name__ == "__main__":
    main()
