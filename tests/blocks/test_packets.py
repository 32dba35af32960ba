"""A user's packets and tags, from stock blocks through the link."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, timerev
from links import (
    assert_close,
    cir_source,
    random_cirs,
    random_symbols,
    record,
    run,
    samples,
    tagged,
    tags_of,
    through_link,
    wait_until,
)

CIRS = random_cirs(6, 3, 9, seed=3)
LENGTHS = [1, 300, 2, 20_000, 7, 513]
STARTS = np.cumsum([0, *LENGTHS[:-1]]).tolist()
SCHEMES = [{"scheme": "joint-zf"}, {"scheme": "tr-backoff", "rate_backoff": 9}]
every_scheme = pytest.mark.parametrize("settings", SCHEMES, ids=str)
every_cut = pytest.mark.parametrize("limit", [None, 61])


def blocks_for(streamed, **settings):
    """Neither scheme leaves any ISI, so what comes out is what went in."""
    channel = {"antennas": 3, "cir_length": 9} if streamed else {"cir": CIRS[0]}
    cirs = cir_source(CIRS) if streamed else None
    return timerev.precoder(**channel, **settings), timerev.miso_channel(**channel), cirs


@every_scheme
@every_cut
@pytest.mark.parametrize(
    ("streamed", "framing"),
    [(False, {"guard": 8}), (False, {"symbols": 700}), (True, {"symbols": 700})],
)
def test_a_tag_leaves_on_the_symbol_on_which_it_entered(settings, limit, streamed, framing):
    symbols = random_symbols(3000)
    marks = [(at, "mark", at) for at in (0, 1, 699, 700, 701, 1400, 2999)] + [(700, "mark", "too")]
    top = gr.top_block()
    out = through_link(top, tagged(symbols, marks), *blocks_for(streamed, **settings, **framing))
    run(top, limit)
    assert_close(samples(out), symbols, 1e-4)
    assert sorted(tags_of(out), key=str) == sorted(marks, key=str)


@every_scheme
@every_cut
@pytest.mark.parametrize("streamed", [False, True])
def test_each_packet_is_one_burst_and_keeps_its_length(settings, limit, streamed):
    symbols = random_symbols(sum(LENGTHS))
    marks = [(at, "frame", length) for at, length in zip(STARTS, LENGTHS, strict=True)]
    top = gr.top_block()
    precoder, channel, cirs = blocks_for(streamed, **settings, length_tag="frame")
    out = through_link(top, tagged(symbols, marks), precoder, channel, cirs)
    antennas = [record(top, (precoder, port)) for port in range(3)]
    run(top, limit)
    assert_close(samples(out), symbols, 1e-4)
    assert tags_of(out) == marks

    step, bursts = settings.get("rate_backoff", 1), []
    for index, (start, _, length) in enumerate(marks):
        spread = np.kron(symbols[start : start + length], np.eye(1, step)[0])
        taps = timerev.design(CIRS[index * streamed], **settings).taps
        bursts.append([np.pad(np.convolve(spread, row), (0, 8)) for row in taps])
    assert_close(np.array([samples(sink) for sink in antennas]), np.hstack(bursts))
    sizes = [len(burst[0]) for burst in bursts]
    on_air = [(sum(sizes[:n]), "frame", size) for n, size in enumerate(sizes)]
    assert all(tags_of(sink) == on_air for sink in antennas)


@pytest.mark.parametrize("streamed", [False, True])
def test_a_pdu_comes_out_with_no_later_one_to_push_it(streamed):
    top, arrived = gr.top_block(), blocks.message_debug()
    source = pdu.pdu_to_tagged_stream(gr.types.complex_t, "packet_len")
    sink = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len")
    parts = blocks_for(streamed, scheme="joint-zf", length_tag="packet_len")
    through_link(top, source, *parts, sink=sink)
    top.msg_connect(sink, "pdus", arrived, "store")
    top.start()
    try:
        for index, length in enumerate([300, 1, 4000]):
            symbols = random_symbols(length, seed=index)
            packet = pmt.cons(pmt.to_pmt({"id": index}), pmt.to_pmt(symbols))
            source.to_basic_block()._post(pmt.intern("pdus"), packet)
            wait_until(lambda index=index: arrived.num_messages() > index)
            message = arrived.get_message(index)
            assert pmt.to_python(pmt.car(message))["id"] == index
            assert_close(pmt.to_python(pmt.cdr(message)), symbols, 1e-4)
    finally:
        top.stop()
        top.wait()


@pytest.mark.parametrize(
    ("marks", "complaint"),
    [
        ([], "symbol 0 has none"),
        ([(0, "len", 10), (20, "len", 10)], "symbol 10 has none.*Multiply Length"),
        ([(0, "len", 20), (10, "len", 20)], "symbol 10 lies inside a packet of 20"),
        ([(0, "len", 10), (0, "len", 30)], "symbol 0 has 10 and 30"),
        ([(0, "len", 0)], "len tag must be an integer of at least 1"),
        ([(0, "len", 2.5)], "len tag must be an integer"),
    ],
)
def test_a_wrong_length_tag_is_named(marks, complaint):
    top, parts = gr.top_block(), blocks_for(False, length_tag="len")
    through_link(top, tagged(random_symbols(30), marks), *parts)
    run(top)
    with pytest.raises(ValueError, match=complaint):
        raise parts[0].error


def test_a_packet_has_no_other_length():
    with pytest.raises(ValueError, match="symbols must not go with length_tag"):
        timerev.tr_precoder(CIRS[0], symbols=10, length_tag="packet_len")
