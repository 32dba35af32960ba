"""Every block under setters from other threads, restarts, and NaN in its stream."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.blocks.runtime.lifetime import parts
from links import (
    FORMAT,
    assert_close,
    cir_source,
    finish,
    link,
    radio_loop,
    random_cirs,
    random_symbols,
    record,
    run,
    run_script,
    samples,
    source,
    wait_until,
)

CIRS = random_cirs(5, 2, 5)
SHAPE = {"antennas": 2, "cir_length": 5}
SYMBOLS, BURSTS = 1000, 24


def simulation(cirs, symbols=SYMBOLS):
    """Every block of a simulated link. The counts are in `outcome()`."""
    top, sent = gr.top_block(), timerev.symbol_source("qpsk", symbols)
    parts = SimpleNamespace(
        top=top,
        estimate=timerev.imperfect_estimate(cirs, estimate_error=-20),
        precoder=timerev.precoder(scheme="mmse", noise_power=0.1, symbols=symbols, **SHAPE),
        channel=timerev.miso_channel(snr_db=0, **SHAPE),
        correction=timerev.pilot_correction(16),
        sink=timerev.ber_sink("qpsk"),
        meter=timerev.power_meter(),
        whole=timerev.miso_link("tr", symbols=symbols, sweep_db=[0], modulation="qpsk", **SHAPE),
    )
    top.connect(sent, parts.precoder)
    top.connect(cirs, parts.estimate, (parts.precoder, 1))
    top.connect(cirs, (parts.channel, 2))
    for port in range(2):
        top.connect((parts.precoder, port), (parts.channel, port))
    top.connect(parts.channel, timerev.one_tap_receiver(), parts.correction, parts.sink)
    top.connect(parts.channel, parts.meter)
    for block in (parts.correction, parts.sink, parts.meter):
        top.connect(sent, (block, 1))
    sweep = blocks.probe_signal_f()
    top.connect(sent, parts.whole, sweep)
    top.connect(cirs, (parts.whole, 1))
    parts.progress = parts.sink.realizations
    parts.outcome = lambda: (
        parts.sink.bits(),
        parts.sink.errors(),
        parts.meter.isi_power(),
        sweep.level(),
    )
    return parts


def radio_link(**options):
    parts = radio_loop(snr_db=10, **options)
    estimator, parts.estimates = timerev.channel_estimator(FORMAT), []
    estimator.on_estimate(parts.estimates.append)
    parts.top.connect(parts.radio, estimator)
    parts.progress = lambda: parts.rx.status().found
    parts.outcome = lambda: (
        parts.tx.status(),
        parts.rx.status().found,
        [scheme.tally for scheme in parts.rx.status().schemes.values()],
        parts.estimates[-1].sample,
    )
    return parts


def errors_in(top):
    return [block.error for block in parts(top) if block.error]


def meddle(parts, *calls):
    """Make each call again and again from a thread of its own, while the stream goes on."""
    enough = threading.Event()

    def repeat(call):
        for turn in itertools.count():
            call(turn % 2)
            if enough.wait(0.002) and turn >= 10:
                return

    parts.top.start()
    with ThreadPoolExecutor(len(calls)) as pool:
        threads = [pool.submit(repeat, call) for call in calls]
        try:
            seen = set()
            wait_until(lambda: seen.add(parts.progress()) or len(seen) > 10)
        finally:
            enough.set()
    for thread in threads:
        thread.result()


@pytest.fixture
def stop_later():
    tops = []
    yield tops.append
    for top in tops:
        top.stop()
        finish(top)
        assert not errors_in(top)


def test_setters_of_a_fading_link_from_other_threads(stop_later):
    parts = simulation(timerev.channel_source([1, 1, 1, 1, 1], antennas=2), 20_000)
    stop_later(parts.top)
    meddle(
        parts,
        lambda odd: parts.estimate.set_estimate_error([-10, None][odd]),
        lambda odd: parts.estimate.set_doppler(50 * odd),
        lambda odd: parts.estimate.set_age(1e-3 * odd),
        lambda odd: parts.estimate.set_receiver_gain(["ideal", "predicted"][odd]),
        lambda odd: parts.precoder.set_noise_power([1, 0.01][odd]),
        lambda odd: parts.channel.set_snr_db(10 * odd),
        lambda odd: parts.correction.set_pilots([4, 500][odd]),
        lambda odd: (parts.meter.reset(), parts.meter.total_power(), parts.sink.interval()),
    )
    assert parts.sink.ber() < 0.3
    parts.estimate.set_estimate_error(None)
    parts.estimate.set_doppler(0)
    parts.precoder.set_noise_power(1e-4)
    parts.channel.set_snr_db(np.inf)
    wait_until(lambda: is_clean(parts.sink))


def is_clean(sink):
    sink.reset()
    wait_until(lambda: sink.bits() > 50_000)
    return sink.errors() == 0


@pytest.mark.parametrize("symbols", [None, 5000])
@pytest.mark.parametrize("kind", ["tr_precoder", "etr_precoder"])
def test_a_channel_set_from_other_threads_keeps_the_symbols_in_step(stop_later, kind, symbols):
    cirs = [[[1, 0.1, 0], [1j, 0, 0.1]], [[1, 0, 0.1j], [1j, -0.1, 0]]]
    precoder, channel = (
        getattr(timerev, kind)(cirs[0], symbols=symbols),
        timerev.miso_channel(cirs[0]),
    )
    parts = link(timerev.symbol_source(), precoder, channel, timerev.ber_sink())
    parts.progress = parts.sink.bits
    stop_later(parts.top)
    meddle(parts, lambda odd: precoder.set_cir(cirs[odd]), lambda odd: channel.set_cir(cirs[odd]))
    # Either precoder opens the eye on either channel.
    assert parts.sink.errors() == 0 < parts.sink.bits()


def test_setters_of_a_radio_link_from_other_threads(stop_later):
    parts = radio_link()
    stop_later(parts.top)
    meddle(
        parts,
        lambda odd: parts.radio.set_snr_db(25 + odd),
        parts.radio.set_realization,
        lambda odd: (parts.rx.reset(), str(parts.rx.status()), str(parts.tx.status())),
    )
    soundings = parts.tx.status().soundings
    parts.tx.retune()
    wait_until(lambda: parts.rx.status().soundings > soundings + 1)
    parts.rx.reset()
    wait_until(lambda: parts.rx.status().schemes["etr"].bursts > 4)
    assert parts.rx.status().schemes["etr"].tally.rate < 1e-2


@pytest.fixture(params=["model", "file", "radio"])
def finite(request, tmp_path):
    if request.param == "radio":
        return radio_link(bursts=BURSTS)
    if request.param == "model":
        return simulation(timerev.channel_source([1] * 5, antennas=2, realizations=BURSTS))
    np.save(tmp_path / "room.npy", CIRS)
    return simulation(
        timerev.channel_file_source(tmp_path / "room.npy", trim=False, realizations=BURSTS)
    )


def test_a_run_that_was_stopped_or_locked_midway_leaves_no_trace(finite, capfd):
    top = finite.top
    run(top)
    expected = finite.outcome()
    for midway, again in [(False, top.start), (True, top.start), (True, top.unlock)]:
        # Short work calls leave bursts open, and the run long enough to be caught.
        top.start(200)
        if midway:
            # The last run's count stands until the block's own thread has started.
            time.sleep(0.01)
            wait_until(finite.progress)
        if again == top.unlock:
            top.lock()
        else:
            top.stop()
            finish(top)
        again()
        finish(top)
        assert not errors_in(top)
        assert finite.outcome() == expected
    # GNU Radio would report here each buffer that came out smaller than in the first run.
    assert capfd.readouterr().out == ""


def test_a_subscriber_hears_estimates_in_each_run():
    zmq = pytest.importorskip("zmq")
    pdu = pmt.serialize_str(pmt.cons(pmt.make_dict(), pmt.init_c32vector(1, [2j])))
    with zmq.Context.instance().socket(zmq.PUB) as sender:
        port = sender.bind_to_random_port("tcp://127.0.0.1")
        top, store = gr.top_block(), blocks.message_debug()
        subscriber = timerev.estimate_subscriber(f"tcp://127.0.0.1:{port}")
        top.msg_connect(subscriber, "estimate", store, "store")
        for _ in range(3):
            heard = store.num_messages()
            top.start()
            try:
                wait_until(lambda heard=heard: sender.send(pdu) or store.num_messages() > heard)
            finally:
                top.stop()
                finish(top)
            assert pmt.serialize_str(store.get_message(heard)) == pdu


def test_two_failures_stop_a_flowgraph_with_a_stock_strobe_only_once():
    result = run_script("""
        import time, pmt
        from gnuradio import blocks, gr, timerev
        top = gr.top_block()
        precoder = timerev.tr_precoder([1])
        top.connect(timerev.symbol_source(), precoder, blocks.null_sink(8))
        strobe = blocks.message_strobe(pmt.init_c32vector(1, [1]), 700)
        top.msg_connect(strobe, "strobe", precoder, "cir")
        failing = [timerev.one_tap_receiver() for _ in range(3)]
        for block in failing:
            top.connect(blocks.null_source(8), block, blocks.null_sink(8))
        for _ in range(2):
            top.run()
            print(any(block.error for block in failing))
    """)
    assert (result.returncode, result.stdout) == (0, "True\nTrue\n")


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("taps", [3, 65])
@pytest.mark.parametrize("fading", [False, True])
def test_a_symbol_that_is_not_finite_spoils_only_its_burst(fading, taps, value, capfd):
    cirs, clean = random_cirs(4, 2, taps), random_symbols(4 * 300)

    def outcome(sent):
        top, known = gr.top_block(), source(clean)
        settings = {"antennas": 2, "cir_length": taps} if fading else {"cir": cirs[0]}
        precoder = timerev.etr_precoder(symbols=300, **settings)
        channel = timerev.miso_channel(snr_db=20, **settings)
        correction, meter = timerev.pilot_correction(16), timerev.power_meter(average=False)
        top.connect(source(sent), precoder)
        for port in range(2):
            top.connect((precoder, port), (channel, port))
        if fading:
            states = cir_source(cirs)
            top.connect(states, (precoder, 1))
            top.connect(states, (channel, 2))
        powers = blocks.vector_sink_f()
        top.connect(channel, timerev.one_tap_receiver(), correction)
        top.connect(channel, meter, powers)
        top.connect(known, (correction, 1))
        top.connect(known, (meter, 1))
        received = record(top, correction)
        run(top)
        assert not errors_in(top)
        return samples(received).reshape(4, 300), np.array(powers.data()), meter.signal_power()

    spoiled = clean.copy()
    spoiled[[300, 599]] = value
    (expected, expected_powers, _), (found, powers, mean) = outcome(clean), outcome(spoiled)
    others = [0, 2, 3]
    assert np.isnan(found[1]).all() and np.isnan(powers[1])
    assert_close(found[others], expected[others])
    assert_close(powers[others], expected_powers[others])
    assert mean == pytest.approx(expected_powers[others].mean(), rel=1e-5)
    assert "left out a burst that is not finite" in capfd.readouterr().err


@pytest.mark.parametrize("where", ["antenna", "air"])
def test_a_nan_on_a_radio_link_costs_at_most_its_burst(where):
    parts = radio_loop(snr_db=30, bursts=12)
    top = parts.top
    start, end = (parts.tx, parts.radio) if where == "antenna" else (parts.radio, parts.rx)
    addend, adder = np.zeros(120_000), blocks.add_cc()
    addend[12_000] = np.nan
    top.disconnect(start, end)
    top.connect(start, adder, end)
    top.connect(source(addend), (adder, 1))
    run(top)
    status = parts.rx.status()
    assert not errors_in(top)
    assert parts.tx.status().timeouts == 0
    assert (status.found, status.cut) == ((12, 0) if where == "antenna" else (11, 1))
    assert status.schemes["etr"].tally.rate < 1e-3
