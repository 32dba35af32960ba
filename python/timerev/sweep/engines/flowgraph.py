"""Streams the symbols through a GNU Radio flowgraph of this module's blocks."""

from collections.abc import Sequence
from typing import Any

from ...blocks import gr
from ...blocks.ber_sink import ber_sink
from ...blocks.channel_source import ChannelStream
from ...blocks.imperfect_estimate import imperfect_estimate
from ...blocks.miso_channel import miso_channel
from ...blocks.one_tap_receiver import one_tap_receiver
from ...blocks.pilot_correction import pilot_correction
from ...blocks.runtime.precoding import PrecoderShell
from ...blocks.symbol_source import symbol_source
from ...core.statistics import Tally
from ..link import Link


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    return [_run_point(link, snr_db, realizations) for snr_db in snrs]


def _run_point(link: Link, snr_db: float, realizations: range) -> Tally:
    antennas, length, first = link.channels.antennas, link.channels.cir_length, realizations.start
    states = ChannelStream("channel_source", link.channels, len(realizations), first)
    symbols = symbol_source(link.modulation, link.symbols, link.seed, first)
    recipe, shape = link.recipe(snr_db), (antennas, length)
    precoder = PrecoderShell(
        "precoder", lambda _: recipe, None, *shape, link.symbols, None, first_realization=first
    )
    channel = miso_channel(None, antennas, length, snr_db, seed=link.seed, first_realization=first)
    receiver = one_tap_receiver()
    # This wiring has no shift, but a useless estimate can make a pulse that looks like one.
    sink = ber_sink(link.modulation, report_every=link.symbols, check_shift=False)
    estimators, correctors = _csi_blocks(link, states)

    flowgraph = gr.top_block()
    flowgraph.handle_sigint = False
    flowgraph.connect(symbols, precoder)
    flowgraph.connect(states, *estimators, (precoder, 1))
    flowgraph.connect(states, (channel, antennas))
    for port in range(antennas):
        flowgraph.connect((precoder, port), (channel, port))
    flowgraph.connect(channel, receiver, *correctors, sink)
    for block in (*correctors, sink):
        flowgraph.connect(symbols, (block, 1))
    try:
        flowgraph.run()
    finally:
        flowgraph.stop()
        flowgraph.wait()
    for block in (states, *estimators, symbols, precoder, channel, receiver, *correctors, sink):
        if block.error:
            raise block.error
    return sink._tally()


def _csi_blocks(link: Link, states: ChannelStream) -> tuple[list[Any], list[Any]]:
    """What goes before the precoder and after the receiver: nothing, with perfect CSI."""
    known, estimators, correctors = link.csi, [], []
    if not known.errors.perfect:
        gain = "ideal" if known.receiver_gain == "ideal" else "predicted"
        estimators.append(
            imperfect_estimate(states, **vars(known.errors), receiver_gain=gain, seed=link.seed)
        )
    if known.pilots:
        correctors.append(pilot_correction(known.pilots, not link.scheme.real_symbols))
    return estimators, correctors
