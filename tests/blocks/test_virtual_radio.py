"""The virtual radio block against the contracts of the USRP sink and source."""

from types import SimpleNamespace

import links
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.radio.virtual.front_end import VirtualFrontEnd

FORMAT = timerev.BurstFormat()
RATE = FORMAT.sample_rate
PERFECT = timerev.Impairments.none()
SMOOTH = timerev.Impairments(bits=0, drop_rate=0)


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def burst_tags(offset, length, start=None):
    tags = [tag(offset, "packet_len", pmt.from_long(length))]
    if start is not None:
        time = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(start / RATE))
        tags.append(tag(offset, "tx_time", time))
    return tags


def signal(count):
    return links.random_cirs(2, count) * np.float32(0.1 * np.sqrt(count))


def rig(radio, sent, tags):
    top, log = gr.top_block(), blocks.message_debug()
    for port, row in enumerate(sent):
        top.connect(
            blocks.vector_source_c(row.tolist(), False, 1, [] if port else tags), (radio, port)
        )
    top.msg_connect(radio, "async_msgs", log, "store")
    return SimpleNamespace(top=top, log=log, sink=links.record(top, radio))


def run(radio, sent, tags, *limit):
    made = rig(radio, sent, tags)
    links.run(made.top, *limit)
    return made


def stamps(sink, key):
    return {t.offset: pmt.to_python(t.value) for t in sink.tags() if str(t.key) == key}


def events(log):
    messages = [log.get_message(index) for index in range(log.num_messages())]
    assert {str(pmt.car(message)) for message in messages} == {"uhd_async_msg"}
    codes = [pmt.dict_ref(pmt.cdr(m), pmt.intern("event_code"), pmt.PMT_NIL) for m in messages]
    return [str(pmt.car(code)) for code in codes]


def heard(radio, *steps):
    """What the front end gives for samples, lengths of silence and calls, and then its tail."""
    pieces = []
    for step in (*steps, radio.tail):
        if callable(step):
            step(radio)
        else:
            pieces += radio.idle(step) if isinstance(step, int) else radio.process(step)
    return np.concatenate([piece.samples for piece in pieces])


@pytest.mark.parametrize("limit", [(), (251,)])
def test_bursts_lie_on_the_timeline(limit):
    sent = signal(31_000)
    tags = burst_tags(0, 400, 1000) + burst_tags(400, 600) + burst_tags(1000, 30_000, 9000)
    made = run(timerev.virtual_radio(FORMAT, impairments=SMOOTH, seed=3), sent, tags, *limit)
    reference = VirtualFrontEnd(2, impairments=SMOOTH, seed=3)
    links.assert_close(
        links.samples(made.sink), heard(reference, 1000, sent[:, :1000], 7000, sent[:, 1000:])
    )
    assert events(made.log) == ["burst_ack"] * 3
    assert {str(t.key): (t.offset, pmt.to_python(t.value)) for t in made.sink.tags()} == {
        "rx_time": (0, (0, 0.0)),
        "rx_rate": (0, RATE),
        "rx_freq": (0, 2.4e9),
    }


def test_a_wait_longer_than_any_buffer():
    radio = timerev.virtual_radio(FORMAT, 300, channel=[[1], [1]], impairments=PERFECT)
    made = run(radio, np.full((2, 1), 0.25 + 0j), burst_tags(0, 1, 600_000))
    assert np.flatnonzero(abs(links.samples(made.sink)) > 0.01) == [
        600_000 + VirtualFrontEnd.latency
    ]


def test_late_bursts_and_stray_samples_are_not_sent(capfd):
    sent = signal(1000)
    tags = burst_tags(50, 200, 100) + burst_tags(250, 300, 299) + burst_tags(600, 400, 300)
    made = run(timerev.virtual_radio(FORMAT, impairments=SMOOTH), sent, tags)
    expected = heard(VirtualFrontEnd(2, impairments=SMOOTH), 100, sent[:, 50:250], sent[:, 600:])
    links.assert_close(links.samples(made.sink), expected)
    assert events(made.log) == ["burst_ack", "time_error", "burst_ack"]
    assert capfd.readouterr().err.count("outside a burst") == 1


