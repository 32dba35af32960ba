"""The link among stock blocks, wired as GNU Radio's users would."""

import numpy as np
import pytest
from gnuradio import analog, blocks, channels, digital, filter, gr, timerev, zeromq
from links import (
    assert_close,
    cir_source,
    random_cirs,
    random_symbols,
    record,
    run,
    samples,
    source,
    tagged,
    tags_of,
    through_link,
    wait_until,
)
from scipy.signal import fftconvolve

CIR = random_cirs(3, 9, seed=3)
SYMBOLS = random_symbols(3000)
PACKETS = [(at, "packet_len", 500) for at in range(0, 3000, 500)]


def packet_precoder(cir=CIR):
    """It leaves no ISI, so what comes out is what went in."""
    return timerev.precoder(cir, "joint-zf", length_tag="packet_len")


def over_stock_channel(antenna, after=(), timing_offset=0, limit=None):
    """Each antenna goes through the blocks of `antenna(port)`, and a stock Add sums them."""
    top, precoder, add = gr.top_block(), packet_precoder(), blocks.add_cc()
    receiver = timerev.one_tap_receiver(timing_offset)
    # A last packet pushes the others through the stock filters.
    top.connect(tagged([*SYMBOLS, *SYMBOLS[:500]], [*PACKETS, (3000, "packet_len", 500)]), precoder)
    for port in range(3):
        top.connect((precoder, port), *antenna(port), (add, port))
    top.connect(add, *after, receiver)
    out = record(top, receiver)
    run(top, limit)
    assert receiver.error is None
    return samples(out)[:3000], tags_of(out)[: len(PACKETS)]


def fir(port):
    return [filter.fir_filter_ccc(1, CIR[port].tolist())]


def test_channel_models_need_a_timing_offset_and_their_sum_has_each_tag_once():
    def model(port):
        return [channels.channel_model(0, 0, 1, CIR[port].tolist(), port)]

    received, found = over_stock_channel(model, timing_offset=-3)
    # The model's interpolator is not flat.
    assert_close(received, SYMBOLS, 1e-2)
    assert found == PACKETS


def test_too_early_a_timing_offset_is_refused():
    top, receiver = gr.top_block(), timerev.one_tap_receiver(-3)
    top.connect(source(SYMBOLS), timerev.tr_precoder([1, 0.5]), receiver, blocks.null_sink(8))
    run(top)
    assert "timing_offset must be at least -1" in str(receiver.error)


@pytest.mark.parametrize("delay", [5, 20_000])
def test_a_delay_block_moves_the_tags_too(delay):
    received, found = over_stock_channel(fir, [blocks.delay(8, delay)], limit=61)
    assert_close(received, SYMBOLS, 1e-4)
    assert found == PACKETS


def test_pulse_shaping_at_four_samples_a_symbol():
    pulse = np.array(filter.firdes.root_raised_cosine(1, 4, 1, 0.35, 4 * 16 + 1))
    pulse = (pulse / np.linalg.norm(pulse)).tolist()

    def shaped(port):
        echoes = np.kron(CIR[port], [1, 0, 0, 0]).tolist()
        return [filter.interp_fir_filter_ccf(4, pulse), filter.fir_filter_ccc(1, echoes)]

    received, found = over_stock_channel(shaped, [filter.fir_filter_ccf(4, pulse)], 16)
    assert_close(received, SYMBOLS, 2e-2)
    assert found == PACKETS


@pytest.mark.parametrize("ours", [False, True])
def test_a_burst_shaper_pads_each_antennas_packets(ours):
    def shaper(port):
        return digital.burst_shaper_cc([], 10, 30, False, "packet_len")

    if not ours:
        received, found = over_stock_channel(lambda port: [shaper(port), *fir(port)], (), 10)
    else:
        top, precoder, channel = gr.top_block(), packet_precoder(), timerev.miso_channel(CIR)
        receiver = timerev.one_tap_receiver(10)
        top.connect(tagged(SYMBOLS, PACKETS), precoder)
        for port in range(3):
            top.connect((precoder, port), shaper(port), (channel, port))
        top.connect(channel, receiver)
        out = record(top, receiver)
        run(top)
        received, found = samples(out), tags_of(out)
    assert_close(received, SYMBOLS, 1e-4)
    assert found == PACKETS


def test_a_relay_precodes_what_it_received():
    top, other = gr.top_block(), random_cirs(2, 5, seed=8)
    relay = blocks.multiply_const_cc(1)
    through_link(
        top, tagged(SYMBOLS, PACKETS), packet_precoder(), timerev.miso_channel(CIR), sink=relay
    )
    second = timerev.precoder(other, "joint-zf", symbols=700)
    out = through_link(top, relay, second, timerev.miso_channel(other))
    run(top)
    assert_close(samples(out), SYMBOLS, 1e-4)
    assert tags_of(out) == PACKETS


