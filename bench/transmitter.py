"""The two-antenna transmit chain against the same chain of stock C++ blocks.

Both chains make QPSK symbols, precode them with ETR's 47 taps an antenna, shape them at 2 samples
a symbol, back off, limit I and Q, and measure peak and mean power, into null sinks. Only ours
frames and tags bursts and counts clipped samples. The stock chain replays stored bytes, and gets
the fastest of its filters and buffer sizes, found by trial; among the trials, precoder, pulse and
back-off are combined by hand into one filter an antenna. "Filters only" is that chain without
limiter and meters.
"""

import argparse
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import analog, blocks, digital, gr, timerev
from gnuradio import filter as filters
from gnuradio.timerev.blocks.runtime.messages import estimate_message
from gnuradio.timerev.radio.shaping import pulse_taps
from gnuradio.timerev.radio.sounding import ChannelEstimate
from gnuradio.timerev.radio.transmit import Modulator
from memory import megabytes
from timing import time_interleaved

FORMAT = timerev.BurstFormat()
METER_LENGTH = 1024
STEP = FORMAT.samples_per_symbol
_PARTS = np.random.default_rng(0).standard_normal((2, FORMAT.antennas, FORMAT.cir_length))
CIR = (_PARTS[0] + 1j * _PARTS[1]) * np.exp(-np.arange(FORMAT.cir_length) / 6)
PRECODER = timerev.design(CIR, "etr")
BURST_SAMPLES = Modulator(FORMAT).data(0, "etr", PRECODER).samples.shape[1]


@dataclass(frozen=True)
class StockSettings:
    filters: str
    buffer_items: int
    filters_only: bool


def our_chain(bursts: int) -> None:
    top = gr.top_block()
    transmitter = timerev.transmitter(FORMAT, ("etr",), sounding_period=1e6, bursts=bursts)
    for port in range(FORMAT.antennas):
        top.connect((transmitter, port), blocks.null_sink(gr.sizeof_gr_complex))
    # No receiver is attached, so the one sounding is answered from here.
    answer = estimate_message(ChannelEstimate(CIR, 0.01, 0, 0, 0.0))
    top.start()
    while not transmitter.status().soundings:
        time.sleep(1e-4)
    transmitter._worker.to_basic_block()._post(pmt.intern("estimate"), answer)
    top.wait()
    if transmitter.status().bursts != bursts:
        raise RuntimeError(f"sent {transmitter.status().bursts} of {bursts} bursts")


def our_modulator(bursts: int) -> None:
    modulator = Modulator(FORMAT)
    for number in range(bursts):
        modulator.data(number, "etr", PRECODER)


def stock_filters(kind: str, taps: np.ndarray) -> list[Any]:
    pulse = FORMAT.amplitude * pulse_taps(STEP, FORMAT.rolloff)
    if kind == "combined fft":
        return [filters.fft_filter_ccc(1, np.convolve(np.kron(taps, [1, 0]), pulse).tolist())]
    if kind == "combined fir":
        combined = np.convolve(np.kron(taps, [1, 0]), pulse)
        return [filters.interp_fir_filter_ccc(STEP, combined.tolist())]
    precoder = filters.fft_filter_ccc if kind.startswith("fft") else filters.fir_filter_ccc
    return [precoder(1, taps.tolist()), filters.interp_fir_filter_ccf(STEP, pulse.tolist())]


def stock_chain(bursts: int, settings: StockSettings) -> None:
    top = gr.top_block()

    def chain(*stages: Any) -> None:
        for stage in stages[:-1]:
            stage.set_min_output_buffer(0, settings.buffer_items)
        top.connect(*stages)

    labels = np.random.default_rng(0).integers(4, size=8191)
    points, count = FORMAT.points.tolist(), bursts * BURST_SAMPLES // STEP
    if settings.filters == "combined fft":
        # The FFT filter cannot interpolate, so the mapper puts in the zeros.
        mapper = digital.chunks_to_symbols_bc(np.kron(points, [1, 0]).tolist(), STEP)
    else:
        mapper = digital.chunks_to_symbols_bc(points)
    chain(blocks.vector_source_b(labels.tolist(), True), blocks.head(1, count), mapper)
    for taps in PRECODER.taps:
        stages = stock_filters(settings.filters, taps)
        if settings.filters_only:
            chain(mapper, *stages, blocks.null_sink(gr.sizeof_gr_complex))
            continue
        parts, joined = blocks.complex_to_float(), blocks.float_to_complex()
        chain(mapper, *stages, parts)
        for part in range(2):
            rail = analog.rail_ff(-1, 1)
            parts.set_min_output_buffer(part, settings.buffer_items)
            top.connect((parts, part), rail)
            chain(rail, (joined, part))
        chain(joined, blocks.null_sink(gr.sizeof_gr_complex))
        power, rows = blocks.complex_to_mag_squared(), blocks.stream_to_vector(4, METER_LENGTH)
        total, peak = blocks.integrate_ff(METER_LENGTH), blocks.max_ff(METER_LENGTH)
        chain(stages[-1], power, total)
        rows.set_min_output_buffer(0, settings.buffer_items // METER_LENGTH)
        top.connect(total, blocks.null_sink(gr.sizeof_float))
        top.connect(power, rows, peak, blocks.null_sink(gr.sizeof_float))
    top.run()


def best_stock_settings(
    bursts: int, filters_only: bool, clock: Callable[[], float]
) -> StockSettings:
    choices = itertools.product(
        ("fft, then pulse", "fir, then pulse", "combined fft", "combined fir"),
        (32_768, 131_072, 524_288),
    )
    candidates = {str(choice): StockSettings(*choice, filters_only) for choice in choices}
    trials = {name: partial(stock_chain, bursts, each) for name, each in candidates.items()}
    return candidates[time_interleaved(trials, 1, 0, clock).fastest()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=10_000, help="bursts in a timed run")
    parser.add_argument("--rounds", type=int, default=5, help="timed runs of each chain")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, not the wall clock")
    options = parser.parse_args()
    if min(options.bursts, options.rounds) < 1:
        parser.error("--bursts and --rounds must be at least 1")
    bursts = options.bursts
    for count in (max(bursts // 10, 1), 10 * bursts):
        our_chain(count)
        peak = megabytes("VmHWM")
        print(f"peak resident memory, {count * BURST_SAMPLES:.0e} samples: {peak:.0f} MB")
    chains = {
        "transmitter block": partial(our_chain, bursts),
        "Modulator, one core": partial(our_modulator, bursts),
    }
    clock = time.process_time if options.cpu else time.perf_counter
    for name, filters_only in (("stock", False), ("stock, filters only", True)):
        settings = best_stock_settings(max(bursts // 10, 1), filters_only, clock)
        print(f"{name}: {settings.filters}, buffers of {settings.buffer_items} items")
        chains[name] = partial(stock_chain, bursts, settings)
    timings = time_interleaved(chains, options.rounds, 0, clock)
    print(f"{'chain':<22}{'MS/s an antenna':>16}  {'times stock':<20}times filters only")
    for name in chains:
        speed = bursts * BURST_SAMPLES / timings.seconds(name) / 1e6
        same, bare = (timings.speedup(name, peer) for peer in ("stock", "stock, filters only"))
        print(f"{name:<22}{speed:>16.1f}  {same!s:<20}{bare}")


if __name__ == "__main__":
    main()
