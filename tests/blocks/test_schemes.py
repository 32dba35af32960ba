"""Every scheme through real flowgraphs, against plain convolution."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.core.precoding import SCHEMES
from links import (
    assert_close,
    cir_source,
    finish,
    random_cirs,
    random_symbols,
    record,
    run,
    samples,
    source,
    wait_until,
)

SIZE = {"antennas": 2, "cir_length": 9}
BACKED_OFF = [{"scheme": "tr-backoff", "rate_backoff": step} for step in (1, 3, 20)]


def spread(symbols, step):
    return np.kron(symbols, np.eye(step)[0])


def heard(symbols, cir, **settings):
    made = timerev.design(cir, **settings)
    pulse = sum(map(np.convolve, made.taps, cir))
    whole = np.convolve(spread(symbols, made.rate_backoff), pulse)
    return whole[made.delay :: made.rate_backoff][: len(symbols)] / made.gain


def wire(symbols, precoder, channel, cirs=None):
    top, receiver = gr.top_block(), timerev.one_tap_receiver()
    top.connect(symbols, precoder)
    for port in range(2):
        top.connect((precoder, port), (channel, port))
    if cirs is not None:
        states = cir_source(cirs)
        top.connect(states, (precoder, 1))
        top.connect(states, (channel, 2))
    top.connect(channel, receiver)
    return top, record(top, receiver)


@pytest.mark.parametrize(("burst", "limit"), [(1, ()), (50, (7,)), (30_000, ())])
@pytest.mark.parametrize("settings", [{"scheme": name} for name in SCHEMES] + BACKED_OFF, ids=str)
def test_bursts_are_exact_to_their_edges(settings, burst, limit):
    """The last burst is cut short."""
    settings = {**settings, "noise_power": 0.1}
    cirs, symbols = random_cirs(3, 2, 9), random_symbols(3 * burst - burst // 3, "bpsk")
    precoder = timerev.precoder(**settings, **SIZE, symbols=burst)
    top, out = wire(source(symbols), precoder, timerev.miso_channel(**SIZE), cirs)
    run(top, *limit)
    expected = [heard(symbols[n * burst :][:burst], cirs[n], **settings) for n in range(3)]
    np.testing.assert_allclose(samples(out), np.concatenate(expected), rtol=0, atol=1e-4)


@pytest.mark.parametrize("taps", [9, 200])
@pytest.mark.parametrize("limit", [(), (5,)])
def test_continuous_back_off_sends_one_symbol_every_d_samples(taps, limit):
    cir, symbols = random_cirs(2, taps), random_symbols(400 if limit else 40_000)
    precoder = timerev.precoder(cir, "tr-backoff", guard=taps - 1)
    top, out = wire(source(symbols), precoder, timerev.miso_channel(cir))
    antenna = record(top, precoder)
    run(top, *limit)
    sent = np.convolve(spread(symbols, 4), cir[0, ::-1].conj() / np.linalg.norm(cir))
    assert_close(samples(antenna), np.pad(sent, (0, taps - 1)))
    assert_close(samples(out), heard(symbols, cir, scheme="tr-backoff"))
    tags = {str(tag.key): pmt.to_python(tag.value) for tag in antenna.tags()}
    assert tags["timerev_rate_backoff"] == 4


def test_a_new_channel_keeps_a_continuous_back_off_in_step():
    """At this spacing no echo reaches the next symbol, and the gain is the same for both."""
    cir, symbols = random_cirs(2, 3), random_symbols(997)
    precoder = timerev.precoder(cir, "tr-backoff", rate_backoff=7)
    top, out = wire(source(symbols, repeat=True), precoder, timerev.miso_channel(cir))
    top.start(100)
    for _ in range(5):
        enough = len(out.data()) + 200
        wait_until(lambda enough=enough: len(out.data()) > enough)
        precoder.set_cir(cir)
    top.stop()
    finish(top)
    assert_close(samples(out), np.resize(symbols, len(out.data())))


def test_real_mmse_stops_at_a_symbol_that_is_not_real():
    cir = random_cirs(2, 9)
    precoder = timerev.precoder(cir, "real-mmse", noise_power=0.1)
    top, out = wire(source(random_symbols(100)), precoder, timerev.miso_channel(cir))
    run(top)
    assert "must be real symbols" in str(precoder.error)
    assert not out.data()


def test_joint_zf_is_refused_for_one_antenna_when_the_block_is_made():
    with pytest.raises(ValueError, match="at least 2"):
        timerev.precoder(scheme="joint-zf", antennas=1, cir_length=9)


def test_a_new_noise_power_keeps_the_back_off():
    precoder = timerev.precoder(random_cirs(2, 9), "tr-backoff", rate_backoff=3)
    precoder.set_noise_power(0.5)
    assert precoder._worker.recipe.rate_backoff == 3


@pytest.mark.parametrize("limit", [(), (2,)])
@pytest.mark.parametrize("settings", BACKED_OFF, ids=str)
def test_power_meter_counts_the_samples_that_a_receiver_takes(settings, limit):
    cirs, symbols, step = random_cirs(2, 2, 9), random_symbols(70), settings["rate_backoff"]
    top, sent, meter = gr.top_block(), source(symbols), timerev.power_meter()
    link = timerev.miso_link(**settings, **SIZE, symbols=40)
    top.connect(sent, link, meter)
    top.connect(cir_source(cirs), (link, 1))
    top.connect(sent, (meter, 1))
    run(top, *limit)
    signal = total = 0
    for cir, burst in zip(cirs, (symbols[:40], symbols[40:]), strict=True):
        pulse = sum(map(np.convolve, cir[:, ::-1].conj(), cir)) / np.linalg.norm(cir)
        whole = np.convolve(spread(burst, step), pulse)
        signal += abs(np.vdot(burst, whole[8::step][: len(burst)])) ** 2 / len(burst)
        total += np.linalg.norm(whole[8 % step :: step]) ** 2
    found = meter.signal_power(), meter.total_power()
    assert found == pytest.approx((signal / 70, total / 70), rel=1e-5)


@pytest.mark.parametrize("limit", [(), (11,)])
@pytest.mark.parametrize("scheme", ["etr-dft", "joint-zf", "tr-backoff", "none"])
def test_miso_link_sweep_counts_what_the_separate_blocks_get(scheme, limit):
    cirs, symbols = random_cirs(3, 2, 9), random_symbols(600, "bpsk")
    precoder = timerev.precoder(scheme=scheme, **SIZE, symbols=200)
    top, out = wire(source(symbols), precoder, timerev.miso_channel(**SIZE, snr_db=-3), cirs)
    link, rates = (
        timerev.miso_link(scheme, **SIZE, symbols=200, sweep_db=[-3]),
        blocks.vector_sink_f(),
    )
    top.connect(source(symbols), link, rates)
    top.connect(cir_source(cirs), (link, 1))
    run(top, *limit)
    wrong = np.mean(samples(out).real * symbols.real < 0)
    assert 0 < wrong == pytest.approx(rates.data()[-1])