def test_rx_time_tells_where_each_piece_lies():
    sent, faults = signal(20_000), timerev.Impairments(bits=0, drop_rate=4000, drop_length=300)
    made = run(timerev.virtual_radio(FORMAT, impairments=faults), sent, burst_tags(0, 20_000), 999)
    intact = heard(VirtualFrontEnd(2, impairments=SMOOTH), sent)
    times = stamps(made.sink, "rx_time")
    assert len(times) > 3 and stamps(made.sink, "rx_rate").keys() == times.keys()
    pieces = np.split(links.samples(made.sink), list(times)[1:])
    for piece, time in zip(pieces, times.values(), strict=True):
        links.assert_close(piece, intact[round(sum(time) * RATE) :][: len(piece)])


def test_the_channel_changes_at_the_first_burst_of_each_coherence_time():
    sent = signal(2400)
    tags = burst_tags(0, 1200, 0) + burst_tags(1200, 600, 1300) + burst_tags(1800, 600, 4100)
    radio = timerev.virtual_radio(FORMAT, impairments=SMOOTH, coherence=1000 / RATE, realization=5)
    steps = [sent[:, :1200], 100, lambda r: r.set_channel(6), sent[:, 1200:1800]]
    steps += [2200, lambda r: r.set_channel(9), sent[:, 1800:]]
    expected = heard(VirtualFrontEnd(2, impairments=SMOOTH, realization=5), *steps)
    links.assert_close(links.samples(run(radio, sent, tags).sink), expected)


def test_setters_and_a_timed_retune(capfd):
    sent, radio = signal(2000), timerev.virtual_radio(FORMAT, impairments=SMOOTH)
    radio.set_snr_db(3)
    radio.set_realization(2)
    command = pmt.dict_add(pmt.make_dict(), pmt.intern("freq"), pmt.from_double(915e6))
    time = pmt.cons(pmt.from_uint64(0), pmt.from_double(500 / RATE))
    for message in (pmt.PMT_T, pmt.dict_add(command, pmt.intern("time"), time)):
        radio._worker.to_basic_block()._post(pmt.intern("command"), message)
    made = run(radio, sent, burst_tags(0, 1000) + burst_tags(1000, 1000))
    reference = VirtualFrontEnd(2, snr_db=3, impairments=SMOOTH, realization=2)
    expected = heard(reference, sent[:, :1000], lambda r: r.retune(915e6), sent[:, 1000:])
    links.assert_close(links.samples(made.sink), expected)
    # The receiver's fast clock has made one sample more by then.
    assert stamps(made.sink, "rx_freq") == {0: 2.4e9, 1001: 915e6}
    assert "ignoring commands" in capfd.readouterr().err


def test_a_burst_comes_out_while_the_sender_waits():
    top, radio = gr.top_block(), timerev.virtual_radio(FORMAT, impairments=PERFECT)
    transmitter = timerev.transmitter(FORMAT, estimate_timeout=1000)
    for port in range(2):
        top.connect((transmitter, port), (radio, port))
    sent, sink = links.record(top, (transmitter, 0)), links.record(top, radio)
    top.start()
    try:
        links.wait_until(lambda: stamps(sent, "packet_len"))
        links.wait_until(lambda: len(sink.data()) == stamps(sent, "packet_len")[0])
    finally:
        top.stop()
        links.finish(top)


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ([tag(0, "packet_len", pmt.from_uint64(10))], "packet_len tag must be an integer"),
        ([*burst_tags(0, 10), tag(0, "tx_time", pmt.from_double(1))], "must be a tuple"),
    ],
)
def test_a_tag_that_a_usrp_sink_refuses_stops_the_flowgraph(tags, words):
    radio = timerev.virtual_radio(FORMAT)
    run(radio, signal(10), tags)
    assert words in str(radio.error)


@pytest.mark.parametrize(
    "bad", [{"format": 2}, {"coherence": -1}, {"frequency": 0}, {"realization": -1}, {"seed": -1}]
)
def test_bad_arguments(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        timerev.virtual_radio(**{"format": FORMAT, **bad})


@pytest.mark.parametrize("limit", [17, 251, 20_000])
def test_no_digit_depends_on_how_the_stream_is_cut(limit):
    sent = signal(80_000)
    # The second burst is cut short by a tag, and the third by the end of the input.
    tags = burst_tags(0, 40_000, 500) + burst_tags(40_000, 9000, 41_000) + burst_tags(43_000, 10**6)
    whole, cut = (
        links.samples(run(timerev.virtual_radio(FORMAT, impairments=SMOOTH), sent, tags, *n).sink)
        for n in ((), (limit,))
    )
    reference = VirtualFrontEnd(2, impairments=SMOOTH)
    links.assert_close(whole, heard(reference, 500, sent[:, :40_000], 500, sent[:, 40_000:]))
    np.testing.assert_array_equal(cut, whole)
