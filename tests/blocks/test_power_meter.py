"""The power meter against NumPy on the same samples, and against the pulse."""

import numpy as np
import pytest
from gnuradio import blocks, gr, timerev
from links import cir_source, random_cirs, random_symbols, run, source

CIRS, OTHERS = random_cirs(3, 2, 9), random_cirs(3, 2, 9, seed=1)


def measure(sent, symbols, heard=CIRS, cirs=CIRS, average=False, limit=(), ports=range(3), **etr):
    """The meter behind the channels `heard`, and its outputs as (bursts, ports)."""
    top, meter, sender = gr.top_block(), timerev.power_meter(average), source(sent)
    shape = {"antennas": 2, "cir_length": cirs.shape[2]}
    precoder = timerev.etr_precoder(symbols=symbols, **shape, **etr)
    channel = timerev.miso_channel(**shape)
    top.connect(sender, precoder, channel, meter)
    top.connect((precoder, 1), (channel, 1))
    top.connect(cir_source(cirs), (precoder, 1))
    top.connect(cir_source(heard), (channel, 2))
    top.connect(sender, (meter, 1))
    sinks = [blocks.vector_sink_f() for _ in ports]
    for port, sink in zip(ports, sinks, strict=True):
        top.connect((meter, port), sink)
    run(top, *limit)
    return meter, np.array([sink.data() for sink in sinks]).T


def means(meter):
    return [meter.signal_power(), meter.isi_power(), meter.total_power()]


def fitted(sent, cir, heard, **etr):
    """Signal, ISI and total power of one burst, by a general least-squares solver."""
    design = timerev.design(cir, "etr", **etr)
    received = np.convolve(sent.astype(complex), design.pulse(heard))
    model = np.zeros_like(received)
    model[design.delay :][: len(sent)] = sent
    signal = model * np.linalg.lstsq(model[:, None], received, rcond=None)[0]
    return [np.sum(np.abs(x) ** 2) / len(sent) for x in (signal, received - signal, received)]


@pytest.mark.parametrize("heard", [CIRS, OTHERS], ids=["intended", "unintended"])
@pytest.mark.parametrize("eq_length", [1, 9, 49])
def test_powers_are_those_of_the_pulse(heard, eq_length):
    count = 20_000
    sent = random_symbols(3 * count)
    _, powers = measure(sent, count, heard, eq_length=eq_length)
    for reading, cir, other, part in zip(powers, CIRS, heard, np.split(sent, 3), strict=True):
        assert reading == pytest.approx(fitted(part, cir, other, eq_length=eq_length), rel=1e-3)
        design = timerev.design(cir, "etr", eq_length)
        taps = np.abs(design.pulse(other)) ** 2
        isi = np.delete(taps, design.delay).sum()
        assert abs(np.sqrt(reading[0]) - np.sqrt(taps[design.delay])) < 4 * np.sqrt(isi / count)
        assert reading[1] == pytest.approx(isi, rel=0.04)


@pytest.mark.parametrize("etr", [{}, {"delay": 0}], ids=["middle", "no delay"])
@pytest.mark.parametrize("limit", [(), (1,)], ids=["whole", "one by one"])
def test_mean_weighs_a_short_last_burst_by_its_symbols(etr, limit):
    sent = 3 * random_symbols(47, "16qam")
    meter, powers = measure(sent, 20, average=True, limit=limit, **etr)
    parts = np.split(sent, [20, 40])
    each = [fitted(part, cir, cir, **etr) for part, cir in zip(parts, CIRS, strict=True)]
    running = [np.average(each[:n], axis=0, weights=[20, 20, 7][:n]) for n in (1, 2, 3)]
    assert powers == pytest.approx(np.array(running), rel=1e-4)
    assert means(meter) == pytest.approx(running[-1], rel=1e-4)
    assert meter.realizations() == 3
    meter.reset()
    assert meter.realizations() == 0
    assert np.isnan(means(meter)).all()


def test_buffer_sizes_change_no_digit():
    sent = random_symbols(3 * 9000)
    whole, *cut = (means(measure(sent, 9000, limit=n)[0]) for n in [(), (97,), (4096,)])
    assert cut == [whole, whole]


def test_burst_longer_than_any_buffer_and_one_output_alone():
    sent = random_symbols(600_000)
    _, powers = measure(sent, len(sent), ports=[2])
    assert powers.ravel() == pytest.approx(fitted(sent, CIRS[0], CIRS[0])[2:], rel=1e-5)


def test_flat_channel_has_no_isi():
    flat = random_cirs(3, 2, 1)
    _, powers = measure(random_symbols(300), 100, flat, flat)
    assert powers[:, 0] == pytest.approx(np.sum(np.abs(flat) ** 2, axis=(1, 2)), rel=1e-5)
    assert np.all((powers[:, 1] >= 0) & (powers[:, 1] < 1e-12))


@pytest.mark.parametrize(
    ("settings", "sent", "text"),
    [
        ({}, [1] * 50, "no burst tags at sample 0"),
        ({"symbols": 10, "guard": 0, "delay": 20}, [1] * 50, "guard"),
    ],
)
def test_stream_that_cannot_be_measured_stops_the_run(settings, sent, text):
    top, meter = gr.top_block(), timerev.power_meter()
    top.connect(source([1] * 50), timerev.etr_precoder(CIRS[0, :1], **settings), meter)
    top.connect(source(sent), (meter, 1))
    run(top)
    assert text in str(meter.error)


def test_average_must_be_a_truth_value():
    with pytest.raises(TypeError, match="average"):
        timerev.power_meter("no")
