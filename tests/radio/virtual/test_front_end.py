"""The virtual front end, an impairment at a time, against theory and float64 arithmetic."""

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.radio.virtual.front_end import Impairments, VirtualFrontEnd
from links import assert_close, random_cirs
from scipy import stats

RATE = 10e6
LATENCY = VirtualFrontEnd.latency
# In cycles a sample, out to the edge of a roll-off of 0.5 at two samples a symbol.
TONES = np.array([-0.375, -0.21, 0.013, 0.17, 0.3125])


def wire(antennas=1, snr_db=300, seed=0, **faults):
    """One path of gain 1 for each antenna."""
    channel, impairments = np.ones((antennas, 1)), Impairments.none(**faults)
    return VirtualFrontEnd(
        antennas, snr_db=snr_db, channel=channel, impairments=impairments, seed=seed
    )


def tones(times):
    return 0.1 * np.exp(2j * np.pi * np.outer(times, TONES)).sum(axis=1)


def whole(pieces):
    (piece,) = pieces
    return piece.samples


def responses(radio):
    """Each chain's response at TONES, less the latency."""
    rows = []
    for pulse in np.eye(radio.antennas):
        heard = whole(radio.process(np.outer(pulse / 2, np.arange(radio.tail) == 0)))
        times = np.arange(len(heard)) - LATENCY
        rows.append(2 * np.exp(-2j * np.pi * np.outer(TONES, times)) @ heard)
    return np.array(rows)


def ideal_pulse(samples_per_symbol, rolloff, length, delay=0.0):
    """The spectrum of a unit-energy root-raised-cosine pulse, from its definition."""
    cycles = np.fft.fftfreq(length) * samples_per_symbol
    slope = np.clip((abs(cycles) - (1 - rolloff) / 2) / rolloff, 0, 1)
    turn = np.exp(-2j * np.pi * cycles * delay)
    return np.sqrt(samples_per_symbol) * np.cos(np.pi / 2 * slope) * turn


def test_a_perfect_radio_only_delays_and_sums():
    sent = 3 * random_cirs(2, 500) * np.sqrt(500)
    assert_close(whole(wire(2).process(sent))[LATENCY:], sent.sum(axis=0)[:-LATENCY], 1e-6)


@pytest.mark.parametrize("symbols", [0.01, 0.25, 0.685, 1])
def test_fractional_delay(symbols):
    times = np.arange(600)
    heard = whole(wire(fractional_delay=symbols).process(tones(times)))
    assert_close(heard[100:], tones(times - LATENCY - 2 * symbols)[100:], 3e-5)


def test_an_unknown_delay_is_uniform_over_a_symbol():
    radio, delays = wire(fractional_delay=None), []
    for realization in range(100):
        radio.set_channel(realization)
        delays.append(-np.angle(responses(radio)[0, 2]) / (2 * np.pi * TONES[2]) / 2)
    assert stats.kstest(delays, "uniform").pvalue > 0.01


@pytest.mark.parametrize("ppm", [20, -20, 1000, -1000])
def test_clock_offset_resamples(ppm):
    count, ratio = 120_011, 1 + ppm * 1e-6
    heard = whole(wire(clock_ppm=ppm).process(tones(np.arange(count))))
    assert len(heard) == np.ceil(count * ratio)
    expected = tones(np.arange(len(heard)) / ratio - LATENCY)
    assert_close(heard[100:], expected[100:], 4e-5)


@pytest.mark.parametrize("ppm", [20, -20])
def test_carrier_offset_follows_the_frequency(ppm):
    radio = wire(carrier_ppm=ppm)
    first = whole(radio.process(np.ones(50_000)))
    radio.retune(6e9)
    heard = np.concatenate([first, whole(radio.process(np.ones(50_000)))])
    hertz = np.repeat([2400 * ppm, 6000 * ppm], 50_000)
    expected = np.exp(2j * np.pi * (np.cumsum(hertz) - hertz) / RATE)
    assert abs(heard - expected)[100:].max() < 2e-6
    assert radio.carrier_offset == pytest.approx(6000 * ppm)


