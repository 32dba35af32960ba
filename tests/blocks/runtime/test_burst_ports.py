"""Bursts handed from block to block do what their tags do, and any other reader gets the tags."""

import pmt
import pytest
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.blocks.runtime import tags
from links import (
    cir_source,
    finish,
    link,
    random_cirs,
    random_symbols,
    record,
    run,
    source,
    wait_until,
)

BURSTS, SYMBOLS, ANTENNAS, TAPS = 30, 50, 3, 5
LENGTH = SYMBOLS + 3 * (TAPS - 1)
CIRS = random_cirs(BURSTS, ANTENNAS, TAPS)
SENT = random_symbols(BURSTS * SYMBOLS)


def noisy_link(**wiring):
    return link(
        source(SENT),
        timerev.etr_precoder(antennas=ANTENNAS, cir_length=TAPS, symbols=SYMBOLS),
        timerev.miso_channel(None, ANTENNAS, TAPS, -3.0),
        timerev.ber_sink("qpsk"),
        cir_source(CIRS),
        **wiring,
    )


def counts(parts):
    return parts.sink.errors(), parts.sink.bits(), parts.sink.realizations(), parts.sink.interval()


def values(sink, key):
    return [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]


def copy():
    return blocks.copy(gr.sizeof_gr_complex)


@pytest.fixture(scope="module")
def tagged_counts():
    parts = noisy_link(between=copy)
    run(parts.top)
    assert parts.sink.errors() > 50 and parts.sink.realizations() == BURSTS
    return counts(parts)


@pytest.mark.parametrize("limit", [None, 7])
def test_our_blocks_alone_count_the_same_without_tags(tagged_counts, limit, monkeypatch):
    monkeypatch.delattr(tags, "write_bursts")
    parts = noisy_link()
    run(parts.top, limit)
    assert counts(parts) == tagged_counts


@pytest.mark.parametrize("place", ["antenna 0", "antenna 2", "channel"])
def test_a_stock_reader_gets_every_tag_once(tagged_counts, place):
    parts = noisy_link()
    port = parts.channel if place == "channel" else (parts.precoder, int(place[-1]))
    sink = record(parts.top, port)
    run(parts.top)
    starts = range(0, BURSTS * LENGTH, LENGTH)
    for key, value in [("length", LENGTH), ("symbols", SYMBOLS), ("delay", 6)]:
        assert values(sink, f"timerev_{key}") == [(start, value) for start in starts]
    gains = [timerev.design(cir).gain for cir in CIRS]
    assert values(sink, "timerev_gain") == list(zip(starts, gains, strict=True))
    assert counts(parts) == tagged_counts


def test_a_stock_reader_behind_the_receiver_gets_its_tags(tagged_counts):
    parts = noisy_link()
    sink = record(parts.top, parts.receiver)
    run(parts.top)
    assert values(sink, "timerev_symbols") == [(at, SYMBOLS) for at in range(0, len(SENT), SYMBOLS)]
    assert counts(parts) == tagged_counts


def test_a_reader_inside_a_users_hierarchical_block_gets_the_tags():
    parts, sink = noisy_link(), blocks.vector_sink_c()
    box = gr.hier_block2("box", gr.io_signature(1, 1, 8), gr.io_signature(0, 0, 0))
    box.connect(box, sink)
    parts.top.connect((parts.precoder, 1), box)
    run(parts.top)
    assert len(values(sink, "timerev_gain")) == BURSTS


def test_a_reader_that_joins_a_running_flowgraph_gets_the_tags():
    cir = CIRS[0]
    parts = link(
        source(SENT, repeat=True),
        timerev.etr_precoder(cir, symbols=SYMBOLS),
        timerev.miso_channel(cir),
        timerev.ber_sink("qpsk"),
    )
    parts.top.start()
    wait_until(parts.sink.bits)
    parts.top.lock()
    sink = blocks.vector_sink_c()
    parts.top.connect(parts.channel, blocks.head(8, 10 * LENGTH), sink)
    parts.top.unlock()
    wait_until(lambda: len(sink.data()) == 10 * LENGTH)
    parts.top.stop()
    finish(parts.top)
    assert values(sink, "timerev_length") == [(at * LENGTH, LENGTH) for at in range(10)]


def test_one_precoder_hands_its_bursts_to_two_channels():
    parts, other = noisy_link(), timerev.miso_channel(None, ANTENNAS, TAPS, -3.0)
    for port in range(ANTENNAS):
        parts.top.connect((parts.precoder, port), (other, port))
    parts.top.connect(cir_source(CIRS), (other, ANTENNAS))
    sink = timerev.ber_sink("qpsk")
    parts.top.connect(other, timerev.one_tap_receiver(), sink)
    parts.top.connect(parts.symbols, (sink, 1))
    run(parts.top)
    assert (sink.errors(), sink.realizations()) == (parts.sink.errors(), BURSTS)
