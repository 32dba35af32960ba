"""The virtual radio's speed with every impairment on, against a chain of stock blocks.

The stock chain is a filter for each antenna, an adder and `channels.channel_model`, which has
carrier and clock offsets and noise, but no phase noise, converters or drops.
"""

import time
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import blocks, channels, filter, gr, timerev
from gnuradio.timerev.radio.virtual.front_end import VirtualFrontEnd
from timing import time_interleaved

BURST = 2**13
SAMPLES = 2**22


def noise(*shape: int) -> np.ndarray:
    parts = np.random.default_rng(0).normal(0, 0.05, (2, *shape))
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


def flowgraph(antennas: int, stock: bool) -> Callable[[], None]:
    length = gr.python_to_tag(
        {"offset": 0, "key": pmt.intern("packet_len"), "value": pmt.from_long(BURST)}
    )
    burst = noise(BURST).tolist()
    # As long as the virtual radio's own filters.
    taps = noise(VirtualFrontEnd(antennas)._filter.length).tolist()

    def run() -> None:
        top = gr.top_block()
        if stock:
            adder, last = blocks.add_cc(), channels.channel_model(0.01, 0.0048, 1.00002)
            inputs = [filter.fft_filter_ccc(1, taps) for _ in range(antennas)]
            for port, block in enumerate(inputs):
                top.connect(block, (adder, port))
            top.connect(adder, last)
        else:
            last = timerev.virtual_radio(timerev.BurstFormat(antennas))
            inputs = [(last, port) for port in range(antennas)]
        for port in inputs:
            source = blocks.vector_source_c(burst, True, 1, [length])
            top.connect(source, blocks.head(gr.sizeof_gr_complex, SAMPLES), port)
        top.connect(last, blocks.null_sink(gr.sizeof_gr_complex))
        top.run()

    return run


def arrays(antennas: int) -> Callable[[], None]:
    radio, burst = VirtualFrontEnd(antennas), noise(antennas, BURST)

    def run() -> None:
        for _ in range(SAMPLES // BURST):
            radio.process(burst)

    return run


def main() -> None:
    print("MS/s per core of CPU time\nantennas  arrays   block   stock  block / stock")
    for antennas in (2, 4):
        contenders = {
            "arrays": arrays(antennas),
            "block": flowgraph(antennas, stock=False),
            "stock": flowgraph(antennas, stock=True),
        }
        timings = time_interleaved(contenders, rounds=5, clock=time.process_time)
        rates = "".join(f"{SAMPLES / timings.seconds(name) / 1e6:8.1f}" for name in contenders)
        print(f"{antennas:8}{rates}  {timings.speedup('block', 'stock')}")


if __name__ == "__main__":
    main()
