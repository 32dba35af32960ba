"""The transmitter and the receiver, in a closed loop through the virtual radio."""

import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, timerev, uhd
from gnuradio.timerev.blocks.runtime.messages import estimate_message
from gnuradio.timerev.radio.shaping import pulse_taps
from gnuradio.timerev.radio.sounding import ChannelEstimate
from links import (
    FORMAT,
    finish,
    limit_calls,
    radio_loop,
    random_cirs,
    record,
    run,
    samples,
    source,
    wait_until,
)

BITS = 2 * FORMAT.symbols


def stored(top, block, port):
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")
    return store


def post(top, block, port):
    """A function that sends a message to the port, once the flowgraph runs."""
    relay = pdu.pdu_remove(pmt.PMT_NIL)
    top.msg_connect(relay, "pdus", block, port)
    return lambda message: relay.message_port_pub(pmt.intern("pdus"), message)


def bursts_in(sink, rate):
    """Each burst's offset, length and start in samples, from tags of the types that UHD takes."""
    tags = {(tag.offset, str(tag.key)): tag.value for tag in sink.tags()}
    found = []
    for offset in sorted({offset for offset, _ in tags}):
        length, stamp = tags[offset, "packet_len"], tags[offset, "tx_time"]
        assert pmt.is_integer(length)
        assert pmt.is_tuple(stamp)
        seconds, fraction = pmt.tuple_ref(stamp, 0), pmt.to_double(pmt.tuple_ref(stamp, 1))
        assert pmt.is_uint64(seconds)
        assert 0 <= fraction < 1
        start = pmt.to_uint64(seconds) * round(rate) + round(fraction * rate)
        found.append((offset, pmt.to_long(length), start))
    for (offset, length, start), (next_offset, _, next_start) in pairwise(found):
        assert next_offset == offset + length
        assert next_start > start + length
    return found