def test_chain_gains_stay_in_range_and_keep_the_mean_power():
    gains = responses(wire(16, gain_db=3))
    assert_close(gains, np.tile(abs(gains[:, :1]), len(TONES)))
    assert 4 < np.ptp(20 * np.log10(abs(gains))) <= 6
    assert np.mean(abs(gains) ** 2) == pytest.approx(1, rel=1e-5)


def test_chain_phases_are_uniform_and_change_only_at_a_retune():
    radio = wire(64, phase=1.5)
    before = responses(radio)[:, 0]
    assert_close(abs(before), np.ones(64))
    assert stats.kstest(np.angle(before), "uniform", (-1.5, 3)).pvalue > 0.01
    radio.set_channel(1)
    assert_close(responses(radio)[:, 0], before)
    radio.retune(2.4e9)
    assert np.std(np.angle(responses(radio)[:, 0] / before)) > 0.8


@pytest.mark.parametrize("skew_ns", [35, 200])
def test_skew_delays_each_chain(skew_ns):
    gains = responses(wire(4, skew_ns=skew_ns))
    delays = -np.angle(gains[:, 2]) / (2 * np.pi * TONES[2])
    assert_close(gains, np.exp(-2j * np.pi * np.outer(delays, TONES)), 1e-4)
    assert [delays.min(), delays.max()] == pytest.approx([0, skew_ns / 100], abs=1e-3)


def test_phase_noise_is_a_wiener_process_of_that_linewidth():
    heard = whole(wire(phase_noise_hz=1000).process(np.ones(400_000)))[100:]
    assert abs(abs(heard) - 1).max() < 2e-6
    phase = np.unwrap(np.angle(heard.astype(complex)))
    for lag in (1, 2, 50):
        steps = np.diff(phase[::lag])
        expected = 2 * np.pi * 1000 * lag / RATE
        assert steps.var() == pytest.approx(expected, rel=4 * np.sqrt(2 / len(steps)))
    assert stats.kstest(steps / np.sqrt(expected), "norm").pvalue > 0.01


def test_both_ends_clip_and_count():
    sent = np.random.default_rng(0).normal(0.6, 1, (4, 2000)).view(complex)
    radio = wire(4, clipping=True)
    heard = whole(radio.process(np.pad(sent, ((0, 0), (0, LATENCY)))))[LATENCY:]
    arriving = (np.clip(sent.view(float), -1, 1).view(complex).sum(axis=0)) / np.sqrt(5)
    assert_close(heard, np.clip(arriving.view(float), -1, 1).view(complex))
    over = [np.sum(np.maximum(abs(x.real), abs(x.imag)) > 1) for x in (sent, arriving)]
    assert radio.clipped == tuple(over) and min(over) > 100


@pytest.mark.parametrize("bits", [4, 12])
def test_both_ends_quantise(bits):
    step = 2.0 ** (1 - bits)
    sent = np.random.default_rng(0).uniform(-1, 1, 100_000).view(complex)
    # An irrational turn moves the transmitter's levels off the receiver's.
    radio = VirtualFrontEnd(
        1, snr_db=300, channel=[np.exp(1j)], impairments=Impairments.none(bits=bits)
    )
    heard = whole(radio.process(sent))[LATENCY:]
    assert np.array_equal(heard, np.round(heard / step) * step)
    error = heard - np.exp(1j) * sent[:-LATENCY]
    assert np.mean(abs(error) ** 2) == pytest.approx(2 * step**2 / 6, rel=0.03)


def test_a_clipping_converter_has_two_to_the_bits_levels():
    heard = whole(wire(snr_db=-20, bits=3, clipping=True).idle(5000))
    assert np.array_equal(np.unique(heard.real), np.arange(-4, 4) / 4)


def test_drops_are_poisson_and_leave_the_rest_in_place():
    count = 500_000
    intact = whole(wire(snr_db=0).idle(count))
    pieces = wire(snr_db=0, drop_rate=1e4, drop_length=3).idle(count)
    for piece in pieces:
        assert np.array_equal(piece.samples, intact[piece.start :][: len(piece.samples)])
    starts = np.array([piece.start for piece in pieces])
    ends = starts + [len(piece.samples) for piece in pieces]
    assert np.percentile(starts[1:] - ends[:-1], [0, 95]).tolist() == [3, 3]
    assert stats.kstest(np.diff(ends[:-1]), "expon", (0, 1000)).pvalue > 0.01


