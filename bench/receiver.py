"""Samples a second through the receiver, on back-to-back bursts, and its peak memory.

A recording of the virtual radio is replayed: a sounding, then 0.1 s of QPSK bursts that alternate
TR and ETR, at 20 dB with every impairment but dropped samples. The receiver estimates the channel,
decodes and counts errors. The peer is a stock matched filter, symbol synchroniser and Costas loop,
which do less: they find no bursts, estimate no channel and count nothing.

One row has a source that gives a USB packet a call, into a stock buffer. Another has packets of
500 to 1500 bytes in the place of the test symbols. Both are held against the same run of the peer.
"""

import argparse
import subprocess
import sys
import time
from functools import partial

import numpy as np
from gnuradio import blocks, digital, gr, timerev
from gnuradio import filter as filters
from gnuradio.timerev.radio.frames import Frames
from gnuradio.timerev.radio.listener import Listener
from gnuradio.timerev.radio.shaping import pulse_taps
from gnuradio.timerev.radio.sounding import Estimator
from gnuradio.timerev.radio.status import ReceiverStatus
from gnuradio.timerev.radio.transmit import Modulator
from gnuradio.timerev.radio.virtual.front_end import Impairments, VirtualFrontEnd
from memory import megabytes
from timing import Spread, time_interleaved

FORMAT = timerev.BurstFormat()
SCHEMES = ("tr", "etr")
BURSTS = 110
BUFFER_ITEMS = 131_072
USB_PACKET_ITEMS = 1020


def record(payload: str = "test") -> np.ndarray:
    radio = VirtualFrontEnd(FORMAT.antennas, impairments=Impairments(drop_rate=0))
    modulator, random = Modulator(FORMAT, Frames(FORMAT, payload)), np.random.default_rng(0)
    pieces = radio.idle(radio.tail) + radio.process(modulator.sounding(0).samples)
    (estimate,) = Estimator(FORMAT).push(np.concatenate([piece.samples for piece in pieces]))
    for number in range(BURSTS):
        scheme = SCHEMES[number % len(SCHEMES)]
        packet = random.bytes(random.integers(500, 1501)) if payload == "packets" else None
        burst = modulator.data(number, scheme, timerev.design(estimate.cir, scheme), packet)
        pieces += radio.process(burst.samples)
    return np.concatenate([piece.samples for piece in pieces + radio.idle(radio.tail)])


def check(status: ReceiverStatus, repeats: int) -> None:
    counts = [status.soundings, status.found]
    if counts != [repeats, repeats * BURSTS]:
        raise RuntimeError(f"{repeats} soundings and {repeats * BURSTS} bursts gave {counts}")


def replay(
    top: gr.top_block, recording: list[complex], repeats: int, call: int = 0
) -> gr.basic_block:
    source = blocks.vector_source_c(recording, True)
    head = blocks.head(gr.sizeof_gr_complex, repeats * len(recording))
    for block in (source, head):
        if call:
            block.set_max_noutput_items(call)
        else:
            block.set_min_output_buffer(0, BUFFER_ITEMS)
    top.connect(source, head)
    return head


def our_block(recording: list[complex], repeats: int, call: int = 0, payload: str = "test") -> None:
    top, receiver = gr.top_block(), timerev.receiver(FORMAT, SCHEMES, payload=payload)
    top.connect(replay(top, recording, repeats, call), receiver)
    top.run()
    check(receiver.status(), repeats)


def our_arrays(recording: np.ndarray, repeats: int) -> None:
    listener = Listener(FORMAT, SCHEMES)
    for _ in range(repeats):
        listener.push(recording)
    listener.flush()
    check(listener.status(), repeats)


def stock_blocks(recording: list[complex], repeats: int) -> None:
    top, step = gr.top_block(), FORMAT.samples_per_symbol
    stages = [
        filters.fft_filter_ccf(1, pulse_taps(step, FORMAT.rolloff).tolist()),
        digital.symbol_sync_cc(digital.TED_GARDNER, step, 0.005, 1.0, 1.0, 0.01, 1),
        digital.costas_loop_cc(0.01, 4),
    ]
    for stage in stages:
        stage.set_min_output_buffer(0, BUFFER_ITEMS)
    top.connect(replay(top, recording, repeats), *stages, blocks.null_sink(gr.sizeof_gr_complex))
    top.run()


def compare_speed(recording: np.ndarray, repeats: int, rounds: int, cpu: bool) -> None:
    listed, packets = recording.tolist(), record("packets").tolist()
    chains = {
        "receiver block": partial(our_block, listed, repeats),
        "in USB packets": partial(our_block, listed, repeats, USB_PACKET_ITEMS),
        "with packets": partial(our_block, packets, repeats, payload="packets"),
        "on arrays": partial(our_arrays, recording, repeats),
        "stock": partial(stock_blocks, listed, repeats),
    }
    timings = time_interleaved(chains, rounds, 0, time.process_time if cpu else time.perf_counter)
    print(f"{'chain':<22}{'MS/s':>6}  times stock (quartiles)")
    for name in chains:
        length = len(packets if name == "with packets" else listed)
        speed = repeats * length / timings.seconds(name) / 1e6
        ratios = timings.rounds["stock"] / timings.rounds[name] * length / len(listed)
        print(f"{name:<22}{speed:>6.1f}  {Spread.of(ratios)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--samples", type=float, default=5e7, help="samples in a timed run")
    add("--rounds", type=int, default=5, help="timed runs of each chain; 0 skips them")
    add("--cpu", action="store_true", help="count CPU time, not the wall clock")
    add("--memory", type=float, nargs="*", default=[1e7, 1e9], help="run lengths in samples")
    add("--peak-of", type=float, help=argparse.SUPPRESS)
    options = parser.parse_args()
    recording = record()
    repeats = max(round((options.peak_of or options.samples) / len(recording)), 1)
    if options.peak_of:
        our_block(recording.tolist(), repeats)
        print(f"peak resident memory, {options.peak_of:.0e} samples: {megabytes('VmHWM'):.0f} MB")
        return
    if options.rounds > 0:
        compare_speed(recording, repeats, options.rounds, options.cpu)
    for samples in options.memory:
        subprocess.run([sys.executable, __file__, "--peak-of", str(samples)], check=True)


if __name__ == "__main__":
    main()
