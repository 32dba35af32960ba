from itertools import pairwise

import numpy as np
import pytest
from gnuradio.timerev._kernels import Slicer, scale


def grid(rows, columns):
    return np.add.outer(
        np.arange(1 - rows, rows, 2), 1j * np.arange(1 - columns, columns, 2)
    ).ravel()


def shuffled(points):
    return np.random.default_rng(2).permutation(points)


CONSTELLATIONS = {
    "bpsk": [1, -1],
    "two points anywhere": [0.3 + 1j, 2 - 0.5j],
    "three points": [1, 1j, -1],
    "qpsk": grid(2, 2) / np.sqrt(2),
    "qpsk off centre": grid(2, 2)[[0, 3, 1, 2]] + 0.5 - 0.2j,
    "qpsk on the axes": [1, 1j, -1, -1j],
    "8psk": np.exp(2j * np.pi * np.arange(8) / 8),
    "4pam": grid(4, 1),
    "rectangle": shuffled(grid(2, 4)),
    "16qam": grid(4, 4) / np.sqrt(10),
    "16qam shuffled": shuffled(grid(4, 4)),
    "16qam uneven": grid(4, 4).real ** 3 + 1j * grid(4, 4).imag,
    "32 cross": grid(6, 6)[abs(grid(6, 6)) < 7],
    "64qam": grid(8, 8) / np.sqrt(42),
    "256qam": grid(16, 16),
    "256qam shuffled": shuffled(grid(16, 16)),
    "tiny 8psk": 1e-25 * np.exp(2j * np.pi * np.arange(8) / 8),
}


@pytest.fixture(params=CONSTELLATIONS)
def points(request):
    return np.array(CONSTELLATIONS[request.param], np.complex64)


def nearest(points, x):
    return abs(x.astype(complex)[:, None] - points).argmin(axis=1).astype(np.uint8)


def test_decisions_match_argmin(isa, points, normal):
    x = np.hstack([points, normal(2001) * abs(points).max()])
    labels = Slicer(points).decide(x)
    assert labels.dtype == np.uint8
    np.testing.assert_array_equal(labels, nearest(points, x))


def test_error_counts_match_argmin(isa, points, rng, normal):
    slicer = Slicer(points)
    for count in (0, 1, 15, 16, 17, 1003):
        labels = rng.integers(len(points), size=count, dtype=np.uint8)
        sent, noise = points[labels], normal(count) * abs(points).max()
        received = sent + 0.5 * noise
        expected = np.unpackbits(nearest(points, received) ^ labels).sum()
        assert slicer.count_errors(received, sent) == expected
        assert slicer.count_errors(sent, sent, noise, 0.5) == expected
        assert slicer.count_errors(sent, sent, noise) == 0


def test_long_counts(isa):
    sent = np.full(200_001, 1 + 1j, np.complex64)
    assert Slicer(grid(2, 2)).count_errors(-sent, sent) == 400_002


def test_values_that_are_not_finite_get_valid_labels(isa, points):
    parts = [np.nan, np.inf, -np.inf, 3e38, -3e38, 0]
    x = np.array([complex(a, b) for a in parts for b in parts] + list(points), np.complex64)
    slicer = Slicer(points)
    labels = slicer.decide(x)
    assert labels.max() < len(points)
    np.testing.assert_array_equal(labels[36:], np.arange(len(points)))
    assert slicer.count_errors(x, x) == 0


def test_scale_is_the_same_in_place_and_in_pieces(isa, normal):
    x, factor = normal(1003), 0.3 - 1.7j
    whole = np.empty_like(x)
    scale(x, factor, whole)
    np.testing.assert_allclose(whole, x.astype(complex) * factor, rtol=3e-7)
    for a, b in pairwise([0, 0, 1, 4, 21, 500, 1003]):
        scale(x[a:b], factor, x[a:b])
    assert x.tobytes() == whole.tobytes()
