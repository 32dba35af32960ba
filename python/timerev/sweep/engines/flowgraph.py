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
from ...blocks.runtime.lifetime import parts
from ...blocks.runtime.precoding import MultiuserShell, PrecoderShell
from ...blocks.symbol_source import symbol_source
from ...core.modulation import bits_per_symbol, constellation
from ...core.scheme import Recipe
from ...core.statistics import Tally
from ..link import Link
from .counts import Counts


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    counts = Counts(link, snrs, link.symbols * bits_per_symbol(constellation(link.modulation)))
    for snr_db in snrs:
        recipe = link.recipe(snr_db)
        by_user = _errors(link, recipe, snr_db, realizations)
        for realization, *errors in zip(realizations, *by_user, strict=True):
            counts.add(snr_db, errors, link.response(recipe, realization) if link.users else None)
    return counts.tallies()


def _errors(link: Link, recipe: Recipe, snr_db: float, realizations: range) -> list[list[int]]:
    """Each user's bit errors in each realization."""
    shape, first = (link.channels.antennas, link.channels.cir_length), realizations.start
    precoder: Any
    if link.users:
        precoder = MultiuserShell("precoder", recipe, len(link.sets), *shape, link.symbols, first)
    else:
        precoder = PrecoderShell(
            "precoder", lambda _: recipe, None, *shape, link.symbols, None, first_realization=first
        )
    flowgraph = gr.top_block()
    flowgraph.handle_sigint = False
    sinks = [
        _wire_user(flowgraph, link, precoder, user, snr_db, realizations)
        for user in range(len(link.sets))
    ]
    try:
        flowgraph.run()
    finally:
        flowgraph.stop()
        flowgraph.wait()
    for block in (precoder, *parts(flowgraph)):
        if block.error:
            raise block.error
    return [sink._worker.errors_of_each() for sink in sinks]


def _wire_user(
    flowgraph: Any, link: Link, precoder: Any, user: int, snr_db: float, realizations: range
) -> ber_sink:
    channels, seed, first = link.sets[user], link.seeds[user], realizations.start
    antennas, length = channels.antennas, channels.cir_length
    states = ChannelStream("channel_source", channels, len(realizations), first)
    symbols = symbol_source(link.modulation, link.symbols, seed, first)
    channel = miso_channel(None, antennas, length, snr_db, seed=seed, first_realization=first)
    receiver = one_tap_receiver(user=user if link.users else None)
    # This wiring has no shift, but a useless estimate can make a pulse that looks like one.
    sink = ber_sink(link.modulation, report_every=link.symbols, check_shift=False)
    sink._worker.history = []
    estimators, correctors = _csi_blocks(link, states, seed)
    flowgraph.connect(symbols, (precoder, user))
    flowgraph.connect(states, *estimators, (precoder, len(link.sets) + user))
    flowgraph.connect(states, (channel, antennas))
    for port in range(antennas):
        flowgraph.connect((precoder, port), (channel, port))
    flowgraph.connect(channel, receiver, *correctors, sink)
    for block in (*correctors, sink):
        flowgraph.connect(symbols, (block, 1))
    return sink


def _csi_blocks(link: Link, states: ChannelStream, seed: int) -> tuple[list[Any], list[Any]]:
    """What goes before the precoder and after the receiver: nothing, with perfect CSI."""
    known, estimators, correctors = link.csi, [], []
    if not known.errors.perfect:
        gain = "ideal" if known.receiver_gain == "ideal" else "predicted"
        estimators.append(
            imperfect_estimate(states, **vars(known.errors), receiver_gain=gain, seed=seed)
        )
    if known.pilots:
        correctors.append(pilot_correction(known.pilots, not link.scheme.real_symbols))
    return estimators, correctors
