from dataclasses import replace

import numpy as np
import pytest
from gnuradio.timerev import _kernels, design
from gnuradio.timerev.core.exact import bit_error_rates
from gnuradio.timerev.core.modulation import MODULATIONS
from gnuradio.timerev.radio.burst import NUMBERS, BurstFormat
from gnuradio.timerev.radio.receive import Counters, Demodulator
from gnuradio.timerev.radio.shaping import half_span
from gnuradio.timerev.radio.sounding import Estimator
from gnuradio.timerev.radio.transmit import Modulator
from gnuradio.timerev.radio.virtual.front_end import Impairments, VirtualFrontEnd

SHORT = BurstFormat(symbols=600)
FAULTS = Impairments(drop_rate=0)


def front_end(format, snr_db=25, impairments=FAULTS, **settings):
    step = format.samples_per_symbol
    settings.update(snr_db=snr_db, impairments=impairments)
    return VirtualFrontEnd(format.antennas, format.sample_rate, step, **settings)


def informed(format, radio, scheme="mmse", phase=0.3):
    """A precoder for the true channel at a sampling phase, and the SINR in dB that it gives."""
    cir = radio.symbol_spaced_cir(format.rolloff, phase)
    precoder = design(cir, scheme, noise_power=radio.noise_power)
    signal = abs(precoder.gain) ** 2
    rest = np.sum(np.abs(precoder.pulse(cir)) ** 2) - signal + radio.noise_power
    return precoder, 10 * np.log10(signal / rest)


def air(format, radio, precoder, numbers, scheme="mmse"):
    modulator = Modulator(format)
    sent = np.hstack([modulator.data(number, scheme, precoder).samples for number in numbers])
    return np.concatenate([piece.samples for piece in radio.process(sent) + radio.idle(radio.tail)])


def decode(format, samples):
    demodulator = Demodulator(format)
    return demodulator.push(samples) + demodulator.flush(), demodulator.counters


def mean_snr_db(payloads):
    return -10 * np.log10(np.mean([payload.evm**2 for payload in payloads]))


def numbers_of(payloads):
    return [payload.number for payload in payloads]


def loss_db(format, radio, scheme="mmse", bursts=4, phase=0.3):
    precoder, ideal = informed(format, radio, scheme, phase)
    payloads, counters = decode(format, air(format, radio, precoder, range(bursts), scheme))
    assert counters == Counters(found=bursts)
    assert [(one.number, one.scheme) for one in payloads] == [(n, scheme) for n in range(bursts)]
    return ideal - mean_snr_db(payloads)


@pytest.fixture(scope="module")
def six():
    """Six bursts, their payloads, and the samples from one to the next."""
    radio = front_end(SHORT)
    samples = air(SHORT, radio, informed(SHORT, radio)[0], range(6))
    payloads, _ = decode(SHORT, samples)
    assert numbers_of(payloads) == list(range(6))
    return samples, payloads, payloads[1].sample - payloads[0].sample


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("snr_db", [6, 28])
def test_every_modulation_has_the_error_of_perfect_synchronisation(modulation, snr_db):
    format = BurstFormat(modulation=modulation)
    assert abs(loss_db(format, front_end(format, snr_db))) < 0.3


@pytest.mark.parametrize(("step", "rolloff"), [(2, 0.1), (3, 0.25), (4, 1.0), (7, 0.25), (16, 0.5)])
def test_any_oversampling_and_pulse(step, rolloff):
    format = BurstFormat(symbols=1500, sample_rate=5e6 * step, samples_per_symbol=step)
    format = replace(format, rolloff=rolloff)
    assert abs(loss_db(format, front_end(format, 12))) < 0.3


