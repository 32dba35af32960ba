"""The kernels that do a whole work call at once, against the same steps taken one at a time."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio.timerev import _kernels
from gnuradio.timerev.core.precoding import scheme_of
from gnuradio.timerev.core.statistics import Tally

POINTS = np.array([1, 1j, -1, -1j], np.complex64)


def zeros(count):
    return np.zeros(count, np.complex64)


@pytest.mark.parametrize("length", [3, 33])
def test_segments_are_separate_noisy_convolutions(length, normal):
    taps, streams = normal(3, 2, length), [normal(2, count) for count in (700, 1, 40)]
    plan, expected = [], []
    for key, (rows, x) in enumerate(zip(taps, streams, strict=True)):
        plan.append((list(x), True, rows, True, length - 1, 0.5, key, 7))
        noise = zeros(x.shape[1] + length - 1)
        _kernels.gaussian(key, 7, noise, 0.5)
        expected.append(noise + sum(map(np.convolve, rows, x)))
    out = zeros(sum(map(len, expected)))
    assert _kernels.FilterSum(taps[0])._pump_segments(plan, [out]) == (40, 39 + length)
    np.testing.assert_allclose(out, np.concatenate(expected), atol=1e-4)


def test_spans(normal):
    x, out = normal(100), zeros(45)
    _kernels.scale_spans(x, [(3, 20, 1, 2j), (30, 24, 3, -1)], out)
    np.testing.assert_array_equal(out, [*(2j * x[3:23]), *-x[30::3], 0])


def test_errors_between_edges(normal):
    slicer, received, sent, edges = _kernels.Slicer(POINTS), normal(99), normal(99), [2, 2, 40, 99]
    expected = [slicer.count_errors(received[a:b], sent[a:b]) for a, b in pairwise(edges)]
    assert slicer.count_errors_between(received, sent, edges) == expected


def test_symbol_runs():
    runs, out = zeros(150).reshape(3, 50), zeros(100)
    for key, run in enumerate(runs):
        _kernels.random_symbols(key, 0, POINTS, run)
    _kernels.random_symbol_runs([0, 1, 2], 50, 13, POINTS, out)
    np.testing.assert_array_equal(out, runs.ravel()[13:113])


@pytest.mark.parametrize("scheme", ["tr", "etr", "mmse"])
@pytest.mark.parametrize("length", [1, 9, 300])
def test_designs_together_equal_designs_alone(scheme, length, normal):
    cirs, settings = (
        1e-3 * normal(4, 2, length),
        scheme_of(scheme).recipe(length, 12, noise_power=1e-7),
    )
    cirs[3] = 0
    designs = settings.apply_to_each(cirs)
    for cir in cirs[:3]:
        together, alone = next(designs), settings.apply(cir)
        np.testing.assert_array_equal(together.taps, alone.taps)
        assert (together.delay, together.gain) == (alone.delay, alone.gain)
    with pytest.raises(ValueError, match="cir must not be all zero"):
        next(designs)


@pytest.mark.parametrize("count", [0, 1, 3, 20])
def test_tallies_together_equal_their_sum(count, rng):
    counts = rng.integers([0, 50], [50, 99], (count, 2)).tolist()
    assert Tally.of_each(counts) == sum((Tally.of(*each) for each in counts), Tally())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: _kernels.scale_spans(zeros(9), [(1, 5, 2, 1)], zeros(9)), "spans must"),
        (lambda: _kernels.scale_spans(zeros(9), [(0, 5, 1, 1)] * 2, zeros(9)), "spans must"),
        (lambda: _kernels.Slicer(POINTS).count_errors_between(zeros(4), zeros(3), [0, 4]), "edges"),
        (lambda: _kernels.Slicer(POINTS).count_errors_between(zeros(4), zeros(4), [2, 1]), "edges"),
        (lambda: _kernels.random_symbol_runs([0], 5, 1, POINTS, zeros(5)), "keys must"),
        (lambda: _kernels.random_symbol_runs([0], 5, 5, POINTS, zeros(5)), "position must"),
        (lambda: _kernels.equalized_designs(np.ones((3, 2)), 2, 2, 1, 0), "cirs must"),
    ],
)
def test_nothing_outside_the_arrays_is_touched(call, message):
    with pytest.raises(ValueError, match=message):
        call()
