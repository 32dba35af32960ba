"""Estimates as messages: into a precoder, and from a second process over ZeroMQ."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, gr, timerev, zeromq
from gnuradio.timerev.blocks.estimate_subscriber import _deserialize
from gnuradio.timerev.blocks.runtime.messages import estimate_message, read_estimate
from gnuradio.timerev.radio.sounding import ChannelEstimate
from links import SECONDS, assert_close, finish, random_cirs, source, wait_until

FORMAT = timerev.BurstFormat(symbols=500, cir_length=8)
ESTIMATE = ChannelEstimate(random_cirs(2, 8), 0.01, 0, 2**40, -123.5)
MESSAGE = estimate_message(ESTIMATE)
WIRE = pmt.serialize_str(MESSAGE)


def changed(key, value):
    metadata = pmt.dict_add(pmt.car(MESSAGE), pmt.intern(key), pmt.to_pmt(value))
    return pmt.cons(metadata, pmt.cdr(MESSAGE))


MALFORMED = [
    pmt.PMT_NIL,
    pmt.intern("estimate"),
    pmt.cdr(MESSAGE),
    pmt.cons(pmt.from_long(1), pmt.cdr(MESSAGE)),
    pmt.cons(pmt.car(MESSAGE), pmt.init_c32vector(15, [1] * 15)),
    pmt.cons(pmt.car(MESSAGE), pmt.init_f32vector(16, [1] * 16)),
    changed("timerev_estimate", 2),
    changed("noise_power", -1.0),
    changed("noise_power", float("nan")),
    changed("noise_power", "low"),
    changed("sounding", 0.5),
    estimate_message(replace(ESTIMATE, cir=ESTIMATE.cir.T)),
    estimate_message(replace(ESTIMATE, cir=ESTIMATE.cir * 0)),
    estimate_message(replace(ESTIMATE, cir=ESTIMATE.cir * np.nan)),
]
# The stock subscriber reads the third as a whole message, and dies of the fourth.
NO_PMTS = [b"", b"hello", WIRE[:-5], b"\x09\x06", WIRE + b"\x06", b"\x07" * 30_000, bytes(10**6)]


def test_an_estimate_survives_the_wire():
    read = read_estimate(_deserialize(WIRE), FORMAT)
    np.testing.assert_array_equal(read.cir, ESTIMATE.cir)
    fields = (read.noise_power, read.sounding, read.sample, read.carrier_offset)
    assert fields == (0.01, 0, 2**40, -123.5)


@pytest.mark.parametrize("message", MALFORMED, ids=range(len(MALFORMED)))
def test_a_malformed_estimate_is_refused(message):
    with pytest.raises(ValueError, match="must"):
        read_estimate(message, FORMAT)


def test_damaged_bytes_give_an_estimate_or_a_refusal():
    generator, refused = np.random.default_rng(0), 0
    for place in range(len(WIRE)):
        assert pmt.is_null(_deserialize(WIRE[:place]))
        for value in (0, 2, 6, 7, 9, 10, 255, generator.integers(256)):
            try:
                data = WIRE[:place] + bytes([value]) + WIRE[place + 1 :]
                assert np.isfinite(read_estimate(_deserialize(data), FORMAT).cir).all()
            except ValueError:
                refused += 1
    assert refused > len(WIRE)


@pytest.mark.parametrize(("name", "scheme"), [("tr_precoder", "tr"), ("etr_precoder", "etr")])
def test_an_estimate_fits_a_precoder(name, scheme):
    top, precoder = gr.top_block(), getattr(timerev, name)(cir=np.ones((2, 8)))
    pulses, strobe = blocks.message_debug(), blocks.message_strobe(MESSAGE, 5)
    top.connect(source([1], repeat=True), precoder)
    for port in range(2):
        top.connect((precoder, port), blocks.null_sink(8))
    top.msg_connect(strobe, "strobe", precoder, "cir")
    top.msg_connect(precoder, "pulse", pulses, "store")
    top.start()
    wait_until(lambda: pulses.num_messages() > 1)
    top.stop()
    finish(top)
    expected = timerev.design(ESTIMATE.cir, scheme).pulse(ESTIMATE.cir)
    assert_close(pmt.to_python(pmt.cdr(pulses.get_message(1))), np.abs(expected))


def transmitting(subscriber, port):
    top, tx = gr.top_block(), timerev.transmitter(FORMAT, estimate_timeout=0.05)
    for antenna in range(2):
        top.connect((tx, antenna), blocks.null_sink(8))
    top.msg_connect(subscriber, port, tx, "estimate")
    top.start()
    return top, tx


def test_malformed_messages_are_dropped_and_counted(capfd):
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.rcvtimeo, publisher.linger = 1000 * SECONDS, 0
        port = publisher.bind_to_random_port("tcp://127.0.0.1")
        top, tx = transmitting(timerev.estimate_subscriber(f"tcp://127.0.0.1:{port}"), "estimate")
        publisher.recv()
        bad = [*NO_PMTS, *map(pmt.serialize_str, MALFORMED)]
        for data in bad:
            publisher.send(data)
        wait_until(lambda: tx.status().malformed == len(bad) and tx.status().soundings)
        assert tx.status().bursts == 0
        answer = replace(ESTIMATE, sounding=tx.status().soundings - 1)
        publisher.send(pmt.serialize_str(estimate_message(answer)))
        wait_until(lambda: tx.status().bursts)
        top.stop()
        finish(top)
    assert tx.status().malformed == len(bad)
    assert capfd.readouterr().err.count("dropped a malformed estimate") == len(bad).bit_length()


OTHER_HOST = """
import sys
from gnuradio import gr, timerev, zeromq
top, rx = gr.top_block(), timerev.channel_estimator(timerev.BurstFormat(symbols=500))
samples = zeromq.pull_source(8, 1, sys.argv[1], 10)
estimates = zeromq.pub_msg_sink("tcp://127.0.0.1:*", 1)
top.connect(samples, rx)
top.msg_connect(rx, "estimate", estimates, "in")
top.start()
print(estimates.last_endpoint(), flush=True)
sys.stdin.read()
top.stop()
top.wait()
"""


def test_estimates_come_from_a_second_process_through_stock_blocks():
    format = timerev.BurstFormat(symbols=500)
    top, rx = gr.top_block(), timerev.receiver(format, ("mmse",))
    tx = timerev.transmitter(format, ("mmse",), sounding_period=0.002, estimate_timeout=0.3)
    radio = timerev.virtual_radio(format, 30, impairments=timerev.Impairments(drop_rate=0))
    air = zeromq.push_sink(8, 1, "tcp://127.0.0.1:*", 10)
    for antenna in range(2):
        top.connect((tx, antenna), (radio, antenna))
    top.connect(radio, rx)
    top.connect(radio, air)
    command = [sys.executable, "-c", OTHER_HOST, air.last_endpoint()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        try:
            subscriber = zeromq.sub_msg_source(other.stdout.readline().decode().strip(), 10)
            top.msg_connect(subscriber, "out", tx, "estimate")
            top.start()
            wait_until(lambda: rx.status().found > 20)
        finally:
            top.stop()
            other.kill()
    finish(top)
    assert tx.status().malformed == rx.status().schemes["mmse"].tally.errors == 0


def test_a_bad_address_is_refused():
    with pytest.raises(ValueError, match="address must be like"):
        timerev.estimate_subscriber("5555")
