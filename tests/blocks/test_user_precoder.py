"""A user's function, or fixed taps, in the precoder block."""

import numpy as np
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
    through_link,
    wait_until,
)

CIRS = random_cirs(8, 3, 9, seed=6)
SHAPE = {"antennas": 3, "cir_length": 9}


def restless(cir, noise_power):
    """Leaves no ISI, with another length and delay for each channel."""
    lead = int(abs(cir[0, 0]) * 1000) % 200
    return np.pad(timerev.design(cir, "joint-zf").taps, ((0, 0), (lead, lead // 3)))


def heard(symbols, taps, cir, delay=None):
    pulse = sum(map(np.convolve, taps.astype(complex), cir))
    delay = np.abs(pulse).argmax() if delay is None else delay
    return np.convolve(symbols, pulse)[delay:][: len(symbols)] / pulse[delay]


@pytest.mark.parametrize("limit", [None, 61])
def test_each_burst_may_have_its_own_length_and_delay(limit):
    assert len({restless(cir, None).shape for cir in CIRS}) > 4
    top, symbols = gr.top_block(), random_symbols(8 * 400)
    precoder = timerev.precoder(scheme=restless, symbols=400, **SHAPE)
    channel = timerev.miso_channel(**SHAPE)
    out = through_link(top, source(symbols), precoder, channel, cir_source(CIRS))
    run(top, limit)
    assert_close(samples(out), symbols, 1e-4)


def test_a_continuous_stream_loses_no_symbol_when_the_delay_changes():
    def delayed(cir, noise_power):
        return np.pad(timerev.design(cir, "joint-zf").taps, ((0, 0), (int(noise_power), 0)))

    top, symbols = gr.top_block(), random_symbols(1009)
    precoder = timerev.precoder(CIRS[0], delayed, noise_power=90)
    throttle = throttled(top, source(symbols, repeat=True))
    out = through_link(top, throttle, precoder, timerev.miso_channel(CIRS[0]))
    top.start()
    for lead in (3, 300, 40, 40.5):
        seen = out.nitems_read(0)
        precoder.set_noise_power(lead)
        wait_until(lambda seen=seen: out.nitems_read(0) > seen + 20_000)
    top.stop()
    top.wait()
    got = samples(out)
    assert np.abs(got - np.resize(symbols, len(got))).max() < 1e-3


def throttled(top, symbols):
    throttle = blocks.throttle(8, 5e5)
    top.connect(symbols, throttle)
    return throttle


@pytest.mark.parametrize("delay", [None, 4])
def test_fixed_taps_serve_every_channel(delay):
    top, symbols, taps = gr.top_block(), random_symbols(8 * 100), 7 * random_cirs(3, 5, seed=9)
    precoder = timerev.precoder(taps=taps, delay=delay, symbols=100, **SHAPE)
    channel = timerev.miso_channel(**SHAPE)
    out = through_link(top, source(symbols), precoder, channel, cir_source(CIRS))
    first_antenna = record(top, precoder)
    run(top)
    pieces = zip(symbols.reshape(8, -1), CIRS, strict=True)
    assert_close(samples(out), np.hstack([heard(x, taps, cir, delay) for x, cir in pieces]))
    sent = np.convolve(symbols[:100], taps[0] / np.linalg.norm(taps))
    assert_close(samples(first_antenna)[: len(sent)], sent)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"taps": np.ones((2, 4))}, r"shape \(3, N\)"),
        ({"taps": np.full((3, 4), np.nan)}, "finite"),
        ({"taps": np.ones((3, 4)), "scheme": "tr"}, "must not go with a scheme"),
        ({"scheme": restless, "delay": 3}, r"return \(taps, delay\)"),
    ],
)
def test_wrong_taps_are_refused_at_once(arguments, complaint):
    for channel in ({"cir": CIRS[0]}, SHAPE):
        with pytest.raises(ValueError, match=complaint):
            timerev.precoder(**channel, **arguments)


def test_a_failing_function_stops_the_flowgraph_at_its_realization():
    def fussy(cir, noise_power):
        return cir * (np.nan if np.allclose(cir, CIRS[5]) else 1)

    top, precoder = gr.top_block(), timerev.precoder(scheme=fussy, symbols=50, **SHAPE)
    symbols = source(random_symbols(50), repeat=True)
    through_link(top, symbols, precoder, timerev.miso_channel(**SHAPE), cir_source(CIRS))
    run(top)
    with pytest.raises(ValueError, match=r"'fussy'.*realization 5.*NaN"):
        raise precoder.error
