"""The Imperfect Estimate and Pilot Correction blocks."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, timerev
from links import (
    assert_close,
    cir_source,
    random_cirs,
    random_symbols,
    record,
    run,
    samples,
    source,
)


def estimates(states, block):
    top, sink = gr.top_block(), blocks.vector_sink_c(6)
    top.connect(states, block, sink)
    run(top)
    return samples(sink).reshape(-1, 2, 3)


def test_no_flaw_passes_the_channels_on():
    cirs = random_cirs(600, 2, 3)
    assert np.array_equal(estimates(cir_source(cirs), timerev.imperfect_estimate(None, 2, 3)), cirs)


def test_setters_act_as_the_arguments_do():
    cirs = random_cirs(20, 2, 3)
    block = timerev.imperfect_estimate(cirs)
    block.set_estimate_error(-10)
    block.set_doppler(5)
    block.set_age(0.02)
    made = timerev.imperfect_estimate(cirs, estimate_error=-10, doppler=5, age=0.02)
    result = estimates(cir_source(cirs), block)
    assert np.array_equal(result, estimates(cir_source(cirs), made))
    assert not np.allclose(result, cirs, atol=0.1)


def test_an_estimate_depends_on_the_number_of_its_realization():
    def from_number(first):
        states = timerev.channel_source([3, 2, 1], None, 2, 8 - first, first_realization=first)
        return estimates(states, timerev.imperfect_estimate(states, None, None, -5, 10, 0.01))

    assert np.array_equal(from_number(0)[5:], from_number(5))


@pytest.mark.parametrize("receiver_gain", ["ideal", "predicted"])
def test_what_the_receiver_divides_by(receiver_gain):
    cirs, sent = random_cirs(300, 1, 1), random_symbols(300 * 5)
    estimate = timerev.imperfect_estimate(cirs, estimate_error=-3, receiver_gain=receiver_gain)
    precoder = timerev.tr_precoder(antennas=1, cir_length=1, symbols=5)
    channel, receiver = timerev.miso_channel(None, 1, 1), timerev.one_tap_receiver()
    top, states = gr.top_block(), cir_source(cirs)
    top.connect(states, estimate, (precoder, 1))
    top.connect(states, (channel, 1))
    top.connect(source(sent), precoder, channel, receiver)
    known, received = record(top, estimate), record(top, receiver)
    run(top)
    left = cirs.ravel() / samples(known) if receiver_gain == "predicted" else np.ones(300)
    assert_close(samples(received), sent * np.repeat(left, 5))


@pytest.mark.parametrize("piece", [7, 100_000])
@pytest.mark.parametrize(("length", "pilots", "total"), [(50, 8, 503), (5, 8, 40), (None, 20, 99)])
def test_each_burst_is_divided_by_its_least_squares_gain(length, pilots, total, piece):
    sent = random_symbols(total, "16qam")
    received = (2 - 1j) * sent + random_symbols(total, seed=1)
    starts = range(0, total, length or total)
    key = pmt.intern("timerev_symbols")
    marks = [gr.python_to_tag((at, key, pmt.from_long(length), key)) for at in starts if length]
    top, block = gr.top_block(), timerev.pilot_correction(pilots)
    top.connect(blocks.vector_source_c(received.tolist(), False, 1, marks), block)
    top.connect(source(sent), (block, 1))
    sink = record(top, block)
    run(top, piece)
    expected = [
        y / np.linalg.lstsq(x[:pilots, None], y[:pilots], rcond=None)[0]
        for x, y in zip(np.split(sent, starts[1:]), np.split(received, starts[1:]), strict=True)
    ]
    assert_close(samples(sink), np.concatenate(expected))
    assert [tag.offset for tag in sink.tags()] == [tag.offset for tag in marks]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give either source"),
        ({"source": "model2"}, "source must be a channel source"),
        ({"source": random_cirs(4, 2, 3), "antennas": 3}, "antennas must match"),
        ({"antennas": 2, "cir_length": 3, "doppler": 1, "age": 1}, "source must be given"),
        ({"antennas": 2, "cir_length": 3, "age": -1}, "age must be"),
        ({"antennas": 2, "cir_length": 3, "receiver_gain": "pilots"}, "receiver_gain must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        timerev.imperfect_estimate(**arguments)


def in_series(cirs, *settings):
    """The estimates, and the true channels that a precoder would be told."""
    top, sink = gr.top_block(), blocks.vector_sink_c(6)
    stages = [timerev.imperfect_estimate(cirs, **each) for each in settings]
    top.connect(cir_source(cirs), *stages, sink)
    run(top)
    told = [tag.value for tag in sink.tags() if str(tag.key) == "timerev_channel"]
    truths = np.reshape([pmt.c32vector_elements(each) for each in told], (-1, 2, 3))
    return samples(sink).reshape(-1, 2, 3), truths


@pytest.mark.parametrize("errors", [(-10, None), (None, -10), (-10, -10)])
@pytest.mark.parametrize("first", ["ideal", "predicted"])
@pytest.mark.parametrize("last", ["ideal", "predicted"])
def test_blocks_in_series_keep_the_true_channel(errors, first, last):
    cirs = random_cirs(20, 2, 3)
    stages = zip(errors, (first, last), strict=True)
    _, truths = in_series(cirs, *({"estimate_error": e, "receiver_gain": g} for e, g in stages))
    assert np.array_equal(truths, cirs if last == "ideal" else cirs[:0])


def test_blocks_in_series_with_one_seed_add_their_noise_powers():
    cirs = random_cirs(600, 2, 3)
    noise = in_series(cirs, *[{"estimate_error": -10}] * 3)[0] - cirs
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(3 * 0.1 * np.mean(abs(cirs) ** 2), rel=0.1)