def test_a_tagged_stream_mux_puts_pilots_before_each_packet():
    top, mux = gr.top_block(), blocks.tagged_stream_mux(8, "packet_len")
    pilots = random_symbols(16, seed=5)
    top.connect(tagged(np.tile(pilots, 6), [(16 * n, "packet_len", 16) for n in range(6)]), mux)
    top.connect(tagged(SYMBOLS, PACKETS), (mux, 1))
    correction = timerev.pilot_correction(16)
    through_link(top, mux, packet_precoder(), timerev.miso_channel(0.5j * CIR), sink=correction)
    top.connect(mux, (correction, 1))
    out = record(top, correction)
    run(top)
    assert_close(samples(out).reshape(6, -1)[:, 16:].ravel(), SYMBOLS, 1e-4)
    assert tags_of(out) == [(516 * n, "packet_len", 516) for n in range(6)]


def test_the_signal_crosses_zeromq_with_its_tags():
    top, push = gr.top_block(), zeromq.push_sink(8, 1, "tcp://127.0.0.1:*", 100, True)
    precoder, channel, receiver = (
        packet_precoder(),
        timerev.miso_channel(CIR),
        timerev.one_tap_receiver(),
    )
    top.connect(tagged(SYMBOLS, PACKETS, repeat=True), precoder)
    for port in range(3):
        top.connect((precoder, port), (channel, port))
    top.connect(channel, push)
    top.connect(zeromq.pull_source(8, 1, push.last_endpoint(), 100, True), receiver)
    out = record(top, receiver)
    top.start()
    wait_until(lambda: out.nitems_read(0) >= 3000 or receiver.error)
    top.stop()
    top.wait()
    assert_close(samples(out)[:3000], SYMBOLS, 1e-4)
    assert tags_of(out)[:6] == PACKETS


@pytest.mark.parametrize("count", [100, 10**7])
def test_a_stream_that_lost_its_tags_is_refused(count):
    top, receiver = gr.top_block(), timerev.one_tap_receiver()
    noise = analog.fastnoise_source_c(analog.GR_GAUSSIAN, 1)
    top.connect(noise, blocks.head(8, count), receiver, blocks.null_sink(8))
    run(top)
    assert "must come from a precoder" in str(receiver.error)


@pytest.mark.parametrize(
    ("length", "settings"),
    [
        (337, {"eq_length": 1009}),
        (2000, {"scheme": "tr"}),
        (200, {"scheme": lambda cir, _: np.pad(cir[:, ::-1].conj(), ((0, 0), (1200, 0)))}),
    ],
)
def test_a_subtract_compares_received_with_sent_behind_long_filters(length, settings):
    cirs, symbols = random_cirs(2, 2, length), random_symbols(80_000)
    shape = {"antennas": 2, "cir_length": length}
    top, sent, subtract = gr.top_block(), source(symbols), blocks.sub_cc()
    precoder = timerev.precoder(**shape, **settings, symbols=40_000)
    through_link(top, sent, precoder, timerev.miso_channel(**shape), cir_source(cirs), subtract)
    top.connect(sent, (subtract, 1))
    out = record(top, subtract)
    run(top)
    expected = []
    for cir, piece in zip(cirs, symbols.reshape(2, -1), strict=True):
        made = timerev.design(cir, **settings)
        expected.append(
            fftconvolve(piece, made.pulse(cir))[made.delay :][:40_000] / made.gain - piece
        )
    assert_close(samples(out), np.hstack(expected), 1e-3)


def two_precoders(first, second, gated=False):
    """The second user's channel is orthogonal to the first's."""
    top, channel, receiver = (
        gr.top_block(),
        timerev.miso_channel([[1], [0]]),
        timerev.one_tap_receiver(),
    )
    precoders = (
        timerev.precoder([[1], [0]], **first),
        timerev.precoder([[0], [second.pop("gain", 1)]], **second),
    )
    top.connect(source(SYMBOLS), precoders[0])
    top.connect(source(SYMBOLS[::-1]), precoders[1])
    for port in range(2):
        add = blocks.add_cc()
        top.connect((precoders[0], port), add, (channel, port))
        top.connect((precoders[1], port), *[blocks.tag_gate(8)] * gated, (add, 1))
    top.connect(channel, receiver)
    out = record(top, receiver)
    run(top)
    return channel, receiver, samples(out)


