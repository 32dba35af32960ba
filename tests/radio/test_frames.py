"""Packets in frames, against the bits and the CRC computed here."""

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.core.modulation import MODULATIONS
from gnuradio.timerev.radio.burst import scheme_id
from gnuradio.timerev.radio.frames import Frames
from gnuradio.timerev.radio.receive import Counters, Demodulator
from gnuradio.timerev.radio.shaping import pulse_taps
from scipy.signal import upfirdn


def heard(frames, frame):
    """The payloads and the counters that a frame gives over a perfect link."""
    samples = upfirdn(pulse_taps(2, frames.format.rolloff), np.pad(frame, 500), 2)
    demodulator = Demodulator(frames.format, frames)
    return demodulator.push(samples) + demodulator.flush(), demodulator.counters


def nearest(symbols, points):
    return np.abs(symbols[:, None] - points).argmin(axis=1).astype(np.uint8)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("size", [1, 2, 3, 1000, 16_384])
def test_a_frame_is_as_long_as_its_packet_and_gives_it_back(modulation, size):
    format, packet = (
        timerev.BurstFormat(modulation=modulation),
        np.random.default_rng(1).bytes(size),
    )
    frames = Frames(format, "packets", ["mine"])
    frame = frames.frame(2**18 + 5, "mine", packet)
    count = int(np.ceil(8 * (size + 4) / np.log2(len(format.points))))
    assert len(frame) == 192 + 64 + 176 + count + -(-count // 32) + 1
    (header,), _ = heard(frames, frame)
    assert (header.number, header.scheme, header.size) == (5, "mine", size)
    body = frame[frames.layout(size).payload_positions]
    np.testing.assert_array_equal(header.sent, body)
    labels = nearest(body, format.points)
    assert frames.packet(labels, size) == packet
    soft = frames.soft_bits(body, size)
    np.testing.assert_array_equal(soft > 0, np.unpackbits(np.frombuffer(packet, np.uint8)))
    assert np.abs(soft).min() == pytest.approx(1, rel=1e-3)
    for place in (0, count // 2, count - 2):
        damaged = labels.copy()
        damaged[place] ^= 1
        assert frames.packet(damaged, size) is None


@pytest.mark.parametrize("byte", [b"\0", b"\xff", b"U"])
def test_constant_data_is_whitened(byte):
    frames = Frames(timerev.BurstFormat(), "packets")
    body = frames.frame(0, "tr", byte * 1020)[frames.layout(1020).payload_positions]
    # No line stands above the highest of 4096 exponential bins.
    assert (np.abs(np.fft.fft(body)) ** 2).max() / len(body) < 16


def test_one_kind_of_payload_is_never_read_as_the_other():
    format = timerev.BurstFormat()
    test, packets = Frames(format), Frames(format, "packets")
    assert heard(test, packets.frame(0, "tr", bytes(1000))) == ([], Counters(bad_headers=1))
    assert heard(packets, test.frame(0, "tr")) == ([], Counters(bad_headers=1))


def test_a_name_that_a_header_would_take_for_another_is_refused():
    twin = next(f"f{n}" for n in range(10**5) if scheme_id(f"f{n}") == scheme_id("etr"))
    with pytest.raises(ValueError, match=f"'{twin}' from 'etr'"):
        Frames(timerev.BurstFormat(), "test", [twin])
