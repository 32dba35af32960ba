"""The measured focusing, against that of the true channels."""

import tracemalloc

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.radio.frames import Frames
from gnuradio.timerev.radio.listener import Listener
from gnuradio.timerev.radio.sounding import ChannelEstimate
from gnuradio.timerev.radio.transmit import Modulator
from gnuradio.timerev.radio.virtual.bystander import WithBystander
from gnuradio.timerev.radio.virtual.front_end import Impairments, VirtualFrontEnd

SCHEMES = ("tr", "etr", "mmse")
FORMAT = timerev.BurstFormat(antennas=4)
STEADY = Impairments(drop_rate=0)
SPURS = Impairments(drop_rate=0, leakage_dbfs=-45, dc_offset_dbfs=-15)


def true_powers(radio, taps):
    """Of data and of training, with the channel as two samples a symbol show it."""
    cirs = [radio.symbol_spaced_cir(FORMAT.rolloff, phase) for phase in (0, 0.5)]
    pulses = [sum(map(np.convolve, cir, taps)) for cir in cirs]
    return np.array([np.sum(np.abs(pulses) ** 2), np.sum(np.abs(cirs) ** 2) / len(taps)])


def link(radio, channels=1, spoil=lambda samples: samples, sizes=(None,), format=FORMAT):
    """The listener, and each scheme's true focusing over the bursts that it found."""
    payload = "test" if sizes == (None,) else "packets"
    listener = Listener(format, SCHEMES, payload, bystander=True)
    modulator, events, position = Modulator(format, Frames(format, payload)), [], 0
    sums, rng = {scheme: np.zeros((2, 2)) for scheme in SCHEMES}, np.random.default_rng(0)

    def send(burst):
        nonlocal position
        events = []
        for piece in radio.process(burst.samples) + radio.idle(1000):
            if piece.start > position:
                events += listener.gap(piece.start - position)
            events += listener.push(piece.samples, spoil(piece.bystander))
            position = piece.start + len(piece.samples)
        return events

    for channel in range(channels):
        radio.set_channel(channel)
        events = send(modulator.sounding(channel))
        for estimate in (event for event in events if isinstance(event, ChannelEstimate)):
            for scheme in SCHEMES:
                precoder = timerev.design(estimate.cir, scheme, noise_power=estimate.noise_power)
                powers = np.array([true_powers(r, precoder.taps) for r in (radio, radio.bystander)])
                for size in sizes:
                    heard = send(modulator.data(0, scheme, precoder, size and rng.bytes(size)))
                    sums[scheme] += heard[0].length * powers if heard else 0
    return listener, {
        scheme: 10 * np.log10(s[0, 0] / s[0, 1] / (s[1, 0] / s[1, 1])) for scheme, s in sums.items()
    }


def measured(listener):
    return {name: scheme.focusing_db for name, scheme in listener.status().schemes.items()}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("faults", "gain"), [(STEADY, 30), (SPURS, 0.01)])
def test_one_channel_agrees_with_the_truth_whatever_the_gains(seed, faults, gain):
    radio = WithBystander(4, snr_db=25, impairments=faults, seed=seed)
    listener, truth = link(radio, spoil=lambda samples: gain * samples)
    assert measured(listener) == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize(("snr_db", "bystander_snr_db"), [(2, 2), (20, -3)])
def test_noise_is_taken_out(snr_db, bystander_snr_db):
    radio = WithBystander(4, snr_db=snr_db, impairments=STEADY)
    radio.bystander.set_snr_db(bystander_snr_db)
    listener, truth = link(radio, channels=12)
    assert measured(listener) == pytest.approx(truth, abs=0.5)
    assert truth["tr"] > 5


@pytest.mark.parametrize("seed", range(4))
def test_many_antennas_and_many_bursts(seed):
    radio = WithBystander(8, channel="tgn-b", impairments=STEADY, seed=seed)
    listener, truth = link(radio, sizes=(1000,) * 8, format=timerev.BurstFormat(antennas=8))
    assert measured(listener) == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize("sizes", [(1,), (40, 16384, 700)])
def test_packets_of_any_length_and_gaps(sizes):
    radio = WithBystander(4, impairments=Impairments(drop_rate=60))
    listener, truth = link(radio, channels=10 // len(sizes) + 1, sizes=sizes)
    assert listener.status().overflows
    assert measured(listener) == pytest.approx(truth, abs=0.5)


def noise(samples):
    return np.random.default_rng(len(samples)).normal(size=(len(samples), 2)) @ [1, 1j]


@pytest.mark.parametrize(
    "spoil", [noise, np.zeros_like, lambda x: np.full_like(x, 0.1), lambda x: x * np.nan]
)
def test_a_bystander_that_hears_nothing_gives_no_figure(spoil):
    listener, _ = link(WithBystander(4, impairments=STEADY), channels=3, spoil=spoil)
    assert measured(listener) == dict.fromkeys(SCHEMES)


def test_a_bystander_in_the_targets_place_sees_no_focusing_and_reset_forgets():
    radio = WithBystander(4, impairments=STEADY)
    radio.bystander = VirtualFrontEnd(4, snr_db=10, impairments=STEADY)
    listener, _ = link(radio)
    assert measured(listener) == pytest.approx(dict.fromkeys(SCHEMES, 0), abs=0.1)
    listener.reset()
    assert measured(listener) == dict.fromkeys(SCHEMES)


def test_memory_is_flat():
    listener, samples = Listener(FORMAT, bystander=True), np.zeros(30_000, np.complex64)
    tracemalloc.start()
    for _ in range(100):
        listener.push(samples, samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6


@pytest.mark.parametrize("channel", ["model2", np.ones((2, 8), complex)])
def test_the_bystander_is_independent_and_leaves_the_target_alone(channel):
    faults = Impairments(drop_rate=2000, doppler_hz=50)
    radios = [
        kind(2, channel=channel, impairments=faults) for kind in (VirtualFrontEnd, WithBystander)
    ]
    sent = 0.1 * noise(np.empty(40_000)).reshape(2, -1)
    alone, both = (radio.idle(9000) + radio.process(sent) for radio in radios)
    assert all(np.array_equal(a.samples, b.samples) for a, b in zip(alone, both, strict=True))
    assert abs(np.corrcoef(both[0].samples, both[0].bystander)[0, 1]) < 0.1
    cirs = []
    for realization in range(60):
        radios[1].set_channel(realization)
        cirs.append([r.symbol_spaced_cir(0.25).ravel() for r in (radios[1], radios[1].bystander)])
    target, bystander = np.swapaxes(cirs, 0, 1).reshape(2, -1)
    assert abs(np.corrcoef(target, bystander)[0, 1]) < 0.1
    assert np.linalg.norm(bystander) / np.linalg.norm(target) == pytest.approx(0.5, rel=0.1)
