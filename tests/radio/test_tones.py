"""Sounding, design and data through the virtual radio, beside tones and carrier leakage."""

import functools

import numpy as np
import pytest
from gnuradio.timerev import design
from gnuradio.timerev.radio.burst import BurstFormat
from gnuradio.timerev.radio.listener import Listener
from gnuradio.timerev.radio.receive import Demodulator
from gnuradio.timerev.radio.sounding import Estimator
from gnuradio.timerev.radio.tones import LOOK, ToneWatch
from gnuradio.timerev.radio.transmit import Modulator
from gnuradio.timerev.radio.virtual.front_end import Impairments, VirtualFrontEnd

FORMAT = BurstFormat(modulation="16qam")
BURSTS = 3
PERIOD = 16
FRONT_END = {"dc_offset_dbfs": -30, "iq_gain_db": 0.2, "iq_phase": 0.02}
modulator = functools.cache(Modulator)


def heard(pieces):
    return np.concatenate([piece.samples for piece in pieces])


def link(channel, format=FORMAT, snr_db=25, ppm=2, leakage=0.0, lead=300, **faults):
    """The data's samples and payloads. `leakage` is an amplitude that ends with each burst."""
    impairments = Impairments(carrier_ppm=ppm, clock_ppm=ppm, drop_rate=0, **faults)
    settings = {"snr_db": snr_db, "channel": "tgn-b", "realization": channel}
    radio = VirtualFrontEnd(format.antennas, impairments=impairments, **settings)
    leaks = leakage * np.exp(
        2j * np.pi * np.random.default_rng(channel).random((format.antennas, 1))
    )

    def send(burst):
        return radio.process((burst.samples + leaks).astype(np.complex64)) + radio.idle(500)

    (estimate,) = Estimator(format).push(
        heard(radio.idle(lead) + send(modulator(format).sounding(0)))
    )
    precoder = design(estimate.cir, "etr", noise_power=estimate.noise_power)
    bursts = [send(modulator(format).data(number, "etr", precoder)) for number in range(BURSTS)]
    samples = np.concatenate([heard(pieces) for pieces in bursts])
    payloads = Demodulator(format).push(samples)
    assert [one.number for one in payloads] == list(range(BURSTS))
    return samples, payloads


def error_db(channels=6, **settings):
    errors = [[one.evm**2 for one in link(channel, **settings)[1]] for channel in range(channels)]
    return 10 * np.log10(np.mean(errors, axis=1))


@pytest.mark.parametrize("ppm", [0, 0.1, 0.3, 2, 20])
@pytest.mark.parametrize("leak", [{"leakage": 10 ** (-32 / 20)}, {"leakage_dbfs": -32}])
def test_carrier_leakage_costs_under_1_db(leak, ppm):
    assert max(error_db(ppm=ppm, **leak) - error_db(ppm=ppm)) < 1


def test_leakage_costs_under_1_db_beside_dc_offset_and_iq_imbalance():
    imbalance = {"iq_gain_db": 0.2, "iq_phase": 0.02}
    assert max(error_db(leakage_dbfs=-32, **FRONT_END) - error_db(**imbalance)) < 1


def test_leakage_costs_short_bursts_under_1_db():
    short = {"format": BurstFormat(symbols=200), "channels": 12}
    assert np.mean(error_db(leakage_dbfs=-32, **short) - error_db(**short)) < 1


# DC, beside it, the carrier, the preamble's lines, a line of the training, and the band's edges.
@pytest.mark.parametrize(
    "hz", [0, 700, 4800, -9e3, 629.8e3, -1245.2e3, 43.8625e3, 1e6, -2.5e6, 3.1e6, 4.9e6]
)
@pytest.mark.parametrize("tone_db", [-12, -6, 0, 6])
def test_a_tone_hides_nothing(hz, tone_db):
    errors = error_db(4, tone_db=tone_db, tone_hz=hz)
    # The weakest may go unnoticed, and then stays in the symbols.
    assert np.median(errors) < (-15 if tone_db > -12 else -12)


@pytest.mark.parametrize("lead", [300, 70_000])
@pytest.mark.parametrize("hz", [20e3, 629.8e3, -1.7e6])
def test_a_tone_hides_nothing_beside_every_other_fault(hz, lead):
    faults = {"tone_db": 0, "tone_hz": hz, "leakage_dbfs": -32, **FRONT_END}
    assert np.median(error_db(lead=lead, **faults)) < -15


@pytest.mark.parametrize("symbols", [1, 4000])
def test_a_tone_hides_nothing_in_noise(symbols):
    for channel in range(8):
        link(channel, BurstFormat(symbols=symbols), snr_db=12, tone_db=0, tone_hz=channel * 3e5)


def test_cutting_changes_no_digit_beside_a_tone():
    samples = np.tile(link(0, tone_db=0)[0], 6)
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=300))
    demodulator = Demodulator(FORMAT)
    payloads = [one for piece in np.split(samples, cuts) for one in demodulator.push(piece)]
    assert len(payloads) == 6 * BURSTS
    for payload, whole in zip(payloads, Demodulator(FORMAT).push(samples), strict=True):
        np.testing.assert_array_equal(payload.received, whole.received)


def test_a_listener_hears_the_same_on_one_thread_or_two_as_its_parts_alone():
    """The tone comes and goes, so each of the looks that the two searches share matters."""
    radio = VirtualFrontEnd(FORMAT.antennas, snr_db=25, impairments=Impairments(drop_rate=0))
    pieces = radio.idle(300) + radio.process(modulator(FORMAT).sounding(0).samples)
    precoder = design(Estimator(FORMAT).push(heard(pieces))[0].cir, "etr")
    pieces += radio.process(modulator(FORMAT).data(0, "etr", precoder).samples) + radio.idle(900)
    samples = np.tile(heard(pieces), 30)
    samples[120_000:300_000] += samples.std() * np.exp(0.7j * np.arange(180_000))

    def summary(events):
        values = [(e.sample, (e.cir if hasattr(e, "cir") else e.received).sum()) for e in events]
        return sorted(values, key=lambda value: value[0])

    expected = summary(Estimator(FORMAT).push(samples) + Demodulator(FORMAT).push(samples))
    assert len(expected) > 50
    for size in (5000, 70_000, len(samples)):
        listener, starts = Listener(FORMAT), range(0, len(samples), size)
        events = [event for at in starts for event in listener.push(samples[at : at + size])]
        assert summary(events) == expected


def test_no_part_of_a_burst_passes_for_a_tone():
    format = BurstFormat(antennas=1)
    data = modulator(format).data(0, "tr", design([1.0], "tr")).samples[0]
    sent = np.concatenate([modulator(format).sounding(0).samples[0], data])
    for first in range(0, len(sent) - LOOK * PERIOD, 61):
        look = sent[first : first + LOOK * PERIOD]
        if np.count_nonzero(look) > len(look) / 4:
            watch = ToneWatch(PERIOD)
            watch.look(look)
            assert watch.tones == ()