@pytest.mark.parametrize("isa", sorted({name.split("-")[1] for name in _kernels.kernel_variants()}))
def test_every_instruction_set_gives_the_same_symbols(six, isa, monkeypatch):
    monkeypatch.setenv("TIMEREV_KERNEL", isa)
    for payload, expected in zip(decode(SHORT, six[0])[0], six[1], strict=True):
        np.testing.assert_allclose(payload.received, expected.received, atol=2e-3)


@pytest.mark.parametrize("phase", [0, 0.25, 0.5, 0.75])
def test_timing_is_the_phase_that_the_precoder_was_made_for(phase):
    format = BurstFormat()
    assert abs(loss_db(format, front_end(format, 22, realization=2), "etr", 16, phase)) < 0.3


@pytest.mark.parametrize("antennas", [1, 2])
def test_time_reversal_keeps_its_interference_and_loses_no_burst(antennas):
    """Nothing is equalized: the error is the pulse's own, some 3 dB under the signal."""
    format = replace(SHORT, antennas=antennas)
    radios = [front_end(format, 30, realization=number) for number in range(20, 48)]
    losses = [loss_db(format, radio, "tr", 10) for radio in radios]
    assert np.mean([informed(format, radio, "tr")[1] for radio in radios]) < 5
    assert abs(np.mean(losses)) < 0.25 and max(losses) < 1


@pytest.mark.parametrize("ppm", [-150, 40])
def test_timing_follows_the_clock_over_several_symbols(ppm):
    format = BurstFormat(modulation="16qam", symbols=100_000)
    radio = front_end(format, 22, replace(FAULTS, clock_ppm=ppm))
    assert abs(loss_db(format, radio, bursts=1)) < 0.2


@pytest.mark.parametrize("ppm", [-40, 0, 40])
def test_carrier_offset_at_six_gigahertz(ppm):
    format = BurstFormat()
    radio = front_end(format, 15, Impairments.none(carrier_ppm=ppm), frequency=6e9)
    (payload,), _ = decode(format, air(format, radio, informed(format, radio)[0], [0]))
    assert payload.carrier_offset == pytest.approx(6e3 * ppm, abs=10)


def test_phase_noise_leaves_about_what_the_best_smoother_would():
    format = BurstFormat()
    radio = front_end(format, 20, replace(FAULTS, phase_noise_hz=300))
    noise = 10 ** (-informed(format, radio)[1] / 10)
    # A Wiener smoother that knew every symbol leaves sqrt(walk * noise / 2) / 2.
    walk = 2 * np.pi * 300 / format.symbol_rate
    least = 10 * np.log10(1 + np.sqrt(walk * noise / 2) / 2 / noise)
    assert least - 0.1 < loss_db(format, radio) < least + 0.5


def test_a_gain_that_drifts_is_followed():
    format = BurstFormat(modulation="64qam")
    radio = front_end(format, 28)
    precoder, ideal = informed(format, radio)
    samples = air(format, radio, precoder, [0])
    payloads, _ = decode(format, samples * np.linspace(0.85, 1.15, len(samples)))
    assert ideal - mean_snr_db(payloads) < 0.7


@pytest.mark.parametrize("symbols", [1, 32, 33, 4000])
def test_a_perfect_link_returns_the_symbols_and_their_place(symbols):
    format = BurstFormat(antennas=1, modulation="16qam", symbols=symbols)
    burst = Modulator(format).data(7, "tr", design([1.0], "tr")).samples[0]
    (payload,), _ = decode(format, np.pad(1j * burst, 1001) + 0.3)
    assert payload.sample == 1001 + half_span(format.rolloff) * format.samples_per_symbol
    np.testing.assert_array_equal(payload.sent, format.payload(7))
    # What is left comes from cutting the pulse's tails.
    np.testing.assert_allclose(payload.received, payload.sent, atol=0.015)
    error = np.linalg.norm(payload.received - payload.sent) / np.linalg.norm(payload.sent)
    assert payload.evm == pytest.approx(error, rel=1e-4)
    assert payload.snr_db == pytest.approx(-20 * np.log10(error), abs=1e-3)