def test_a_forced_drop_spans_calls():
    radio = wire()
    radio.idle(10)
    radio.drop(25)
    assert radio.idle(20) == []
    assert [(piece.start, len(piece.samples)) for piece in radio.idle(20)] == [(35, 15)]


@pytest.mark.parametrize(("per_symbol", "backoff_db", "snr_db"), [(2, 15, 10), (5, 22, 0)])
def test_snr_per_symbol(per_symbol, backoff_db, snr_db):
    count, faults = 40_000, Impairments.none(clipping=True)
    radio = VirtualFrontEnd(
        1, RATE, per_symbol, 1e9, 30, backoff_db, channel=[[7j]], impairments=faults
    )
    radio.set_snr_db(snr_db)
    symbols = np.random.default_rng(0).choice(timerev.constellation("qpsk"), count)
    pulse = ideal_pulse(per_symbol, 0.25, count * per_symbol)
    sent = np.fft.ifft(np.tile(np.fft.fft(symbols), per_symbol) * pulse)
    sent *= 10 ** (-backoff_db / 20) / np.sqrt(np.mean(abs(sent) ** 2))
    heard = whole(radio.process(np.pad(sent, (0, LATENCY))))[LATENCY:]
    matched = np.fft.ifft(np.fft.fft(heard) * pulse)[::per_symbol]
    gain = np.vdot(symbols, matched) / count
    noise = np.mean(abs(matched - gain * symbols) ** 2)
    assert 10 * np.log10(abs(gain) ** 2 / noise) == pytest.approx(snr_db, abs=0.1)
    assert noise == pytest.approx(radio.noise_power, rel=0.02)
    assert gain == pytest.approx(radio.symbol_spaced_cir(0.25, margin=0)[0, 0], rel=0.02)


@pytest.mark.parametrize(("per_symbol", "rolloff", "phase"), [(2, 0.25, 0), (3, 0.5, 0.4)])
def test_symbol_spaced_cir_is_what_a_matched_filter_sees(per_symbol, rolloff, phase):
    faults = Impairments(carrier_ppm=0, clock_ppm=0, phase_noise_hz=0, bits=0, drop_rate=0)
    radio = VirtualFrontEnd(2, RATE, per_symbol, snr_db=300, impairments=faults, realization=3)
    length, first = 512 * per_symbol, 200
    amplitude = np.sqrt(per_symbol * 10**-1.5)
    sent = amplitude * np.fft.ifft(ideal_pulse(per_symbol, rolloff, length, first))
    matched = ideal_pulse(per_symbol, rolloff, length, -phase - LATENCY / per_symbol)
    cir = radio.symbol_spaced_cir(rolloff, phase)
    for chosen, expected in zip(np.eye(2), cir, strict=True):
        heard = whole(radio.process(np.outer(chosen, sent)))
        seen = np.fft.ifft(np.fft.fft(heard) * matched)[::per_symbol]
        assert_close(seen[first - 8 :][: len(expected)], expected, 5e-5)
    other = radio.symbol_spaced_cir(rolloff, phase + 0.5)
    assert np.linalg.norm(other - cir) > 0.3 * np.linalg.norm(cir)


@pytest.mark.parametrize(
    ("channel", "tap_spacing", "powers", "samples_apart"),
    [
        ("model2", None, timerev.model2(2.5), 0.5),
        ("model1", None, timerev.model1(2.5), 0.5),
        ("model2", 10, timerev.model2(10), 0.1),
        ([3, 0, 1], None, [0.75, 0, 0.25], 2),
        ([1, 1], 130, [0.5, 0.5], 1.3),
    ],
)
def test_profiles_give_their_frequency_correlation(channel, tap_spacing, powers, samples_apart):
    radio = VirtualFrontEnd(
        8, snr_db=300, channel=channel, tap_spacing=tap_spacing, impairments=Impairments.none()
    )
    gains = []
    for realization in range(100):
        radio.set_channel(realization)
        gains += list(responses(radio))
    measured = np.transpose(gains) @ np.conj(gains) / len(gains)
    delays = np.arange(len(powers)) * samples_apart
    expected = np.exp(-2j * np.pi * np.subtract.outer(TONES, TONES)[..., None] * delays) @ powers
    assert abs(measured - expected).max() < 4 / np.sqrt(len(gains))


