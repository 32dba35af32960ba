import dataclasses
import functools

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.core.exact import bit_error_rates
from gnuradio.timerev.radio.shaping import half_span
from gnuradio.timerev.radio.sounding import Estimator
from gnuradio.timerev.radio.training import Training
from gnuradio.timerev.radio.transmit import Modulator
from gnuradio.timerev.radio.virtual.front_end import Impairments, VirtualFrontEnd

FORMAT = timerev.BurstFormat()
ALL_BUT_DROPS = Impairments(drop_rate=0)
modulator = functools.cache(Modulator)


def decibels(ratio):
    return 10 * np.log10(ratio)


def front_end(format, impairments=ALL_BUT_DROPS, **settings):
    return VirtualFrontEnd(
        format.antennas,
        format.sample_rate,
        format.samples_per_symbol,
        impairments=impairments,
        **settings,
    )


def receive(radio, *parts):
    """What arrives for each part in turn: samples to send, or a count of silent ones."""
    pieces = [radio.idle(p) if isinstance(p, int) else radio.process(p) for p in parts]
    return np.concatenate([piece.samples for some in pieces for piece in some])


def sound(format, radio, lead=300, number=0):
    samples = receive(radio, lead, modulator(format).sounding(number).samples)
    (estimate,) = Estimator(format).push(samples)
    assert estimate.sounding == number
    return estimate


def true_cir(format, radio, estimate, lead=300, margin=0):
    """The radio's channel at the estimate's delay and common phase, with `margin` taps around."""
    training, step = Training(format), format.samples_per_symbol
    # With a clock offset, the delay is the one in the middle of the training.
    middle = ((training.start + training.stop) / 2 + half_span(format.rolloff)) * step
    arrival = estimate.sample + estimate.sample_fraction + middle
    delay = arrival / (1 + radio.impairments.clock_ppm * 1e-6) - middle - lead - radio.latency
    cir = radio.symbol_spaced_cir(format.rolloff, delay / step + 300 - margin, margin=300)
    cir = cir[:, : format.cir_length + 2 * margin]
    common = np.vdot(cir[:, margin : margin + format.cir_length], estimate.cir)
    return cir * common / abs(common)


@functools.cache
def least_squares_bound(format):
    """trace((X^H X)^-1), for the convolution matrix X of all the training that is sent."""
    training = Training(format)
    sent = training.symbols(0)[:, training.label_start + training.label_length :]
    length = format.cir_length
    columns = np.array([np.pad(row, (tap, length - tap)) for row in sent for tap in range(length)])
    return np.trace(np.linalg.inv(columns.conj() @ columns.T)).real


@pytest.mark.parametrize(
    ("format", "snr_db", "impairments"),
    [
        *[(timerev.BurstFormat(m), snr, ALL_BUT_DROPS) for m in (1, 2, 4, 8) for snr in (3, 15)],
        (FORMAT, 20, Impairments.none()),
        (FORMAT, 20, Impairments(carrier_ppm=-100, clock_ppm=-100, drop_rate=0)),
        (timerev.BurstFormat(3, cir_length=40, samples_per_symbol=3), 10, ALL_BUT_DROPS),
        (timerev.BurstFormat(samples_per_symbol=4, rolloff=0.1), 10, ALL_BUT_DROPS),
    ],
)
def test_error_is_within_1_db_of_the_bound_and_noise_is_unbiased(format, snr_db, impairments):
    errors, noise, snr_errors = [], [], []
    for seed in range(32 // format.antennas):
        radio = front_end(format, impairments, snr_db=snr_db, seed=seed)
        estimate = sound(format, radio, number=seed * 99_999_989)
        cir = true_cir(format, radio, estimate)
        errors.append(np.sum(np.abs(estimate.cir - cir) ** 2) / radio.noise_power)
        noise.append(estimate.noise_power / radio.noise_power)
        snr = np.sum(np.abs(cir) ** 2) / format.antennas / radio.noise_power
        snr_errors.append(estimate.snr_db - decibels(snr))
        assert estimate.carrier_offset == pytest.approx(radio.carrier_offset, abs=500)
        assert estimate.outside < 0.04
    assert abs(decibels(np.mean(errors) / least_squares_bound(format))) < 1
    assert abs(decibels(np.mean(noise))) < 0.1
    assert abs(np.mean(snr_errors)) < 0.15


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, 9), (4, 5)])
def test_estimation_costs_under_a_quarter_of_a_db(antennas, snr_db):
    format, penalty = timerev.BurstFormat(antennas), 10**0.025
    estimated = perfect = 0
    for seed in range(10):
        radio = front_end(format, snr_db=snr_db, seed=seed)
        estimate = sound(format, radio)
        cir, noise = true_cir(format, radio, estimate, margin=8), radio.noise_power

        def error_rate(precoder, shift, noise, cir=cir):
            pulse, delay = precoder.pulse(cir), precoder.delay + shift
            return bit_error_rates(pulse, delay, pulse[delay], "qpsk", [noise])[0]

        precoder = timerev.design(estimate.cir, "mmse", noise_power=estimate.noise_power)
        estimated += error_rate(precoder, 8, noise)
        perfect += error_rate(timerev.design(cir, "mmse", noise_power=noise), 0, noise * penalty)
    assert 1e-4 < estimated / 10 < perfect / 10 < 1e-2