@pytest.fixture(scope="module")
def noisy():
    """A finished run with errors, on a new channel at each sounding."""
    link = radio_loop(snr_db=10, coherence=0.004, bursts=60)
    link.antennas = [record(link.top, (link.tx, port)) for port in range(2)]
    link.air = record(link.top, link.radio)
    link.symbols = [record(link.top, (link.rx, port)) for port in range(4)]
    link.sinks = [timerev.ber_sink("qpsk") for _ in range(2)]
    for port in range(4):
        link.top.connect((link.rx, port), (link.sinks[port // 2], port % 2))
    link.reports = [stored(link.top, end, "status") for end in (link.tx, link.rx)]
    run(link.top)
    return link


@pytest.mark.parametrize("antennas", [2, 4])
def test_the_loop_decodes_and_ends_by_itself(antennas):
    link = radio_loop(
        replace(FORMAT, antennas=antennas), 30, schemes=("tr", "etr", "mmse"), bursts=30
    )
    run(link.top)
    sent, heard = link.tx.status(), link.rx.status()
    assert (sent.bursts, heard.found, heard.lost, heard.bad_headers) == (30, 30, 0, 0)
    assert heard.soundings == sent.soundings > 1
    assert (sent.stale, sent.late, sent.underflows, heard.overflows) == (False, 0, 0, 0)
    assert "cir_length" not in str(heard)
    tr, etr, mmse = heard.schemes.values()
    assert tr.bursts == etr.bursts == mmse.bursts == 10
    assert max(etr.evm, mmse.evm) < tr.evm / 1.5
    assert etr.tally.errors == mmse.tally.errors == 0


def test_every_sample_is_in_a_tagged_burst(noisy):
    found, status = bursts_in(noisy.antennas[0], FORMAT.sample_rate), noisy.tx.status()
    assert len(found) == status.bursts + status.soundings
    assert found[0][0] == 0
    assert {len(sink.data()) for sink in noisy.antennas} == {found[-1][0] + found[-1][1]}


def test_ber_sinks_and_a_plain_count_agree_with_the_status(noisy):
    status = noisy.rx.status()
    periods = [start // 40_000 for *_, start in bursts_in(noisy.antennas[0], FORMAT.sample_rate)]
    data_periods = [period for last, period in pairwise(periods) if period == last]
    for place, (sink, scheme) in enumerate(zip(noisy.sinks, status.schemes.values(), strict=True)):
        received, sent = (samples(port) for port in noisy.symbols[2 * place : 2 * place + 2])
        payloads = [FORMAT.payload(number) for number in range(place, 60, 2)]
        np.testing.assert_array_equal(sent, np.concatenate(payloads))
        errors = np.sum((received.view(np.float32) > 0) != (sent.view(np.float32) > 0))
        tally = scheme.tally
        assert sink.errors() == tally.errors == errors > 0
        assert sink.bits() == tally.bits == 30 * BITS
        assert sink.realizations() == tally.realizations == len(set(data_periods[place::2])) > 4
        assert sink.interval() == tally.interval()
        assert scheme.evm == pytest.approx(np.sqrt(np.mean(np.abs(received - sent) ** 2)), rel=0.01)


def test_the_last_status_messages_hold_the_final_counts(noisy):
    sent, heard = (pmt.to_python(s.get_message(s.num_messages() - 1)) for s in noisy.reports)
    assert (sent["bursts"], sent["stale"], heard["found"]) == (60, False, 60)
    assert heard["schemes"]["etr"]["tally"]["errors"] == noisy.sinks[1].errors()


def test_a_run_repeats_however_the_stream_is_cut(noisy):
    link = radio_loop(snr_db=10, coherence=0.004, bursts=60)
    run(link.top, 1777)
    assert link.tx.status() == noisy.tx.status()
    for name, scheme in link.rx.status().schemes.items():
        assert scheme.tally == noisy.rx.status().schemes[name].tally


def test_a_flowgraph_runs_a_second_time():
    link, results = radio_loop(bursts=4), []
    for _ in range(2):
        run(link.top)
        results.append([scheme.tally for scheme in link.rx.status().schemes.values()])
    assert results[0] == results[1]
    assert link.rx.status().found == 4


def test_a_window_that_is_too_short_is_reported():
    link = radio_loop(replace(FORMAT, cir_length=3), bursts=2)
    run(link.top)
    assert "raise cir_length" in str(link.rx.status())


def test_a_burst_may_be_longer_than_the_buffers():
    link = radio_loop(replace(FORMAT, symbols=300_000), schemes=("mmse",), bursts=1)
    output = record(link.top, (link.rx, 1))
    run(link.top)
    assert link.rx.status().schemes["mmse"].tally.rate < 1e-3
    assert len(output.data()) == 300_000


def test_dropped_samples_never_shift_the_comparison(noisy):
    # At a GPS time, where one float no longer holds a sample's time.
    air, cuts = samples(noisy.air), [(20_000, 1), (60_000, 7000), (100_000, 333)]
    kept, tags, missing = np.ones(len(air), bool), [], 0
    # The last tag repeats the time, as after a retune.
    for place, count in [(0, 0), *cuts, (130_000, 0)]:
        kept[place : place + count] = False
        stamp = pmt.make_tuple(
            pmt.from_uint64(1_400_000_000), pmt.from_double((place + count) / 1e7)
        )
        tags.append(gr.python_to_tag((place - missing, pmt.intern("rx_time"), stamp, pmt.PMT_F)))
        missing += count
    top, rx = gr.top_block(), timerev.receiver(FORMAT)
    top.connect(blocks.vector_source_c(air[kept].tolist(), False, 1, tags), rx)
    received, sent = (record(top, (rx, port)) for port in (2, 3))
    run(top)
    status = rx.status()
    assert (status.overflows, status.dropped_samples) == (3, missing)
    assert status.found + status.lost == 60
    assert 3 <= status.lost <= 7
    whole = [samples(port).reshape(-1, FORMAT.symbols) for port in noisy.symbols[2:]]
    for heard, payload in zip(
        *(samples(port).reshape(-1, FORMAT.symbols) for port in (received, sent)), strict=True
    ):
        (place,) = np.flatnonzero((whole[1] == payload).all(axis=1))
        np.testing.assert_allclose(heard, whole[0][place], atol=0.05)


def test_the_link_outlives_the_radios_drops():
    drops = timerev.Impairments(drop_rate=300)
    link = radio_loop(impairments=drops, schemes=("mmse",), bursts=100, sounding_period=1)
    run(link.top)
    status = link.rx.status()
    assert status.overflows > 2
    assert status.lost > 2
    assert status.found > 60
    assert status.schemes["mmse"].tally.rate < 1e-4


def settled_evm(link):
    """That of a burst which was made after this call."""
    sent = link.tx.status().bursts
    wait_until(lambda: (status := link.rx.status()).found + status.lost > sent + 2)
    return link.rx.status().schemes["mmse"].last_evm


def test_the_next_sounding_mends_a_change_of_channel():
    link = radio_loop(schemes=("mmse",))
    estimates = []
    link.rx.on_estimate(estimates.append)
    link.top.start()
    settled_evm(link)
    link.radio.set_realization(5)
    soundings = link.tx.status().soundings
    wait_until(lambda: len(estimates) > soundings + 1)
    evm = settled_evm(link)
    link.top.stop()
    finish(link.top)
    before, after = (np.abs(estimate.cir) for estimate in (estimates[0], estimates[-1]))
    assert np.linalg.norm(after - before) > 0.3 * np.linalg.norm(before)
    assert evm < 0.15


FREQUENCY = pmt.intern("freq"), pmt.from_double(2.45e9)


@pytest.mark.parametrize(
    "command",
    [pmt.dict_add(pmt.make_dict(), *FREQUENCY), pmt.cons(*FREQUENCY), pmt.make_tuple(*FREQUENCY)],
    ids=["dictionary", "pair", "tuple"],
)
def test_a_retune_brings_a_sounding(command):
    link = radio_loop(schemes=("mmse",), sounding_period=1e6)
    to_radio, to_tx = (post(link.top, block, "command") for block in (link.radio, link.tx))
    link.top.start()
    to_tx(pmt.to_pmt({"gain": 3.0}))
    settled_evm(link)
    assert link.tx.status().soundings == 1
    to_radio(command)
    # The radio takes the command between two of its calls.
    wait_until(lambda: link.rx.status().bad_headers or settled_evm(link) > 0.2)
    to_tx(command)
    wait_until(lambda: link.rx.status().soundings == 2)
    evm = settled_evm(link)
    link.top.stop()
    finish(link.top)
    assert evm < 0.15


def test_a_stale_estimate_is_reported_and_used(capfd):
    link = radio_loop(closed=False, schemes=("mmse",), estimate_timeout=0.05)
    to_tx, store = post(link.top, link.tx, "estimate"), stored(link.top, link.rx, "estimate")
    link.top.start()
    wait_until(store.num_messages)
    assert link.tx.status().bursts == 0
    # The newest estimate may still be older than the soundings that the transmitter remembers.
    wait_until(
        lambda: to_tx(store.get_message(store.num_messages() - 1)) or link.tx.status().bursts
    )
    wait_until(lambda: (status := link.tx.status()).stale and (status.estimate_age or 0) > 0.008)
    evm = settled_evm(link)
    link.top.stop()
    finish(link.top)
    assert evm < 0.15
    assert "STALE" in str(link.tx.status())
    assert "no estimate came within 0.05 s" in capfd.readouterr().err


def test_a_finite_run_with_no_estimates_ends_with_the_reason():
    link = radio_loop(closed=False, bursts=1, estimate_timeout=0.01)
    run(link.top)
    assert "no estimate came back" in str(link.tx.error)


class Clock:
    """A device's clock, at a GPS time and with a rate that UHD has coerced."""

    def __init__(self):
        self.origin = time.monotonic()

    def get_time_now(self):
        return uhd.time_spec(1_400_000_000, time.monotonic() - self.origin)

    def get_samp_rate(self):
        return 1e6


def test_bursts_follow_a_device_clock_and_its_reports():
    top, clock = gr.top_block(), Clock()
    tx = timerev.transmitter(FORMAT, clock=clock, estimate_timeout=0.001)
    sink, report = record(top, (tx, 0)), post(top, tx, "async_msgs")
    top.connect((tx, 1), blocks.null_sink(8))
    top.start()
    wait_until(lambda: tx.status().soundings > 1)
    for code in ["burst_ack", "time_error", "underflow", "underflow_in_packet", "seq_error"]:
        event = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(code)))
        report(pmt.cons(pmt.intern("uhd_async_msg"), event))
        report(pmt.intern(code))
    wait_until(lambda: tx.status().sequence_errors)
    status = tx.status()
    wait_until(lambda: tx.status().soundings > status.soundings + 1)
    top.stop()
    finish(top)
    assert (status.late, status.underflows, status.sequence_errors) == (1, 2, 1)
    assert status.lead > 0.03
    seconds = [start / 1e6 - 1_400_000_000 for *_, start in bursts_in(sink, 1e6)]
    assert 0.2 <= seconds[0] < seconds[-1] <= time.monotonic() - clock.origin + 4 * status.lead


@pytest.mark.parametrize("limit", [None, 1777, 7001])
@pytest.mark.parametrize("padding", [0, 32], ids=["virtual", "device"])
def test_the_antennas_send_the_convolution_however_the_stream_is_cut(limit, padding):
    format, cir, top = replace(FORMAT, backoff_db=3), random_cirs(2, 24), gr.top_block()
    options = {"sounding_period": 1e6, "estimate_timeout": 20, "bursts": 60}
    tx = timerev.transmitter(format, clock=Clock() if padding else None, **options)
    sinks = [record(top, (tx, port)) for port in range(2)]
    if limit:
        limit_calls(top, limit)
    top.start()
    wait_until(lambda: tx.status().soundings)
    before = tx.status()
    # A relay block would never end, and nor would the flowgraph.
    estimate = estimate_message(ChannelEstimate(cir, 0.01, 0, 0, 0.0))
    tx._worker.to_basic_block()._post(pmt.intern("estimate"), estimate)
    finish(top)
    pulse, bursts = format.amplitude * pulse_taps(2, format.rolloff), []
    for number, scheme in enumerate(["tr", "etr"] * 30):
        frame = format.frame(number, scheme).astype(complex)
        precoded = [np.convolve(frame, taps) for taps in timerev.design(cir, scheme).taps]
        bursts.append(np.array([np.convolve(np.kron(row, [1, 0]), pulse) for row in precoded]))
    exact = np.hstack([np.pad(burst, ((0, 0), (padding, padding))) for burst in bursts])
    limited = np.clip(exact.view(float), -1, 1).view(complex)
    _, *data = bursts_in(sinks[0], 1e6 if padding else format.sample_rate)
    assert [length for _, length, _ in data] == [each.shape[1] + 2 * padding for each in bursts]
    np.testing.assert_allclose([samples(sink)[data[0][0] :] for sink in sinks], limited, atol=3e-6)
    assert tx.status().clipped - before.clipped == np.count_nonzero(limited != exact) > 0
    ratio = max(np.max(abs(burst) ** 2) / np.mean(abs(burst) ** 2) for burst in bursts)
    assert tx.status().peak_to_average_db == pytest.approx(10 * np.log10(ratio), abs=1e-4)


def test_the_channel_estimator_gives_the_receivers_estimates(noisy):
    top, estimator, estimates = gr.top_block(), timerev.channel_estimator(FORMAT), []
    estimator.on_estimate(estimates.append)
    top.connect(source(samples(noisy.air)), estimator)
    store = stored(top, estimator, "estimate")
    run(top)
    assert [each.sounding for each in estimates] == list(range(noisy.tx.status().soundings))
    assert store.num_messages() == len(estimates)
    assert estimates[-1].snr_db == pytest.approx(noisy.rx.status().snr_db, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"format": 2}, TypeError, "format must be"),
        ({"schemes": "tr"}, TypeError, "schemes must be a tuple"),
        ({"schemes": ()}, ValueError, "at least one"),
        ({"schemes": ("tr", "tr")}, ValueError, "none twice"),
        ({"schemes": ("zf",)}, ValueError, "schemes must be one of"),
        ({"eq_length": 0}, ValueError, "eq_length"),
        ({"sounding_period": 0}, ValueError, "sounding_period"),
        ({"estimate_timeout": -1}, ValueError, "estimate_timeout"),
        ({"bursts": 1.5}, ValueError, "bursts"),
        ({"duration": -1}, ValueError, "duration"),
        ({"clock": "usrp"}, TypeError, "clock"),
        ({"lead": 20}, ValueError, "lead"),
        ({"timed": "no"}, TypeError, "timed"),
    ],
)
def test_bad_arguments_are_refused(options, error, text):
    with pytest.raises(error, match=text):
        timerev.transmitter(**{"format": FORMAT, **options})
