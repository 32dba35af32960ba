import numpy as np
import pytest
from gnuradio.timerev import _kernels
from gnuradio.timerev.core.modulation import MODULATIONS
from gnuradio.timerev.radio.burst import BurstFormat
from gnuradio.timerev.radio.frames import Frames
from gnuradio.timerev.radio.receive import Counters, Demodulator
from gnuradio.timerev.radio.shaping import pulse_taps

SIZES = [1, 16384, 1, 1, 2, 700, 3, 1500, 33, 4]


class Link:
    """Packets back to back over a flat channel with a carrier offset."""

    def __init__(self, sizes, snr_db=30, modulation="qpsk"):
        self.format = BurstFormat(1, modulation)
        self.frames, random = Frames(self.format, "packets"), np.random.default_rng(0)
        self.packets = [random.bytes(size) for size in sizes]
        self.sent = [self.frames.frame(n, "tr", packet) for n, packet in enumerate(self.packets)]
        pulses = np.kron(np.concatenate(self.sent), [1, 0])
        clean = np.pad(np.convolve(pulses, pulse_taps(2, self.format.rolloff)), 1000)
        noise = (
            random.standard_normal((len(clean), 2)) @ [1, 1j] * (10 ** (-snr_db / 10) / 2) ** 0.5
        )
        self.samples = clean * np.exp(0.01j * np.arange(len(clean))) + noise

    def decode(self, pieces):
        demodulator = Demodulator(self.format, self.frames)
        payloads = [one for piece in pieces for one in demodulator.push(piece)]
        return payloads + demodulator.flush(), demodulator.counters

    def contents(self, payloads):
        decide = _kernels.Slicer(self.format.points).decide
        return [self.frames.packet(decide(one.received), one.size) for one in payloads]


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_any_mix_of_sizes_arrives(modulation):
    link = Link(SIZES, modulation=modulation)
    payloads, counters = link.decode([link.samples])
    assert link.contents(payloads) == link.packets and counters == Counters(len(SIZES))
    assert [one.length for one in payloads] == pytest.approx([2 * len(f) for f in link.sent], abs=1)


def test_cutting_changes_no_digit():
    link = Link(SIZES, 10)
    pieces = np.array_split(link.samples, 700)
    for cut, whole in zip(link.decode(pieces)[0], link.decode([link.samples])[0], strict=True):
        np.testing.assert_array_equal(cut.received, whole.received)


def test_a_short_packet_does_not_wait_for_the_longest():
    link = Link([10])
    assert link.contents(Demodulator(link.format, link.frames).push(link.samples)) == link.packets


def test_weak_packets_have_the_error_of_perfect_synchronisation():
    link = Link([1, 400, 30, 1500] * 25, snr_db=2)
    payloads, counters = link.decode([link.samples])
    assert counters == Counters(100)
    places = [link.frames.layout(one.size).payload_positions for one in payloads]
    sent = np.concatenate([frame[at] for frame, at in zip(link.sent, places, strict=True)])
    errors = np.concatenate([one.received for one in payloads]) - sent
    assert -10 * np.log10(np.mean(np.abs(errors) ** 2)) == pytest.approx(2, abs=0.2)


def test_a_packet_that_breaks_off_is_given_and_hides_no_other():
    link = Link([5000, 100, 100])
    second = 1000 + 2 * len(link.sent[0])
    payloads, counters = link.decode([link.samples[:9000], np.zeros(500), link.samples[second:]])
    assert link.contents(payloads) == [None, *link.packets[1:]] and counters == Counters(3, cut=1)


def test_what_a_gap_cuts_from_a_packet_is_zero():
    link = Link([1000])
    (whole,), _ = link.decode([link.samples])
    (cut,), counters = link.decode([link.samples[:6000]])
    assert counters == Counters(1, cut=1)
    np.testing.assert_allclose(cut.received[:1900], whole.received[:1900], atol=0.1)
    assert not cut.received[2100:].any()


@pytest.mark.parametrize("turn", [0.01, 0.2, 0.01 + np.pi / 8, -1.9])
def test_a_tone_as_strong_as_the_signal_costs_no_packet(turn):
    """0.01 radians a sample is the carrier, and pi/8 beyond it lies a line of the preamble."""
    link = Link(SIZES, 20)
    tone = 0.5**0.5 * np.exp(1j * turn * np.arange(len(link.samples)))
    assert link.contents(link.decode([link.samples + tone])[0]) == link.packets
