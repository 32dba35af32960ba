"""A shift is found where there is one, and never in a link that is merely bad."""

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.core.alignment import ShiftEvidence
from gnuradio.timerev.core.modulation import MODULATIONS


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def through(sent, pulse, delay):
    return np.pad(np.convolve(sent, pulse), 1000)[1000 + delay :][: len(sent)]


def verdict(received, sent, tagged=True):
    evidence = ShiftEvidence()
    for pair in zip(received, sent, strict=True):
        evidence.add(*pair, tagged)
    return evidence.shift()


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize(
    ("bursts", "symbols", "shift", "snr_db"),
    [(1, 9000, 700, -10), (1, 60, 1, 30), (9, 2000, -3, 0), (500, 8, 3, 10), (500, 8, -1, 10)],
)
def test_shift_is_found(modulation, bursts, symbols, shift, snr_db):
    rng = np.random.default_rng(0)
    sent = rng.choice(timerev.constellation(modulation), (bursts, symbols))
    received = [through(each, [0.2j, 1, -0.2j], 1 + shift) for each in sent]
    received += 10 ** (-snr_db / 20) * gaussian(rng, bursts, symbols)
    assert verdict(received, sent, bursts > 1) == shift


def test_a_repeated_packet_gives_the_nearest_shift():
    sent = np.tile(np.random.default_rng(0).choice([-1, 1], 40), 300)
    assert verdict([np.roll(sent, -3)], [sent], False) == 3


@pytest.mark.parametrize(
    "pulse", [[1], [-1], [1j], [0], [1, 1], [1, 0, 30], [-1, 1], [0.5, 1], [np.nan]], ids=str
)
@pytest.mark.parametrize("period", [1, 2, 4, 7, 50, 9000])
def test_noise_phase_echoes_and_periodic_data_are_no_shift(pulse, period):
    rng = np.random.default_rng(period)
    for count, noise in [(40, 0), (40, 1), (9000, 0), (9000, 1), (9000, 30)]:
        turning = 1j ** np.arange(4) if period == 4 else rng.choice([1, 1j, -1, -1j], period)
        sent = np.resize(turning, count)
        received = through(sent, pulse, 0) + noise * gaussian(rng, count)
        assert verdict([received], [sent], False) == 0


@pytest.mark.parametrize("scheme", ["tr", "etr"])
def test_useless_estimates_are_no_shift(scheme):
    rng = np.random.default_rng(1)
    for _ in range(50):
        sent, received = rng.choice([-1, 1], (8, 1024)), []
        for burst in sent:
            precoder = timerev.design(gaussian(rng, 1, 2), scheme)
            pulse = precoder.pulse(gaussian(rng, 1, 2)) / precoder.gain
            received.append(through(burst, pulse, precoder.delay))
        assert verdict(received, sent) == 0
