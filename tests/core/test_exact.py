import json

import numpy as np
import pytest
from gnuradio.timerev.core import exact
from gnuradio.timerev.core.modulation import MODULATIONS
from scipy import special


def noise_at(snr_db):
    return 10 ** (-np.asarray(snr_db, float) / 10)


def random_pulse(seed, taps, isi):
    """Tap 0 is 1, and the others have the total power isi^2."""
    others = np.random.default_rng(seed).normal(size=(taps - 1, 2)) @ [1, 1j]
    return np.r_[1, isi * others / np.linalg.norm(others)]


def enumerated(pulse, delay, gain, modulation, noise_power):
    """Every sequence of symbols and every wrong decision on both axes, in the log domain."""
    points = MODULATIONS[modulation] / np.sqrt(np.mean(np.abs(MODULATIONS[modulation]) ** 2))
    received = points[:, None] * pulse[delay] / gain
    for tap in np.delete(pulse, delay):
        received = (received[:, :, None] + points * tap / gain).reshape(len(points), -1)
    deviation = np.sqrt(noise_power / 2) / abs(gain)
    terms = []
    for part, other in ((np.real, np.imag), (np.imag, np.real)):
        levels = np.unique(part(points))
        edges = np.r_[-np.inf, (levels[1:] + levels[:-1]) / 2, np.inf]
        for label, row in enumerate(part(received)):
            for decided in np.flatnonzero(other(points) == other(points[label])):
                if decided == label:
                    continue
                place = np.searchsorted(levels, part(points[decided]))
                low, high = (edges[place : place + 2, None] - row) / deviation
                flip = low + high > 0
                near = special.log_ndtr(np.where(flip, -low, high))
                far = special.log_ndtr(np.where(flip, -high, low))
                inside = special.logsumexp(near + np.log(-np.expm1(far - near)))
                terms.append(inside + np.log(int(label ^ decided).bit_count()))
    return np.exp(special.logsumexp(terms)) / received.size / np.log2(len(points))


@pytest.mark.parametrize("gain", [1, 0.93 + 0.04j, 1.6 - 0.7j, -1 + 0.2j])
@pytest.mark.parametrize("isi", [0.01, 0.2, 1.2])
@pytest.mark.parametrize(
    ("modulation", "taps"), [("bpsk", 12), ("qpsk", 6), ("16qam", 3), ("64qam", 2)]
)
def test_agrees_with_enumeration(modulation, taps, isi, gain):
    turn = 1.3 * np.exp(0.7j)
    pulse = np.roll(random_pulse(taps, taps, isi), 1) * turn
    noise = noise_at([-40, 0, 13, 20, 28, 37, 60, 100])
    expected = [enumerated(pulse, 1, gain * turn, modulation, power) for power in noise]
    rates = exact.bit_error_rates(pulse, 1, gain * turn, modulation, noise)
    np.testing.assert_allclose(rates, expected, rtol=1e-7, atol=1e-300)


def test_agrees_with_the_reference_designs(shared):
    designs = json.loads((shared / "reference" / "designs.json").read_text())
    assert designs
    for design in designs:
        cir, taps = (np.array(design[key]) @ [1, 1j] for key in ("cir", "taps"))
        pulse, delay = sum(map(np.convolve, cir, taps)), design["delay"]
        for modulation in ("bpsk", "qpsk"):
            noise = noise_at(design["snr_db"])
            rates = exact.bit_error_rates(pulse, delay, pulse[delay], modulation, noise)
            np.testing.assert_allclose(rates, design[f"ber_{modulation}"], rtol=1e-6, atol=1e-14)
