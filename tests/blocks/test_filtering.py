"""The samples that the precoders and the channel put out, against float64 convolution."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, timerev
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

SCHEMES = [
    {"scheme": "tr"},
    {"scheme": "etr"},
    {"scheme": "etr", "eq_length": 200, "delay": 90},
    {"scheme": "mmse", "noise_power": 0.1},
]
every_scheme = pytest.mark.parametrize("settings", SCHEMES, ids=str)


def precode(settings, symbols, cirs=None, /, **arguments):
    if settings["scheme"] == "tr":
        precoder = timerev.tr_precoder(**arguments)
    else:
        precoder = timerev.etr_precoder(**settings, **arguments)
    top = gr.top_block()
    top.connect(source(symbols), precoder)
    if cirs is not None:
        top.connect(cir_source(cirs), (precoder, 1))
    sinks = [record(top, (precoder, port)) for port in range(3)]
    run(top)
    return np.array([samples(sink) for sink in sinks]), sinks


def burst(settings, cir, symbols, guard):
    taps = timerev.design(cir, **settings).taps
    return np.array([np.pad(np.convolve(symbols, row), (0, guard)) for row in taps])


@every_scheme
@pytest.mark.parametrize("count", [1, 20_001])
@pytest.mark.parametrize("guard", [None, 0, 7])
def test_a_continuous_stream_has_a_tail_only_with_a_guard(settings, count, guard):
    cir, symbols = random_cirs(3, 9), random_symbols(count)
    sent, _ = precode(settings, symbols, cir=cir, guard=guard)
    expected = burst(settings, cir, symbols, guard or 0)
    if guard is None:
        # Judged against the whole response: its first sample alone can be as small as rounding.
        assert sent.shape == (3, count)
        sent = np.hstack([sent, expected[:, count:]])
    assert_close(sent, expected)


@every_scheme
@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(("length", "count"), [(1, 3), (500, 1500), (500, 1203)])
def test_bursts_and_their_tags(settings, streamed, length, count):
    cirs, symbols = random_cirs(3, 3, 9), random_symbols(count)
    if streamed:
        sent, sinks = precode(settings, symbols, cirs, antennas=3, cir_length=9, symbols=length)
    else:
        cirs[:] = cirs[0]
        sent, sinks = precode(settings, symbols, cir=cirs[0], symbols=length)
    pieces = np.pad(symbols, (0, 3 * length - count)).reshape(3, length)
    bursts = [burst(settings, cir, piece, 8) for cir, piece in zip(cirs, pieces, strict=True)]
    assert_close(sent, np.hstack(bursts))
    size = bursts[0].shape[1]
    for sink in sinks:
        tags = {(tag.offset, str(tag.key)): pmt.to_python(tag.value) for tag in sink.tags()}
        for index, cir in enumerate(cirs):
            design, start = timerev.design(cir, **settings), index * size
            assert tags[start, "timerev_length"] == size
            assert tags[start, "timerev_symbols"] == length
            assert tags[start, "timerev_delay"] == design.delay
            assert tags[start, "timerev_gain"] == pytest.approx(design.pulse(cir)[design.delay])


def through(channel, streams):
    top = gr.top_block()
    for port, stream in enumerate(streams):
        top.connect(source(stream), (channel, port))
    sink = record(top, channel)
    run(top)
    return samples(sink)


@pytest.mark.parametrize(("antennas", "taps"), [(1, 1), (3, 9), (4, 300)])
@pytest.mark.parametrize("count", [1, 20_001])
def test_a_fixed_channel_filters_and_sums(antennas, taps, count):
    cir, streams = random_cirs(antennas, taps), random_cirs(antennas, count, seed=1)
    expected = sum(map(np.convolve, streams.astype(complex), cir))[:count]
    assert_close(through(timerev.miso_channel(cir), streams), expected)


def test_a_channel_delivers_its_last_samples_every_time():
    cir, symbols = random_cirs(4, 300), random_symbols(100)
    for _ in range(40):
        top, precoder, channel = gr.top_block(), timerev.tr_precoder(cir), timerev.miso_channel(cir)
        top.connect(source(symbols), precoder)
        for port in range(4):
            top.connect((precoder, port), (channel, port))
        sink = record(top, channel)
        run(top)
        assert len(sink.data()) == 100


@pytest.mark.parametrize("taps", [9, 300])
def test_a_channel_ends_with_its_first_input(taps):
    cir, streams = random_cirs(2, taps), random_cirs(2, 5000, seed=1)
    expected = sum(map(np.convolve, streams.astype(complex), cir))[:3001]
    assert_close(through(timerev.miso_channel(cir), [streams[0, :3001], streams[1]]), expected)


@pytest.mark.parametrize(("energy", "power"), [(None, 1.7), (2.0, 0.2)])
def test_noise_is_white_at_the_power_that_the_snr_implies(energy, power):
    count = 100_000
    channel = timerev.miso_channel([[3, 4], [3, 0]], snr_db=10, channel_energy=energy)
    noise = through(channel, np.zeros((2, count))) / np.sqrt(power)
    sigma = count**-0.5
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=4 * sigma)
    assert abs(np.mean(noise**2)) < 5 * sigma
    assert abs(np.vdot(noise[1:], noise[:-1])) / count < 4 * sigma
