"""The kernels that do a whole work call at once, against the same steps taken one at a time."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio.timerev import _kernels
from gnuradio.timerev.core.precoding import scheme_of
from gnuradio.timerev.core.statistics import Tally
from gnuradio.timerev.core.streams import Purpose, key

POINTS = np.array([1, 1j, -1, -1j], np.complex64)


def zeros(count):
    return np.zeros(count, np.complex64)


def pieces_of(total, rng, most):
    """Cuts of a stream into calls, some of them empty."""
    edges = np.minimum(np.cumsum(rng.integers(0, most + 1, 4 * total // most + 50)), total)
    return pairwise([0, *edges, total])


def filtered_bursts(taps, x, sizes, step, tail, rng, most):
    kernel = _kernels.BurstFilter(taps.shape[1:], True, True, (5, 2, Purpose.NOISE))
    out, used, made, starts = zeros(sum(sizes) * step + len(sizes) * tail), 0, 0, []
    while made < len(out):
        given, room = rng.integers(0, most + 1, 2)
        left = sizes[kernel.bursts :]
        consumed, produced, begun, cuts = kernel.run(
            list(x[:, used : used + given]),
            False,
            [out[made : made + room]],
            left,
            taps[kernel.bursts :] if left else None,
            *(step, tail, 0.5),
        )
        assert not cuts
        used, made, starts = used + consumed, made + produced, starts + begun
    return out, starts


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("length", [3, 33])
def test_bursts_are_separate_noisy_convolutions_however_they_are_cut(length, step, normal, rng):
    sizes, tail = [700, 1, 40], length + 1
    taps, x = normal(3, 2, length), normal(2, sum(sizes))
    expected = []
    for number, burst in enumerate(np.split(x, np.cumsum(sizes)[:-1], axis=1)):
        spread = zeros(2 * burst.shape[1] * step).reshape(2, -1)
        spread[:, ::step] = burst
        noise = zeros(spread.shape[1] + tail)
        _kernels.gaussian(key(5, 2 + number, Purpose.NOISE), 0, noise, 0.5)
        expected.append(noise + np.pad(sum(map(np.convolve, taps[number], spread)), (0, 2)))
    whole, starts = filtered_bursts(taps, x, sizes, step, tail, rng, 10**6)
    np.testing.assert_allclose(whole, np.concatenate(expected), atol=1e-4)
    assert starts == [(0, 0), (700, 700 * step + tail), (701, 701 * step + 2 * tail)]
    for most in (2, 300):
        cut, cut_starts = filtered_bursts(taps, x, sizes, step, tail, rng, most)
        np.testing.assert_array_equal(cut, whole)
        assert cut_starts == starts


@pytest.mark.parametrize("most", [1, 7, 1000])
def test_one_tap_takes_each_bursts_symbols(most, normal, rng):
    x, out, kernel, used, made = normal(100), zeros(50), _kernels.OneTap(), 0, 0
    assert kernel.mark([(1, 20, 2, 1, 2j), (26, 0, 4, 3, -1), (86, 0, 0, 0, 0)]) is None
    while used < len(x):
        given, room = rng.integers(0, most + 1, 2)
        consumed, produced, _ = kernel.run(x[used : used + given], out[made : made + room])
        used, made = used + consumed, made + produced
    np.testing.assert_array_equal(out[:made], [*(2j * x[3:23]), *-x[30:90:3]])


def test_one_tap_names_bursts_that_overlap():
    assert _kernels.OneTap().mark([(1, 20, 2, 2, 1), (39, 5, 2, 1, 1)]) == (39, 1)


@pytest.mark.parametrize("most", [1, 7, 1000])
def test_errors_of_each_burst_and_rates_so_far(most, normal, rng):
    received, sent, starts = normal(99), rng.choice(POINTS, 99), [(0, 2), (2, 38), (40, 59)]
    labels = [np.abs(x[:, None] - POINTS).argmin(axis=1) for x in (received, sent)]
    wrong = np.array([bin(both).count("1") for both in labels[0] ^ labels[1]])
    kernel, rates, closed = _kernels.BurstErrors(POINTS, 2, 10, 0), [], []
    for start, stop in pieces_of(99, rng, most):
        begun = [burst for burst in starts if start <= burst[0] < stop]
        used, new_rates, new_closed = kernel.run(received[start:stop], sent[start:stop], begun, 99)
        assert used == stop - start
        rates, closed = rates + new_rates, closed + new_closed
    assert [*closed, kernel.open] == [(wrong[at : at + n].sum(), 2 * n) for at, n in starts]
    np.testing.assert_allclose(rates, wrong.cumsum()[9::10] / np.arange(20, 200, 20), 1e-6)


@pytest.mark.parametrize("points", [POINTS, None])
def test_runs_of_realizations(points):
    runs, out = zeros(200).reshape(4, 50), zeros(100)
    for number, run in enumerate(runs):
        if points is None:
            _kernels.gaussian(key(4, 7 + number, Purpose.SYMBOLS), 0, run, 1)
        else:
            _kernels.random_symbols(key(4, 7 + number, Purpose.SYMBOLS), 0, points, run)
    _kernels.random_runs((4, 7, Purpose.SYMBOLS), 50, 63, points, out)
    np.testing.assert_array_equal(out, runs.ravel()[63:163])


@pytest.mark.parametrize("scheme", ["tr", "etr", "mmse"])
@pytest.mark.parametrize("length", [1, 9, 300])
def test_designs_together_equal_designs_alone(scheme, length, normal):
    cirs = 1e-3 * normal(4, 2, length)
    recipe = scheme_of(scheme).recipe(length, 12, noise_power=1e-7)
    cirs[3] = 0
    done = 0
    while done < 3:
        together, pulses = (recipe.apply_to_first(cirs[done:], 0, each) for each in (False, True))
        for index, gain in enumerate(together.gains):
            alone = recipe.apply(cirs[done])
            np.testing.assert_array_equal(together.taps[index], alone.taps)
            assert (together.delay, gain) == (alone.delay, alone.gain)
            pulse = sum(map(np.convolve, alone.taps, cirs[done]))
            np.testing.assert_allclose(pulses.taps[index, 0], pulse, atol=1e-10 * abs(gain))
            assert pulses.gains[index] == pytest.approx(gain, rel=1e-10)
            done += 1
    with pytest.raises(ValueError, match="cir must not be all zero"):
        recipe.apply_to_first(cirs[done:])


@pytest.mark.parametrize("count", [0, 1, 3, 20])
def test_tallies_together_equal_their_sum(count, rng):
    counts = rng.integers([0, 50], [50, 99], (count, 2)).tolist()
    assert Tally.of_each(counts) == sum((Tally.of(*each) for each in counts), Tally())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: _kernels.OneTap().mark([(2**63, 5, 1, 1, 1)]), "out of range"),
        (lambda: _kernels.BurstErrors(POINTS, 2, 0, 0), "report_every must"),
        (lambda: _kernels.BurstFilter((2, 5), True, True, (0, 0, 0)).set_taps(zeros(5)), "a row"),
        (lambda: _kernels.Slicer(POINTS).first_stray(zeros(4), 0), "step must"),
        (lambda: _kernels.random_runs((0, 0, 0), 0, 1, POINTS, zeros(5)), "length must"),
        (lambda: _kernels.equalized_designs(np.ones((3, 2)), 2, 2, 1, 0, False), "cirs must"),
    ],
)
def test_nothing_outside_the_arrays_is_touched(call, message):
    with pytest.raises(ValueError, match=message):
        call()