@pytest.mark.parametrize(
    ("second", "field"),
    [
        ({"scheme": "tr", "gain": 2}, "timerev_gain"),
        ({"scheme": "etr", "eq_length": 3}, "timerev_delay"),
        ({"scheme": "tr-backoff"}, "timerev_rate_backoff"),
        ({"scheme": "tr", "symbols": 100}, "timerev_symbols"),
    ],
)
def test_the_tags_of_two_precoders_are_refused_by_the_block_that_would_use_them(second, field):
    channel, receiver, _ = two_precoders({"scheme": "tr"}, dict(second))
    assert channel.error is None
    assert f"{field} is both" in str(receiver.error) and "Tag Gate" in str(receiver.error)
    channel, receiver, received = two_precoders({"scheme": "tr"}, dict(second), gated=True)
    assert_close(received, SYMBOLS)


def test_the_channel_refuses_two_lengths():
    channel, _, _ = two_precoders({"symbols": 100}, {"symbols": 150})
    assert "timerev_length is both" in str(channel.error)


@pytest.mark.parametrize("count", [100, 5000])
@pytest.mark.parametrize(
    ("scale", "warning"), [(1, "6.0 dB higher"), (0.5, ""), (0.1, "14.0 dB lower")]
)
def test_symbols_far_from_unit_power_get_one_warning(count, scale, warning, capfd):
    top = gr.top_block()
    encoder = digital.constellation_encoder_bc(digital.constellation_qpsk().base())
    labels = blocks.vector_source_b(np.resize([0, 1, 2, 3], count).tolist())
    precoder = timerev.tr_precoder([1, 0.5])
    top.connect(labels, encoder, blocks.multiply_const_cc(scale), precoder, blocks.null_sink(8))
    run(top, 61)
    printed = capfd.readouterr().err
    assert printed.count("mean power") == bool(warning)
    assert warning in printed


def test_long_filters_end_with_their_channels_and_keep_tags_after_a_restart():
    shape, top = {"antennas": 1, "cir_length": 1000}, gr.top_block()
    symbols, cirs = tagged(SYMBOLS, PACKETS, repeat=True), cir_source(random_cirs(2, 1, 1000))
    precoder = timerev.tr_precoder(**shape, length_tag="packet_len")
    out = through_link(top, symbols, precoder, timerev.miso_channel(**shape), cirs)
    for _ in range(2):
        run(top)
        assert (len(samples(out)), tags_of(out)) == (1000, PACKETS[:2])
        for block in (symbols, cirs):
            block.rewind()
        out.reset()


def behind(between, last):
    """Six bursts with no ISI go through `between` into `last`, which gets the sent symbols too."""
    top, sent = gr.top_block(), source(SYMBOLS)
    precoder, channel = timerev.precoder(CIR, "joint-zf", symbols=500), timerev.miso_channel(CIR)
    top.connect(sent, precoder)
    for port in range(3):
        top.connect((precoder, port), (channel, port))
    top.connect(channel, *between, last)
    for block in (*between, last):
        if isinstance(block, timerev.pilot_correction) or block is last:
            top.connect(sent, (block, 1))
    run(top)
    return last


@pytest.mark.parametrize(
    ("stock", "offset"),
    [(lambda: blocks.delay(gr.sizeof_gr_complex, 5), 0), (channels.channel_model, -3)],
)
def test_a_power_meter_behind_a_block_that_moves_the_samples(stock, offset):
    meter = behind([stock()], timerev.power_meter(timing_offset=offset))
    power = abs(timerev.design(CIR, "joint-zf").gain) ** 2
    assert meter.error is None
    assert meter.signal_power() == pytest.approx(power, rel=1e-4)
    assert meter.isi_power() < 1e-5 * power


def test_a_power_meter_refuses_a_short_stream_that_lost_its_tags():
    meter = behind([blocks.tag_gate(gr.sizeof_gr_complex)], timerev.power_meter())
    assert "no burst tags" in str(meter.error)


@pytest.mark.parametrize("offset", [0, -3])
@pytest.mark.parametrize("after", [timerev.pilot_correction, lambda: blocks.multiply_const_cc(3j)])
def test_a_shift_is_named_whatever_the_gain(after, offset):
    between = [channels.channel_model(), timerev.one_tap_receiver(offset), after()]
    sink = behind(between, timerev.ber_sink("qpsk"))
    assert sink.error is None if offset else "timing_offset=-3" in str(sink.error)


@pytest.mark.parametrize("receivers", [0, 1])
def test_a_ber_sink_warns_of_a_missing_receiver(receivers, capfd):
    behind([timerev.one_tap_receiver() for _ in range(receivers)], timerev.ber_sink("qpsk"))
    assert capfd.readouterr().err.count("has not passed a One-Tap Receiver") == 1 - receivers