def test_tracking_does_not_look_at_the_true_payload(six, monkeypatch):
    """Other symbols than those of the burst's number come out as well, and count as errors."""
    seeded = BurstFormat.payload
    monkeypatch.setattr(BurstFormat, "payload", lambda self, number: seeded(self, number + 9))
    radio, slicer = front_end(SHORT), _kernels.Slicer(SHORT.points)
    payloads, _ = decode(SHORT, air(SHORT, radio, informed(SHORT, radio)[0], range(6)))
    assert numbers_of(payloads) == list(range(6))
    error = np.mean([np.abs(one.received - SHORT.payload(one.number)) ** 2 for one in payloads])
    assert -10 * np.log10(error) == pytest.approx(mean_snr_db(six[1]), abs=0.3)
    for one in payloads:
        assert one.errors == slicer.count_errors(one.received, seeded(SHORT, one.number)) > 500


@pytest.mark.parametrize("largest", [5, 300, 5000])
def test_cutting_changes_no_digit(six, largest):
    samples, expected, _ = six
    cuts = np.cumsum(np.random.default_rng(0).integers(largest, size=2 * len(samples) // largest))
    demodulator = Demodulator(SHORT)
    payloads = [one for piece in np.split(samples, cuts) for one in demodulator.push(piece)]
    for payload, whole in zip(payloads + demodulator.flush(), expected, strict=True):
        np.testing.assert_array_equal(payload.received, whole.received)
        assert (payload.sample, payload.carrier_offset) == (whole.sample, whole.carrier_offset)


@pytest.mark.parametrize(("level", "offset"), [(1e-30, 0), (1e30, 0), (1e-3, 0.02 - 0.01j)])
def test_any_level_and_dc_offset(six, level, offset):
    payloads, _ = decode(SHORT, six[0] * level + offset)
    assert [one.snr_db for one in payloads] == pytest.approx(
        [one.snr_db for one in six[1]], abs=0.1
    )


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("place", [20, 450, 700, 1500])
def test_a_bad_sample_costs_only_its_own_burst(six, value, place):
    samples, expected, _ = six
    spoiled = samples.copy()
    spoiled[expected[2].sample + place] = value
    payloads, counters = decode(SHORT, spoiled)
    assert numbers_of(payloads) == [0, 1, 3, 4, 5] and counters.lost == 1
    assert [one.evm for one in payloads] == [expected[one.number].evm for one in payloads]


def test_a_gap_drops_exactly_the_bursts_that_it_touches(six):
    samples, expected, spacing = six
    length = SHORT.frame_length * SHORT.samples_per_symbol
    for missing in (1, 100, 3000):
        for place in range(7, spacing, 59):
            start, demodulator = expected[1].sample + place, Demodulator(SHORT)
            payloads = demodulator.push(samples[:start]) + demodulator.gap(missing)
            payloads += demodulator.push(samples[start + missing :]) + demodulator.flush()
            whole = [one for one in expected if not -missing < start - one.sample < length]
            assert numbers_of(payloads) == numbers_of(whole)
            assert demodulator.counters.lost == 6 - len(whole)
            assert demodulator.counters.bad_headers == 0
            for payload, unbroken in zip(payloads, whole, strict=True):
                assert abs(payload.sample - unbroken.sample) <= 1
                assert payload.snr_db == pytest.approx(unbroken.snr_db, abs=0.3)


@pytest.mark.parametrize("change", [-300, -7, 40, 5000])
def test_a_burst_with_an_unannounced_break_is_dropped(six, change):
    """Samples that vanish, or the silence of a transmitter's underflow."""
    samples, expected, _ = six
    at = expected[2].sample + 1300
    broken = [samples[:at], np.zeros(max(change, 0)), samples[at - min(change, 0) :]]
    payloads, counters = decode(SHORT, np.concatenate(broken))
    assert numbers_of(payloads) == [0, 1, 3, 4, 5] and counters == Counters(5, lost=1, cut=1)


def test_a_burst_that_the_stream_ends_in_is_counted_as_cut(six):
    assert decode(SHORT, six[0][: six[1][2].sample + 1500])[1] == Counters(found=2, cut=1)


@pytest.mark.parametrize(
    ("numbers", "lost"), [([5, 6, 9], 2), ([8, 9, 0, 1], 0), ([NUMBERS - 2, 1], 2), ([3, 3], 0)]
)
def test_losses_follow_from_the_numbers(numbers, lost):
    radio = front_end(SHORT)
    payloads, counters = decode(SHORT, air(SHORT, radio, informed(SHORT, radio)[0], numbers))
    assert numbers_of(payloads) == numbers and counters == Counters(len(numbers), lost)


@pytest.mark.parametrize("other", [{"seed": 1}, {"modulation": "bpsk"}, {"symbols": 500}])
def test_another_format_gives_bad_headers(six, other):
    assert decode(replace(SHORT, **other), six[0]) == ([], Counters(bad_headers=6))


def test_noise_tones_and_soundings_count_for_nothing():
    radio = front_end(SHORT)
    soundings = np.hstack([Modulator(SHORT).sounding(number).samples for number in range(10)])
    samples = np.concatenate([p.samples for p in radio.process(soundings) + radio.idle(3_000_000)])
    samples[-300_000:] += 0.05 * np.exp(0.3j * np.arange(300_000))
    assert decode(SHORT, samples) == ([], Counters())


def sounded(format, radio):
    pieces = radio.idle(500) + radio.process(Modulator(format).sounding(0).samples)
    (estimate,) = Estimator(format).push(np.concatenate([piece.samples for piece in pieces]))
    return design(estimate.cir, "mmse", noise_power=estimate.noise_power)


def test_a_new_sounding_restores_the_link_after_the_channel_changes():
    radio, demodulator = front_end(SHORT), Demodulator(SHORT)
    old = sounded(SHORT, radio)
    before = demodulator.push(air(SHORT, radio, old, range(3)))
    radio.set_channel(1)
    during = demodulator.push(air(SHORT, radio, old, range(3, 6)))
    after = demodulator.push(air(SHORT, radio, sounded(SHORT, radio), range(6, 9)))
    by_number = {one.number: one.snr_db for one in before + during + after + demodulator.flush()}
    assert all(by_number[number] > 20 for number in (0, 1, 2, 6, 7, 8))
    assert all(by_number.get(number, 0) < 5 for number in (3, 4, 5))
    assert demodulator.counters.lost == 9 - len(by_number)


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, 11), (4, 6.5)])
def test_the_whole_link_is_near_perfect_knowledge(antennas, snr_db):
    """bench/radio_loss.py in small: no worse than the best sampling phase with 1 dB more noise."""
    format = BurstFormat(antennas)
    slicer, rates, limits = _kernels.Slicer(format.points), [], []
    for realization in range(12):
        radio = front_end(format, snr_db, realization=realization)
        payloads, counters = decode(format, air(format, radio, sounded(format, radio), range(4)))
        assert counters == Counters(found=4)
        errors = [slicer.count_errors(one.received, one.sent) for one in payloads]
        rates.append(np.mean(errors) / (2 * format.symbols))
        noise, ideal = radio.noise_power * 10**0.1, []
        for phase in np.arange(8) / 8:
            cir = radio.symbol_spaced_cir(format.rolloff, phase)
            best = design(cir, "mmse", noise_power=noise)
            ideal.append(bit_error_rates(best.pulse(cir), best.delay, best.gain, "qpsk", [noise]))
        limits.append(np.min(ideal))
    assert 1e-4 < np.mean(rates) < np.mean(limits)


def test_a_format_is_required():
    with pytest.raises(TypeError, match="format must be"):
        Demodulator("qpsk")
