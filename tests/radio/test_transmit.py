import dataclasses

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev import _kernels
from gnuradio.timerev.core.precoding import SCHEMES
from gnuradio.timerev.radio import shaping
from gnuradio.timerev.radio.burst import scheme_id
from gnuradio.timerev.radio.training import Training
from gnuradio.timerev.radio.transmit import Modulator
from scipy import signal

FORMAT = timerev.BurstFormat()


def complex_normal(seed, *shape):
    parts = np.random.default_rng(seed).standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1]) / np.sqrt(2)


def pulse_from_spectrum(times, rolloff):
    """The inverse Fourier integral of the square root of the raised cosine."""
    frequencies = (np.arange(20000) + 0.5) / 20000
    edge = np.clip((frequencies - (1 - rolloff) / 2) / rolloff, 0, 1)
    return 2 * np.mean(
        np.cos(np.pi / 2 * edge) * np.cos(2 * np.pi * np.outer(times, frequencies)), 1
    )


def unlimited_burst(format, number, precoder):
    step = format.samples_per_symbol
    reach = shaping.half_span(format.rolloff) * step
    pulse = pulse_from_spectrum(np.arange(-reach, reach + 1) / step, format.rolloff)
    pulse *= np.sqrt(step / (pulse @ pulse)) * 10 ** (-format.backoff_db / 20)
    frame = format.frame(number, "etr").astype(complex)
    stuffed = [np.kron(np.convolve(frame, taps), np.eye(step)[0]) for taps in precoder.taps]
    return np.array([np.convolve(row, pulse) for row in stuffed])


@pytest.mark.parametrize("rolloff", [0.05, 0.25, 0.5, 1])
def test_pulse_has_the_root_raised_cosine_spectrum(rolloff):
    times = np.array([0, 0.3, -1, 1 / (4 * rolloff), 2.5, -7.01])
    expected = pulse_from_spectrum(times, rolloff)
    np.testing.assert_allclose(shaping.root_raised_cosine(times, rolloff), expected, atol=1e-6)


@pytest.mark.parametrize(("step", "delay"), [(2, 0), (2, 0.5), (3, 0.27), (8, -3.6)])
def test_matched_filter_recovers_symbols_at_any_phase(step, delay):
    symbols = FORMAT.payload(0)[:100]
    times = (np.arange(120 * step) - delay)[:, None] / step - 10 - np.arange(100)
    samples = shaping.root_raised_cosine(times, 0.25) @ symbols / np.sqrt(step)
    found = shaping.matched_symbols(samples, 10 * step + delay, 110, step, 0.25)
    np.testing.assert_allclose(found, np.append(symbols, np.zeros(10)), atol=0.01)


@pytest.mark.parametrize("symbols", [1, 31, 32, 33, 4000])
def test_frame_has_each_part_once(symbols):
    format = timerev.BurstFormat(symbols=symbols, modulation="16qam")
    frame = format.frame(7, "tr")
    head = np.concatenate([format.preamble, format.sync_word, format.header(7, "tr")])
    body = np.sort(np.concatenate([format.pilot_positions, format.payload_positions]))
    np.testing.assert_array_equal(body, np.arange(len(head), len(frame)))
    np.testing.assert_array_equal(frame[: len(head)], head)
    np.testing.assert_array_equal(frame[format.pilot_positions], format.pilots)
    np.testing.assert_array_equal(frame[format.payload_positions], format.payload(7))


def test_payload_follows_from_seed_and_number_alone():
    payload = FORMAT.payload(3)
    np.testing.assert_array_equal(timerev.BurstFormat(antennas=4).payload(3), payload)
    np.testing.assert_array_equal(FORMAT.payload(3 + 2**32), payload)
    for other in (FORMAT.payload(4), timerev.BurstFormat(seed=1).payload(3)):
        assert np.mean(other == payload) == pytest.approx(0.25, abs=0.03)


def test_header_is_read_at_2_db_and_never_misread():
    assert len({scheme_id(scheme) for scheme in SCHEMES}) == len(SCHEMES)
    for trial, number in enumerate([0, 2**32 - 1, *range(1, 2**32, 2**25 + 7)]):
        sent = number, list(SCHEMES)[trial % len(SCHEMES)]
        symbols = FORMAT.header(*sent)
        noise = complex_normal(trial, len(symbols))
        assert FORMAT.decode_header(symbols + 10**-0.1 * noise) == sent
        assert FORMAT.decode_header(symbols + 2 * noise) in (sent, None)
        assert FORMAT.decode_header(noise) is None


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"symbols": 4001}, {"modulation": "bpsk"}, {"rolloff": 0.3}]
)
def test_header_of_another_format_is_refused(change):
    assert dataclasses.replace(FORMAT, **change).decode_header(FORMAT.header(5, "tr")) is None


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("antennas", 0),
        ("antennas", 17),
        ("modulation", "qam"),
        ("symbols", 0.5),
        ("cir_length", 257),
        ("sample_rate", 0),
        ("samples_per_symbol", 1),
        ("rolloff", 0),
        ("backoff_db", float("nan")),
        ("seed", "1"),
    ],
)
def test_bad_format_names_the_field(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name} must"):
        timerev.BurstFormat(**{name: value})


