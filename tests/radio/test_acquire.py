import numpy as np
import pytest
from gnuradio.timerev import _kernels
from gnuradio.timerev.radio.acquire import Acquisition

PERIOD, LENGTH, BEFORE, AFTER = 16, 384, 100, 1000
STARTS = [0, 5003, 6100, 33000, 70001]


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal((count, 2)) @ [1, 1j] / 2**0.5


def stream(carrier=0.01, snr=4.0):
    samples = noise(72_000)
    period = np.fft.ifft(np.exp(2j * np.pi * np.arange(PERIOD) ** 2 / 7), norm="ortho")
    preamble = np.tile(period, LENGTH // PERIOD) * np.exp(2j * np.pi * carrier * np.arange(LENGTH))
    for start in STARTS:
        samples[start : start + LENGTH] += snr**0.5 * preamble
    return samples


def acquisition():
    return Acquisition(PERIOD, LENGTH, BEFORE, AFTER)


@pytest.mark.parametrize("isa", sorted({name.split("-")[1] for name in _kernels.kernel_variants()}))
@pytest.mark.parametrize("carrier", [0.0, 0.024, -0.024])
def test_position_carrier_and_strength(carrier, isa, monkeypatch):
    """0.024 cycles a sample is twice 20 ppm of 6 GHz at 10 MS/s."""
    monkeypatch.setenv("TIMEREV_KERNEL", isa)
    samples = stream(carrier).astype(np.complex64)
    found = acquisition().push(samples)
    assert [one.start for one in found] == pytest.approx(STARTS, abs=2 * PERIOD)
    # Five times the Cramer-Rao bound for a tone, with the sixteen lines' own noise on top.
    bound = np.sqrt(6 / 4 / LENGTH**3) / (2 * np.pi)
    assert [one.carrier for one in found] == pytest.approx([carrier] * 5, abs=5 * bound)
    assert [one.strength for one in found] == pytest.approx([4 / 5] * 5, abs=0.06)
    for one in found[1:]:
        assert one.complete and one.first == one.start - BEFORE
        np.testing.assert_array_equal(one.samples, samples[one.first : one.start + AFTER])


@pytest.mark.parametrize("step", [37, 1000, 40_000])
def test_cutting_changes_no_digit(step):
    def summary(candidates):
        return [(one.start, one.carrier, one.strength, one.samples.sum()) for one in candidates]

    samples, cut = stream(), acquisition()
    pieces = [summary(cut.push(samples[at : at + step])) for at in range(0, len(samples), step)]
    assert [one for piece in pieces for one in piece] == summary(acquisition().push(samples))


@pytest.mark.parametrize(
    ("size", "frequency"), [(300, 0), (0.6, 0.011), (0.6, 0.26), (2, 0.2), (2, 0.3)]
)
def test_a_preamble_is_found_beside_an_offset_or_a_tone(size, frequency):
    samples = stream()
    samples += size * np.exp(2j * np.pi * frequency * np.arange(len(samples)))
    found = acquisition().push(samples)
    for start in STARTS[1:]:
        nearest = min(found, key=lambda one: abs(one.start - start))
        assert abs(nearest.start - start) <= 4 * PERIOD
        assert nearest.carrier == pytest.approx(0.01, abs=5e-4)
    assert len(found) < 0.2 * len(samples) / LENGTH


@pytest.mark.parametrize("level", [0, 1, np.nan, np.inf])
def test_a_constant_is_no_preamble(level):
    assert acquisition().push(np.full(10_000, level)) == []


def test_a_gap_ends_open_candidates_and_keeps_the_count():
    samples, finder = stream(), acquisition()
    assert len(finder.push(samples[:5500])) == 1
    (short,) = finder.gap(400)
    assert not short.complete and short.first + len(short.samples) == 5500
    starts = [one.start for one in finder.push(samples[5900:])]
    assert starts == pytest.approx(STARTS[2:], abs=2 * PERIOD)
    assert finder.position == len(samples)


def test_bad_arguments():
    with pytest.raises(ValueError, match="period must be even"):
        Acquisition(15, 300, 0, 0)
    with pytest.raises(ValueError, match="samples must have one dimension"):
        acquisition().push(np.zeros((2, 5)))
    with pytest.raises(TypeError, match="samples must be an array of numbers"):
        acquisition().push("samples")
    with pytest.raises(ValueError, match="missing_samples must be at least 0"):
        acquisition().gap(-1)
