"""Setters, messages and the running error rate."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, timerev
from links import (
    assert_close,
    cir_source,
    finish,
    link,
    random_cirs,
    random_symbols,
    record,
    run,
    samples,
    source,
    wait_until,
)


@pytest.fixture
def top():
    flowgraph = gr.top_block()
    yield flowgraph
    flowgraph.stop()
    finish(flowgraph)


def endless_link(top, cir, **burst):
    precoder, channel = timerev.etr_precoder(cir, 65, **burst), timerev.miso_channel(cir)
    return link(timerev.symbol_source("qpsk"), precoder, channel, timerev.ber_sink("qpsk"), top=top)


def settled_rate(sink):
    """The error rate once all that the buffers held has passed."""
    for bits in (1_500_000, 100_000):
        sink.reset()
        wait_until(lambda bits=bits: sink.bits() > bits)
    return sink.ber()


def listen(top, block, port):
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")
    return store


class Sender(gr.basic_block):
    def __init__(self, top, precoder):
        super().__init__("sender", None, None)
        self.message_port_register_out(pmt.intern("out"))
        top.msg_connect(self, "out", precoder, "cir")
        top.sender = self  # GNU Radio crashes on a collected Python block.

    def send(self, message):
        self.message_port_pub(pmt.intern("out"), message)


def messages(store):
    return [store.get_message(index) for index in range(store.num_messages())]


def test_the_snr_is_live(top):
    parts = endless_link(top, [[1.0]])
    top.start()
    assert settled_rate(parts.sink) == 0
    parts.channel.set_snr_db(0)
    assert settled_rate(parts.sink) == pytest.approx(0.1587, abs=0.006)  # Q(1)
    parts.channel.set_snr_db(np.inf)
    assert settled_rate(parts.sink) == 0


@pytest.mark.parametrize("burst", [{}, {"symbols": 20_000}], ids=str)
@pytest.mark.parametrize("by", ["setter", "vector", "pdu"])
def test_the_precoder_follows_a_new_channel(top, burst, by):
    old, new = random_cirs(2, 4, 5)
    parts = endless_link(top, old, **burst)
    pulses = listen(top, parts.precoder, "pulse")
    sender = Sender(top, parts.precoder)
    top.start()
    parts.channel.set_cir(new)
    assert settled_rate(parts.sink) > 0.1
    vector = pmt.init_c32vector(new.size, new.ravel().tolist())
    if by == "setter":
        parts.precoder.set_cir(new)
    else:
        sender.send(pmt.cons(pmt.make_dict(), vector) if by == "pdu" else vector)
    wait_until(lambda: pulses.num_messages() == 2)
    assert settled_rate(parts.sink) == 0


def test_bad_cir_messages_are_dropped_and_good_ones_used(top, capfd):
    parts = endless_link(top, [[1.0, 0.1]])
    pulses, sender = listen(top, parts.precoder, "pulse"), Sender(top, parts.precoder)
    top.start()
    for values, rule in [([1], "1 x 2"), ([np.nan, 1], "finite"), ([0, 0], "all zero")]:
        sender.send(pmt.init_c32vector(len(values), values))
        wait_until(lambda rule=rule: rule in capfd.readouterr().err)
    wait_until(lambda: pulses.num_messages() == 1)
    sender.send(pmt.init_c32vector(2, [3, 0]))
    wait_until(lambda: pulses.num_messages() > 1)
    assert max(pmt.f32vector_elements(pmt.cdr(pulses.get_message(1)))) == pytest.approx(3)


def test_a_pulse_message_for_each_realization(top):
    cirs = random_cirs(3, 1, 5)
    precoder = timerev.tr_precoder(antennas=1, cir_length=5, symbols=10)
    top.connect(timerev.symbol_source(), precoder)
    top.connect(cir_source(cirs), (precoder, 1))
    record(top, precoder)
    pulses = listen(top, precoder, "pulse")
    run(top)
    for (cir,), message in zip(cirs, messages(pulses), strict=True):
        expected = np.abs(np.correlate(cir, cir, "full")) / np.linalg.norm(cir)
        assert_close(np.array(pmt.f32vector_elements(pmt.cdr(message))), expected)


@pytest.mark.parametrize("ends", ["received", "sent", "both", "max_errors"])
def test_the_last_result_message_has_the_final_counts(ends):
    for _ in range(10):
        top, sink = gr.top_block(), timerev.ber_sink(max_errors=3000 * (ends == "max_errors"))
        top.connect(source([1, -1] * 5000, ends in ("sent", "max_errors")), sink)
        top.connect(source([1] * 10_000, ends in ("received", "max_errors")), (sink, 1))
        results = listen(top, sink, "result")
        run(top)
        low, high = sink.interval()
        assert pmt.to_python(messages(results)[-1]) == {
            "bits": 10_000,
            "errors": 5000,
            "realizations": 1,
            "ber": 0.5,
            "ber_low": low,
            "ber_high": high,
        }


def test_the_running_value_is_the_rate_so_far(top):
    sent = random_symbols(20_050, "bpsk")
    wrong = np.random.default_rng(1).random(len(sent)) < 0.1
    sink, values = timerev.ber_sink(report_every=100), blocks.vector_sink_f()
    top.connect(source(np.where(wrong, -sent, sent)), sink, values)
    top.connect(source(sent), (sink, 1))
    run(top)
    assert_close(np.array(values.data()), (wrong.cumsum() / np.arange(1, 20_051))[99::100])
    assert (sink.bits(), sink.errors()) == (20_050, wrong.sum())
    sink.restart_on(1)
    sink.restart_on(1)
    assert sink.bits() == 20_050
    sink.restart_on(2)
    assert sink.bits() == 0


def test_a_new_noise_power_redesigns_the_equalizer(top):
    cir, symbols = random_cirs(1, 5), random_symbols(100)
    precoder = timerev.etr_precoder(cir, scheme="mmse", noise_power=0.01)
    precoder.set_noise_power(2)
    top.connect(source(symbols), precoder)
    sent = record(top, precoder)
    run(top)
    taps = timerev.design(cir, "mmse", noise_power=2).taps[0]
    assert_close(samples(sent), np.convolve(symbols, taps)[:100])