def test_stored_channels_are_replayed_at_their_spacing():
    cirs = random_cirs(3, 2, 5)
    radio = VirtualFrontEnd(
        2, snr_db=300, channel=1e-4 * cirs, tap_spacing=37, impairments=Impairments.none()
    )
    radio.set_channel(4)
    paths = np.exp(-2j * np.pi * np.outer(np.arange(5) * 0.37, TONES))
    assert_close(responses(radio), cirs[1] @ paths / np.sqrt(5 * np.mean(abs(cirs) ** 2)), 5e-5)


@pytest.mark.parametrize(("bits", "tolerance"), [(0, 1e-6), (12, 1.5 * 2**-11)])
@pytest.mark.parametrize("clock_ppm", [300, -300])
def test_cuts_and_idling_change_nothing(bits, tolerance, clock_ppm):
    faults = Impairments(bits=bits, clock_ppm=clock_ppm, drop_rate=2000, drop_length=700)
    sent = 25 * random_cirs(2, 90_000)
    sent[:, 40_000:80_000] = 0
    random_cuts = np.random.default_rng(0).integers(0, 90_000, 60)
    cuts = np.sort([*random_cuts, 0, 1, 2, *range(6600, 6700), 40_000, 40_005, 80_000])
    at_once = VirtualFrontEnd(2, impairments=faults).process(sent)
    radio, in_parts = VirtualFrontEnd(2, impairments=faults), []
    for part in np.split(sent, cuts, axis=1):
        in_parts += radio.process(part) if part.any() else radio.idle(part.shape[1])
    places, values = (
        [np.concatenate([pick(piece) for piece in pieces]) for pieces in (at_once, in_parts)]
        for pick in (lambda p: p.start + np.arange(len(p.samples)), lambda p: p.samples)
    )
    assert len(at_once) > 5 and np.array_equal(*places)
    assert abs(values[0] - values[1]).max() < tolerance


def test_nothing_is_left_after_the_tail():
    radio = VirtualFrontEnd(2, snr_db=300, impairments=Impairments(bits=0))
    radio.process(np.full((2, 10), 0.5))
    assert abs(whole(radio.idle(radio.tail))).max() > 0.01
    assert abs(whole(radio.idle(100))).max() < 1e-12


def test_seeds_differ_and_input_is_kept():
    sent = np.full((2, 100), 1.5, np.complex64)
    first, again, other = (whole(VirtualFrontEnd(2, seed=s).process(sent)) for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other, atol=0.01)
    assert (sent == 1.5).all()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Impairments(clock_ppm=np.nan), "clock_ppm must be finite"),
        (lambda: Impairments(fractional_delay=2), "fractional_delay must be from 0 to 1"),
        (lambda: Impairments(bits=2.5), "bits must be a whole"),
        (lambda: Impairments(clipping="no"), "clipping must be True or False"),
        (lambda: VirtualFrontEnd(2, impairments={}), "impairments must be"),
        (lambda: VirtualFrontEnd(2, channel="model3"), "channel must be one of"),
        (lambda: VirtualFrontEnd(2, channel=np.ones((3, 4))), "must have 2 antennas, not 3"),
        (lambda: VirtualFrontEnd(2, channel=[1, 1], tap_spacing=1e9), "span at most"),
        (lambda: VirtualFrontEnd(2, sample_rate=10), "at most sample_rate / 100"),
        (lambda: VirtualFrontEnd(2).process(np.ones((5, 2))), r"shape \(2, samples\)"),
        (lambda: VirtualFrontEnd(2).process([[1, 2], [1]]), r"shape \(2, samples\)"),
        (lambda: VirtualFrontEnd(2).idle(-1), "count must be at least 0"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()


def test_delay_and_resampling_together_stay_under_80_db_at_the_band_edge():
    times = np.arange(2200)
    radio = wire(clock_ppm=1000, fractional_delay=0.25)
    heard = whole(radio.process(np.exp(0.75j * np.pi * times)))[: len(times)]
    assert abs(heard - np.exp(0.75j * np.pi * (times / 1.001 - LATENCY - 0.5)))[100:].max() < 1e-4
