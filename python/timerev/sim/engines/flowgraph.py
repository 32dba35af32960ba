"""Streams the symbols through a GNU Radio flowgraph of this module's blocks."""

from collections.abc import Sequence

from gnuradio import gr

from ...blocks.ber_sink import ber_sink
from ...blocks.channel_source import ChannelStream
from ...blocks.miso_channel import miso_channel
from ...blocks.one_tap_receiver import one_tap_receiver
from ...blocks.precoding import PrecoderShell
from ...blocks.symbol_source import symbol_source
from ...core.statistics import Tally
from ..link import Link


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    return [_run_point(link, snr_db, realizations) for snr_db in snrs]


def _run_point(link: Link, snr_db: float, realizations: range) -> Tally:
    antennas, length, first = link.channels.antennas, link.channels.cir_length, realizations.start
    states = ChannelStream("channel_source", link.channels, len(realizations), first)
    symbols = symbol_source(link.modulation, link.symbols, link.seed, first)
    precoder = PrecoderShell(
        "precoder", lambda _: link.recipe(snr_db), None, antennas, length, link.symbols, None
    )
    channel = miso_channel(None, antennas, length, snr_db, seed=link.seed, first_realization=first)
    receiver = one_tap_receiver()
    sink = ber_sink(link.modulation, report_every=link.symbols)

    flowgraph = gr.top_block()
    flowgraph.handle_sigint = False
    flowgraph.connect(symbols, precoder)
    flowgraph.connect(states, (precoder, 1))
    flowgraph.connect(states, (channel, antennas))
    for port in range(antennas):
        flowgraph.connect((precoder, port), (channel, port))
    flowgraph.connect(channel, receiver, sink)
    flowgraph.connect(symbols, (sink, 1))
    try:
        flowgraph.run()
    finally:
        flowgraph.stop()
        flowgraph.wait()
    for block in (states, symbols, precoder, channel, receiver, sink):
        if block.error:
            raise block.error
    return sink._worker.tally()