@pytest.mark.parametrize("fraction", [0, 0.13, 0.25, 0.49, 0.8])
def test_relative_delay_and_phase_are_kept(fraction):
    """Against a channel made here: one path an antenna, whole symbols apart."""
    format = timerev.BurstFormat(antennas=4)
    gains, delays = np.array([1, 0.5j, -0.7, 0.3 - 0.3j]), np.array([2, 0, 17, 5])
    sent = np.fft.fft(np.pad(modulator(format).sounding(1).samples, ((0, 0), (500, 500))))
    lags = np.exp(-4j * np.pi * np.outer(delays + fraction, np.fft.fftfreq(sent.shape[1])))
    (estimate,) = Estimator(format).push(np.fft.ifft(gains @ (sent * lags)))
    first = np.argmax(np.abs(estimate.cir[1]))
    expected = np.zeros((4, 24), complex)
    expected[np.arange(4), first + delays] = gains * np.sqrt(2 * 10**-1.5)
    common = np.exp(1j * np.angle(np.vdot(expected, estimate.cir)))
    np.testing.assert_allclose(estimate.cir, common * expected, atol=1e-3)
    start = estimate.sample + estimate.sample_fraction + 2 * first
    assert start == pytest.approx(500 + 2 * fraction, abs=0.01)


def test_window_is_found_at_any_leading_delay():
    for lead in [0, 1, 2, 3, *range(7, 300, 13), 70_001]:
        radio = front_end(FORMAT, snr_db=10, seed=lead)
        cir = true_cir(FORMAT, radio, sound(FORMAT, radio, lead), lead, margin=30)
        energies = np.sum(np.abs(cir) ** 2, axis=0)
        assert energies[30:-30].sum() > 0.998 * energies.sum()


def test_energy_outside_a_short_window_is_reported():
    format = timerev.BurstFormat(cir_length=8)
    radio = front_end(format, channel=np.ones(16), snr_db=20)
    estimate = sound(format, radio)
    energies = np.sum(np.abs(true_cir(format, radio, estimate, margin=20)) ** 2, axis=0)
    shares = np.convolve(energies, np.ones(8), "valid") / energies.sum()
    assert shares[20] > shares.max() - 0.01
    assert estimate.outside == pytest.approx(1 - shares[20], abs=0.01)


@pytest.mark.parametrize(("antennas", "cir_length"), [(16, 64), (4, 256)])
def test_largest_formats_stay_within_1_db_of_the_bound(antennas, cir_length):
    format = timerev.BurstFormat(antennas, cir_length=cir_length)
    radio = front_end(format, Impairments(carrier_ppm=40, clock_ppm=40, drop_rate=0), snr_db=5)
    estimate = sound(format, radio)
    error = np.mean(np.abs(estimate.cir - true_cir(format, radio, estimate)) ** 2)
    # Orthogonal training: each antenna has 1/M of the energy of 16 periods of 2 L M symbols.
    assert decibels(error / (radio.noise_power / (32 * cir_length))) < 1


def test_short_focused_bursts_do_not_hide_a_sounding():
    format = timerev.BurstFormat(antennas=8, symbols=1)
    sounding = modulator(format).sounding(0).samples
    for seed in range(6):
        radio = front_end(format, snr_db=8, seed=seed)
        precoder = timerev.design(radio.symbol_spaced_cir(format.rolloff), "tr")
        data = modulator(format).data(0, "tr", precoder).samples
        (estimate,) = Estimator(format).push(receive(radio, data, data, sounding, data))
        assert estimate.sample == pytest.approx(2 * data.shape[1] + radio.latency, abs=30)


