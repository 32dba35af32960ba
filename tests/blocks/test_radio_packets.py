"""A user's packets over the radio link, from and to stock blocks."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, fec, gr, pdu, timerev
from links import FORMAT, finish, radio_loop, run, wait_until

MMSE = {"schemes": ("mmse",), "payload": "packets"}


def random_packets(sizes):
    rng = np.random.default_rng(7)
    return [rng.bytes(size) for size in sizes]


def as_pdu(packet):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(packet), list(packet)))


def packet_source(top, packets):
    """A stock source of PDUs, which ends."""
    starts = np.cumsum([0, *map(len, packets)]).tolist()
    marks = [
        (at, pmt.intern("len"), pmt.from_long(len(p)), pmt.PMT_F)
        for at, p in zip(starts, packets, strict=False)
    ]
    stream = blocks.vector_source_b(
        list(b"".join(packets)), False, 1, list(map(gr.python_to_tag, marks))
    )
    source = pdu.tagged_stream_to_pdu(gr.types.byte_t, "len")
    top.connect(stream, source)
    return source, "pdus"


def collect(top, *port):
    store = blocks.message_debug()
    top.msg_connect(*port, store, "store")
    return lambda: [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]


def post(loop, message):
    loop.tx._worker.to_basic_block()._post(pmt.intern("packets"), message)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_packets_of_any_size_arrive_in_order_and_the_run_ends_with_them(modulation):
    packets = [*random_packets([1, 16_384, 2, 1, 1500, 3, 64]), bytes(3000), b"\xff" * 900]
    loop = radio_loop(timerev.BurstFormat(modulation=modulation), snr_db=30, **MMSE)
    loop.top.msg_connect(*packet_source(loop.top, packets), loop.tx, "packets")
    hard, soft = (collect(loop.top, loop.rx, port) for port in ("packets", "soft"))
    run(loop.top)
    assert [data.tobytes() for _, data in hard()] == packets
    assert [np.packbits(bits > 0).tobytes() for _, bits in soft()] == packets
    assert [head["number"] for head, _ in hard()] == list(range(len(packets)))
    status = loop.rx.status()
    assert (status.packets, status.damaged, status.lost) == (len(packets), 0, 0)
    assert "BER" not in str(status)


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 3), ("16qam", 10)])
def test_a_coded_link_delivers_where_the_uncoded_one_delivers_nothing(modulation, snr_db):
    packets, format = random_packets([500] * 30), timerev.BurstFormat(modulation=modulation)
    plain = radio_loop(format, snr_db, **MMSE)
    plain.top.msg_connect(*packet_source(plain.top, packets), plain.tx, "packets")
    hard, soft = (collect(plain.top, plain.rx, port) for port in ("packets", "soft"))
    run(plain.top)
    assert hard() == []
    assert plain.rx.status().damaged == len(soft()) == 30
    assert not any(head["crc_ok"] for head, _ in soft())

    coded, code = radio_loop(format, snr_db, **MMSE), (8 * 504, 7, 2, [79, 109], 0)
    add, check = digital.crc32_async_bb(False), digital.crc32_async_bb(True)
    encoder = fec.async_encoder(
        fec.cc_encoder_make(*code, fec.CC_TAILBITING), True, False, False, 504
    )
    decoder = fec.async_decoder(fec.cc_decoder.make(*code, -1, fec.CC_TAILBITING), True, False, 504)
    for edge in [
        (*packet_source(coded.top, packets), add, "in"),
        (add, "out", encoder, "in"),
        (encoder, "out", coded.tx, "packets"),
        (coded.rx, "soft", decoder, "in"),
        (decoder, "out", check, "in"),
    ]:
        coded.top.msg_connect(*edge)
    delivered = collect(coded.top, check, "out")
    run(coded.top)
    assert [data.tobytes() for _, data in delivered()] == packets


def test_each_packet_arrives_with_no_later_one_and_an_idle_link_rests(monkeypatch):
    loop = radio_loop(**MMSE)
    arrived, calls, work = collect(loop.top, loop.rx, "packets"), [], loop.tx._worker._work
    monkeypatch.setattr(loop.tx._worker, "_work", lambda *ports: calls.append(1) or work(*ports))
    loop.top.start()
    try:
        for count, packet in enumerate(random_packets([700, 1, 9000]), 1):
            post(loop, as_pdu(packet))
            wait_until(lambda count=count: len(arrived()) == count)
            assert arrived()[-1][1].tobytes() == packet
        time.sleep(0.2)
        calls.clear()
        time.sleep(0.3)
        assert len(calls) < 30
    finally:
        loop.top.stop()
        loop.top.wait()


def test_a_full_queue_and_wrong_messages_are_counted_and_reported(capfd):
    loop = radio_loop(closed=False, **MMSE)
    for message in (as_pdu(b""), as_pdu(bytes(16_385)), pmt.intern("text")):
        post(loop, message)
    loop.top.start()
    for _ in range(4100):
        post(loop, as_pdu(b"x"))
    wait_until(lambda: loop.tx.status().queue_overflows == 4)
    status = loop.tx.status()
    loop.top.stop()
    loop.top.wait()
    assert (status.queued, status.bad_packets) == (4096, 3)
    assert "lost to a full queue 4" in str(status)
    printed = capfd.readouterr().err
    assert "4096 are waiting" in printed and "1 to 16384 bytes" in printed


def test_an_idle_virtual_run_ends_at_its_duration():
    loop = radio_loop(duration=0.2, **MMSE)
    run(loop.top)
    assert (loop.tx.status().bursts, loop.tx.error) == (0, None)


def test_a_users_function_precodes_on_the_radio():
    def wiener(cir, noise_power):
        return timerev.design(cir, "mmse", noise_power=noise_power).taps

    loop = radio_loop(schemes=("mmse", wiener), bursts=20)
    run(loop.top)
    ours, theirs = (loop.rx.status().schemes[name] for name in ("mmse", "wiener"))
    assert (theirs.bursts, theirs.tally.errors) == (10, 0)
    assert theirs.evm == pytest.approx(ours.evm, rel=0.1)


def test_a_failing_function_stops_the_link():
    loop = radio_loop(FORMAT, schemes=(lambda cir, noise_power: 1 / 0,), bursts=20)
    loop.top.start()
    finish(loop.top)
    assert "raised ZeroDivisionError" in str(loop.tx.error)
