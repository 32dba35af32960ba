import numpy as np
import pytest
from gnuradio.timerev import design
from gnuradio.timerev.core.powers import measure
from gnuradio.timerev.core.profiles import profile


def direct_taps(cir, eq_length, delay):
    """The paper's equation, with the transforms written as sums."""
    length = cir.shape[1]
    bins = np.arange(2 * length + eq_length - 2)
    dft = np.exp(-2j * np.pi * np.outer(bins, bins) / len(bins))
    power = np.sum(np.abs(cir @ dft[:length]) ** 2, axis=0)
    g = dft.conj() @ (np.exp(-2j * np.pi * bins * (delay - length + 1) / len(bins)) / power)
    taps = np.array([np.convolve(row[::-1].conj(), g) for row in cir])
    return taps / np.linalg.norm(taps)


@pytest.mark.parametrize(
    ("shape", "eq_length", "delay", "peak"),
    [
        ((4, 9), None, None, 20),
        ((2, 9), 4, None, 17),
        ((1, 1), None, None, 0),
        ((3, 5), 7, 4, 4),
        ((3, 5), 7, 18, 18),
    ],
)
def test_taps_follow_the_equation(shape, eq_length, delay, peak):
    cir = np.random.default_rng(1).normal(size=(*shape, 2)) @ [1, 1j]
    made = design(1e-9 * cir, "etr-dft", eq_length, delay)
    assert made.delay == peak == np.abs(made.pulse(cir)).argmax()
    assert made.taps == pytest.approx(direct_taps(cir, eq_length or shape[1], peak), abs=1e-12)
    assert 1e9 * made.gain == pytest.approx(made.pulse(cir)[peak])


@pytest.mark.parametrize("delay", [3, 19])
def test_a_delay_that_would_wrap_is_refused(delay):
    with pytest.raises(ValueError, match=r"delay.*4.*18"):
        design([1, 0.5, 0.2, 0.1, 0.1], "etr-dft", 7, delay)


@pytest.mark.parametrize("kind", [np.complex64, np.complex128])
def test_a_null_is_refused_on_a_bin_and_served_between_bins(kind):
    cir = np.array([1, -np.exp(2j * np.pi / 5)], kind)
    with pytest.raises(ValueError, match="spectral null"):
        design(cir, "etr-dft", 3)
    assert np.linalg.norm(design(cir, "etr-dft", 4).taps) == pytest.approx(1)


def test_the_worst_of_the_papers_channels_has_the_isi_of_an_independent_program():
    ratios = [
        measure(profile(model, spacing), 4, "etr-dft", realizations=1000).signal_to_isi.db.value
        for model in ("model1", "model2")
        for spacing in (2.5, 5, 10)
    ]
    assert min(ratios) == pytest.approx(23.5, abs=0.5)