@pytest.mark.parametrize("step", [2, 8])
def test_soundings_are_found_at_0_db_at_any_oversampling(step):
    format = timerev.BurstFormat(antennas=4, sample_rate=5e6 * step, samples_per_symbol=step)
    for seed in range(10):
        assert sound(format, front_end(format, snr_db=0, seed=seed)).snr_db < 4


def test_a_dead_antenna_keeps_its_place():
    format = timerev.BurstFormat(antennas=4)
    for alive in range(4):
        radio = front_end(format, channel=np.eye(4, dtype=complex)[:, [alive]], snr_db=10)
        energies = np.sum(np.abs(sound(format, radio).cir) ** 2, axis=1)
        assert energies[alive] > 0.98 * energies.sum()


@pytest.mark.parametrize("carrier_ppm", [0, 0.02, 0.1, 0.5, 3, 16.276, 20])
def test_dc_offset_and_carrier_leakage_do_no_harm(carrier_ppm):
    impairments = Impairments.none(carrier_ppm=carrier_ppm)
    burst, errors = modulator(FORMAT).sounding(0).samples, []
    for seed in range(8):
        radio = front_end(FORMAT, impairments, snr_db=20, seed=seed)
        (estimate,) = Estimator(FORMAT).push(receive(radio, 300, burst + 0.01) + 0.05j)
        cir = true_cir(FORMAT, radio, estimate)
        errors.append(np.sum(np.abs(estimate.cir - cir) ** 2) / radio.noise_power)
    assert decibels(np.mean(errors) / least_squares_bound(FORMAT)) < 1


@pytest.fixture(scope="module")
def stream():
    """Three soundings, with data bursts hard against them."""
    radio = front_end(FORMAT, snr_db=10)
    precoder = timerev.design(radio.symbol_spaced_cir(FORMAT.rolloff), "tr")
    data = modulator(FORMAT).data(0, "tr", precoder).samples
    soundings = [modulator(FORMAT).sounding(number).samples for number in range(3)]
    return receive(radio, soundings[0], data, data, soundings[1], soundings[2], data)


def test_cutting_the_stream_changes_nothing(stream):
    whole = Estimator(FORMAT).push(stream)
    assert [estimate.sounding for estimate in whole] == [0, 1, 2]
    estimator, cuts = Estimator(FORMAT), np.random.default_rng(0).integers(len(stream), size=200)
    found = [e for piece in np.split(stream, np.sort(cuts)) for e in estimator.push(piece)]
    np.testing.assert_equal(*([dataclasses.astuple(e) for e in some] for some in (found, whole)))


def test_a_gap_or_nan_costs_only_the_sounding_that_it_touches(stream):
    _, second, third = Estimator(FORMAT).push(stream)
    for cut in second.sample + np.array([700, 2500, 5000, 7000]):
        estimator = Estimator(FORMAT)
        found = estimator.push(stream[:cut]) + estimator.gap(256)
        found += estimator.push(stream[cut + 256 :]) + estimator.flush()
        spoiled = stream.copy()
        spoiled[cut] = np.nan
        for estimates in (found, Estimator(FORMAT).push(spoiled)):
            assert [e.sounding for e in estimates] == [0, 2]
            assert estimates[1].sample == third.sample


@pytest.mark.parametrize("scale", [1e-9, 32768])
def test_level_does_not_matter(stream, scale):
    plain, scaled = (Estimator(FORMAT).push(x)[0] for x in (stream, stream * scale))
    np.testing.assert_allclose(scaled.cir / scale, plain.cir, atol=1e-4)
    assert scaled.snr_db == pytest.approx(plain.snr_db, abs=1e-3)


def test_nothing_else_passes_for_a_sounding(stream):
    radio = front_end(FORMAT, snr_db=15)
    precoder = timerev.design(radio.symbol_spaced_cir(FORMAT.rolloff))
    data = [modulator(FORMAT).data(number, "etr", precoder).samples for number in range(30)]
    estimator = Estimator(FORMAT)
    for samples in (
        receive(radio, *data, 2_000_000),
        np.zeros(20_000),
        np.exp(0.1j * np.arange(20_000)),
        np.tile(np.repeat(FORMAT.preamble, 2), 100),
    ):
        assert estimator.push(samples) == []
    assert estimator.flush() == []
    for other in ({"antennas": 1}, {"antennas": 4}, {"seed": 1}):
        assert Estimator(timerev.BurstFormat(**other)).push(stream) == []
