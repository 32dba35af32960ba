"""The one-block link against a convolution, and its sweep against the separate blocks."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, timerev
from links import (
    assert_close,
    cir_source,
    link,
    random_cirs,
    random_symbols,
    record,
    run,
    samples,
    source,
)

SNRS = [-6, 0.5, 8]


def wire(block, sent, cirs):
    top = gr.top_block()
    top.connect(source(sent), block)
    top.connect(cir_source(cirs), (block, 1))
    return top


def sweep(scheme, sent, cirs, symbols, modulation, *limit):
    block = timerev.miso_link(scheme, *cirs.shape[1:], symbols, None, SNRS, modulation, 5, 2)
    top, sink = wire(block, sent, cirs), blocks.vector_sink_f(len(SNRS))
    top.connect(block, sink)
    run(top, *limit)
    return np.reshape(sink.data(), (-1, len(SNRS))), block.error


@pytest.mark.parametrize(("scheme", "antennas"), [("tr", 1), ("etr", 7)])
def test_output_is_the_symbols_through_the_pulse(scheme, antennas):
    cirs, sent = random_cirs(3, antennas, 6), random_symbols(3 * 40)
    block = timerev.miso_link(scheme, antennas, 6, 40, eq_length=11)
    top = wire(block, sent, cirs)
    sink = record(top, block)
    run(top)
    expected = [
        np.convolve(burst, timerev.design(cir, scheme, 11).pulse(cir))
        for burst, cir in zip(sent.reshape(3, 40), cirs, strict=True)
    ]
    assert_close(samples(sink), np.concatenate(expected))


@pytest.mark.parametrize(
    ("scheme", "modulation", "symbols"), [("tr", "bpsk", 1), ("etr", "16qam", 300_000)]
)
def test_sweep_counts_what_the_separate_blocks_count(scheme, modulation, symbols):
    count = 200 if symbols == 1 else 2
    cirs, sent = random_cirs(count, 2, 5), random_symbols(count * symbols, modulation)
    rates, _ = sweep(scheme, sent, cirs, symbols, modulation)
    assert len(rates) == count
    assert rates[-1, 0] > 0
    for snr_db, rate in zip(SNRS, rates[-1], strict=True):
        parts = link(
            source(sent),
            getattr(timerev, f"{scheme}_precoder")(antennas=2, cir_length=5, symbols=symbols),
            timerev.miso_channel(None, 2, 5, snr_db, seed=5, first_realization=2),
            timerev.ber_sink(modulation),
            cir_source(cirs),
        )
        run(parts.top)
        assert rate == np.float32(parts.sink.ber())


def test_sweep_does_not_depend_on_the_buffers_and_leaves_out_a_short_burst():
    cirs, sent = random_cirs(5, 3, 9), random_symbols(4 * 500 + 123)
    whole, _ = sweep("etr", sent, cirs, 500, "qpsk")
    assert len(whole) == 4
    np.testing.assert_array_equal(sweep("etr", sent, cirs, 500, "qpsk", 7)[0], whole)


def test_symbols_of_another_modulation_stop_the_sweep():
    rates, error = sweep("tr", random_symbols(100, "qpsk"), random_cirs(1, 2, 3), 100, "bpsk")
    assert len(rates) == 0
    assert "points of the modulation" in str(error)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("scheme", "zf"),
        ("snr_db", np.nan),
        ("antennas", 0),
        ("symbols", 0),
        ("eq_length", 0),
        *[("sweep_db", each) for each in [3, [], [[1, 2]], [np.nan], [1j], [1e9], "0:2:10"]],
    ],
)
def test_bad_argument_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        timerev.miso_link(**{name: value})


def regularized(cir, noise_power):
    return timerev.design(cir, "mmse", 7, noise_power=noise_power).taps


@pytest.mark.parametrize("scheme", ["tr", "mmse", regularized])
@pytest.mark.parametrize("live", [False, True])
def test_noisy_output_is_that_of_the_separate_blocks(scheme, live):
    cirs, sent = random_cirs(3, 2, 5), random_symbols(3 * 40)
    block = timerev.miso_link(scheme, 2, 5, 40, seed=5, snr_db=30 if live else 3)
    if live:
        block.set_snr_db(3)
    top, pulses = wire(block, sent, cirs), blocks.message_debug()
    top.msg_connect(block, "pulse", pulses, "store")
    whole = record(top, block)
    run(top)
    precoder = timerev.precoder(None, scheme, None, None, 10**-0.3, None, 2, 5, 40)
    channel = timerev.miso_channel(None, 2, 5, 3, seed=5)
    parts = link(source(sent), precoder, channel, timerev.ber_sink("qpsk"), cir_source(cirs))
    apart = record(parts.top, channel)
    run(parts.top)
    assert len(samples(whole)) > len(sent)
    assert_close(samples(whole), samples(apart), 1e-6)
    expected = timerev.design(cirs[0], scheme, noise_power=10**-0.3).pulse(cirs[0])
    assert_close(pmt.to_python(pmt.cdr(pulses.get_message(0))), np.abs(expected))


@pytest.mark.parametrize("scheme", ["mmse", regularized])
def test_sweep_designs_for_each_snr(scheme):
    cirs, sent = random_cirs(4, 1, 5), random_symbols(4 * 2000)
    rates, _ = sweep(scheme, sent, cirs, 2000, "qpsk")
    assert len(rates) == 4
    for snr_db, rate in zip(SNRS, rates[-1], strict=True):
        parts = link(
            source(sent),
            timerev.precoder(None, scheme, None, None, 10 ** (-snr_db / 10), None, 1, 5, 2000),
            timerev.miso_channel(None, 1, 5, snr_db, seed=5, first_realization=2),
            timerev.ber_sink("qpsk"),
            cir_source(cirs),
        )
        run(parts.top)
        assert rate == np.float32(parts.sink.ber())


def test_one_snr_does_not_go_with_a_sweep():
    with pytest.raises(ValueError, match="snr_db must not go with sweep_db"):
        timerev.miso_link(sweep_db=SNRS, snr_db=3)


@pytest.mark.parametrize("sweep_db", [None, [-5, 60]])
def test_each_packet_is_one_burst(sweep_db):
    lengths, cirs, sent = [7, 300, 1], random_cirs(3, 4, 5), random_symbols(308)
    marks = [
        gr.python_to_tag({"offset": at, "key": pmt.intern("n"), "value": pmt.from_long(length)})
        for at, length in zip([0, 7, 307], lengths, strict=True)
    ]
    top = gr.top_block()
    block = timerev.miso_link(
        "joint-zf", 4, 5, sweep_db=sweep_db, modulation="qpsk", length_tag="n"
    )
    top.connect(blocks.vector_source_c(sent.tolist(), False, 1, marks), block)
    top.connect(cir_source(cirs), (block, 1))
    if sweep_db:
        top.connect(block, sink := blocks.vector_sink_f(2))
        run(top)
        assert sink.data()[1::2] == [0, 0, 0]
        assert sink.data()[-2] > 0
    else:
        top.connect(block, timerev.one_tap_receiver(), sink := blocks.vector_sink_c())
        run(top)
        assert_close(samples(sink), sent, 1e-4)
        assert [pmt.to_long(tag.value) for tag in sink.tags() if str(tag.key) == "n"] == lengths