@pytest.mark.parametrize(
    ("antennas", "step", "backoff_db"), [(1, 2, 0), (2, 2, 15), (2, 2, 2), (3, 3, 1), (8, 4, 15)]
)
def test_burst_equals_a_double_precision_convolution(antennas, step, backoff_db):
    format = timerev.BurstFormat(
        antennas, symbols=777, samples_per_symbol=step, backoff_db=backoff_db
    )
    modulator = Modulator(format)
    # Nothing of an earlier burst, or of an earlier precoder, may remain.
    for number, seed in enumerate([0, 0, 1]):
        precoder = timerev.design(complex_normal(seed, antennas, 24))
        burst = modulator.data(number, "etr", precoder)
        expected = unlimited_burst(format, number, precoder)
        assert burst.samples.dtype == np.complex64
        limited = np.clip(expected.view(float), -1, 1).view(complex)
        np.testing.assert_allclose(burst.samples, limited, atol=3e-6)
        assert burst.clipped == np.count_nonzero(limited != expected)
        assert (burst.clipped > 0) == (backoff_db < 15)
        power = np.abs(expected) ** 2
        ratio_db = 10 * np.log10(power.max() / power.mean())
        assert burst.peak_to_average_db == pytest.approx(ratio_db, abs=1e-4)


@pytest.mark.parametrize(
    "variant", sorted({name.split("-")[1] for name in timerev.kernel_variants()})
)
@pytest.mark.parametrize("count", [1, 2, 5])
def test_limiter_at_awkward_lengths(count, variant, monkeypatch):
    monkeypatch.setenv("TIMEREV_KERNEL", variant)
    gains = np.array([1, -0.5j, 2, 1j, -1][:count])  # these round nothing
    shaper = _kernels.Shaper(gains.reshape(1, count, 1))
    for length in [*range(1, 20), 127, 128, 129, 255, 256, 257, 1000]:
        symbols = complex_normal(length, length).astype(np.complex64)
        symbols[0] = 1 - 1j  # full scale is not beyond it
        out = np.empty(count * length, np.complex64)
        ((clipped, peak, energy),) = _kernels.shape_bursts([(0, shaper, symbols)], 0, [out])
        stream = np.kron(symbols, gains)
        np.testing.assert_array_equal(out, np.clip(stream.view(float), -1, 1).view(complex))
        assert clipped == np.count_nonzero(out != stream)
        power = np.abs(stream) ** 2
        assert (peak, energy) == pytest.approx((power.max(), power.sum()), rel=1e-5)


@pytest.mark.parametrize("step", [2, 4])
def test_bursts_have_the_backoff_and_stay_inside_the_rolloff(step):
    format = timerev.BurstFormat(antennas=4, samples_per_symbol=step)
    modulator = Modulator(format)
    data = modulator.data(0, "tr", timerev.design(complex_normal(0, 4, 24), "tr"))
    sounding = modulator.sounding(0)
    assert sounding.peak_to_average_db < 6 < data.peak_to_average_db
    sending = Training(format).silence_start * step
    for samples in (data.samples, sounding.samples[:, :sending]):
        power = np.sum(np.abs(samples) ** 2) / samples.shape[1]
        assert 10 * np.log10(power) == pytest.approx(-15, abs=0.15)
        frequencies, density = signal.welch(samples, step, nperseg=512, return_onesided=False)
        assert density[:, np.abs(frequencies) > 1.25 / 2].sum() < 1e-4 * density.sum()


def test_format_limits_the_taps_of_all_antennas_together():
    with pytest.raises(ValueError, match="cir_length must be at most 64 for 16 antennas, not 65"):
        timerev.BurstFormat(antennas=16, cir_length=65)


def test_modulator_refuses_what_does_not_fit():
    with pytest.raises(TypeError, match="format must"):
        Modulator("qpsk")
    with pytest.raises(ValueError, match="precoder must have 2 antennas, not 3"):
        Modulator(FORMAT).data(0, "tr", timerev.design(np.ones((3, 4))))
