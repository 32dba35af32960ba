from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from gnuradio.timerev._kernels import FilterBank, FilterMatrix, FilterSum, kernel_variants
from scipy.signal import fftconvolve

every_kind = pytest.mark.parametrize("kind", [FilterBank, FilterSum, FilterMatrix])
USERS = 3


def input_rows(kind, antennas):
    return {FilterBank: 1, FilterSum: antennas, FilterMatrix: USERS}[kind]


@pytest.fixture
def draw_taps(kind, normal):
    return partial(normal, USERS) if kind is FilterMatrix else normal


def convolve(kind, taps, x):
    """The float64 reference; x and the result have a row for each stream."""
    if kind is FilterMatrix:
        return sum(convolve(FilterBank, own, row[None]) for own, row in zip(taps, x, strict=True))
    y = fftconvolve(x.astype(complex), taps.astype(complex), axes=1)[:, : x.shape[1]]
    return y if kind is FilterBank else y.sum(axis=0, keepdims=True)


def process(kernel, x):
    return np.atleast_2d(kernel.process(x[0] if isinstance(kernel, FilterBank) else x))


def assert_close(actual, expected):
    assert actual.shape == expected.shape
    assert np.linalg.norm(actual - expected) <= 1e-5 * np.linalg.norm(expected)


def pump_segment(kernel, x, pad, next_size):
    """Feeds one segment as a scheduler would, with input and room of arbitrary sizes."""
    count = x.shape[1]
    rows = 1 if isinstance(kernel, FilterSum) else kernel.antennas
    y = np.full((rows, count + pad), np.nan, np.complex64)
    read = written = 0
    while written < count + pad:
        end = min(read + next_size(), count)
        room = y[:, written : written + next_size()]
        could_progress = room.size and (end > read or kernel._ready or end == count)
        consumed, produced = kernel._pump(list(x[:, read:end]), list(room), end == count, pad)
        assert consumed or produced or not could_progress
        read += consumed
        written += produced
        if read < count:
            assert kernel._ready <= kernel._held == read - written
        if kernel.variant.startswith("direct"):
            assert kernel._held == 0
    assert (read, kernel._held) == (count, 0)
    return y


@every_kind
def test_every_short_length_matches_convolution(kind, variant, normal, draw_taps):
    for length in [*range(1, 70), 127, 128, 129, 130, 256, 257, 258]:
        antennas = 1 + length % 7
        taps, x = draw_taps(antennas, length), normal(input_rows(kind, antennas), 1100 + length)
        assert_close(process(kind(taps, variant), x), convolve(kind, taps, x))


@every_kind
@pytest.mark.parametrize(
    ("antennas", "length"),
    [(1, 1), (4, 9), (4, 65), (64, 33), (1024, 3), (3, 513), (2, 1025), (1, 2049), (1, 4097)],
)
def test_any_cutting_matches_convolution(kind, variant, antennas, length, rng, normal, draw_taps):
    count = 3 * length + 200_000 // (antennas + 40)
    taps, x = draw_taps(antennas, length), normal(input_rows(kind, antennas), count)
    cuts = sorted([0, 0, 1, 2, 9, *rng.integers(count, size=6), count])
    kernel = kind(taps, variant)
    y = np.hstack([process(kernel, x[:, a:b]) for a, b in pairwise(cuts)])
    assert y.dtype == np.complex64
    assert_close(y, convolve(kind, taps, x))


@every_kind
@pytest.mark.parametrize("length", [8193, 32768])
@pytest.mark.parametrize("name", [name for name in kernel_variants() if name.startswith("fft")])
def test_the_longest_filters(kind, length, name, normal, draw_taps):
    taps, x = draw_taps(2, length), normal(input_rows(kind, 2), 7 * length)
    assert_close(process(kind(taps, name), x), convolve(kind, taps, x))


@every_kind
def test_every_overlap_matches_convolution(kind, isa, normal, draw_taps):
    for length in range(17, 1100, 16):
        taps, x = draw_taps(2, length), normal(input_rows(kind, 2), 10 * length)
        assert_close(process(kind(taps, "fft"), x), convolve(kind, taps, x))


@pytest.mark.parametrize("length", [3073, 4097])
def test_a_huge_filter_may_overlap_by_half_a_frame(length, isa, normal):
    taps, x = np.zeros((1024, length), np.complex64), normal(1, 5200)
    taps[-2:] = normal(2, length)
    assert_close(process(FilterBank(taps), x)[-2:], convolve(FilterBank, taps[-2:], x))


def test_the_direct_form_stays_accurate_over_a_million_products(normal):
    taps, x = normal(1024, 1024), normal(1024, 1200)
    assert_close(process(FilterSum(taps, "direct"), x), convolve(FilterSum, taps, x))


@every_kind
@pytest.mark.parametrize("gain", [1e-8, 1e8])
def test_scale_does_not_matter(kind, variant, gain, normal, draw_taps):
    taps, x = gain * draw_taps(2, 33), normal(input_rows(kind, 2), 1000)
    assert_close(process(kind(taps, variant), x), convolve(kind, taps, x))


@every_kind
def test_set_taps_keeps_history_and_reset_clears_it(kind, variant, normal, draw_taps):
    old, new, x = draw_taps(3, 40), draw_taps(3, 40), normal(input_rows(kind, 3), 600)
    kernel = kind(old, variant)
    process(kernel, x[:, :301])
    kernel.set_taps(new)
    assert_close(process(kernel, x[:, 301:]), convolve(kind, new, x)[:, 301:])
    kernel._pump(list(x[:, :50]), list(process(kind(old), x[:, :3])), False, 0)
    kernel.reset()
    assert kernel._held == 0
    np.testing.assert_array_equal(process(kernel, x), process(kind(new, variant), x))


@every_kind
@pytest.mark.parametrize(("antennas", "length"), [(1, 1), (7, 9), (4, 65), (2, 300)])
def test_pump_is_bit_identical_however_it_is_cut(
    kind, variant, antennas, length, rng, normal, draw_taps
):
    taps, rows = draw_taps(antennas, length), input_rows(kind, antennas)
    sizes = [(4000, length - 1), (1, 0), (0, 5), (896, 0), (700, 2500)]
    segments = [(normal(rows, count), pad) for count, pad in sizes]

    def run(next_size):
        kernel = kind(taps, variant)
        return np.hstack([pump_segment(kernel, x, pad, next_size) for x, pad in segments])

    whole = run(lambda: 10**6)
    padded = np.hstack([np.pad(x, [(0, 0), (0, pad)]) for x, pad in segments])
    assert_close(whole, convolve(kind, taps, padded))
    for largest in (40, 700, 5000):
        cut = run(lambda largest=largest: rng.choice([0, 1, *rng.integers(largest, size=4)]))
        assert cut.tobytes() == whole.tobytes()


@pytest.mark.parametrize(
    "shape",
    [(2, 1, 1), (2, 2, 4), (4, 16, 65), (5, 1, 18), (64, 7, 33), (64, 1024, 2), (7, 2, 600)],
)
def test_a_matrix_of_any_shape_matches_convolution(shape, variant, normal):
    taps, x = normal(*shape), normal(shape[0], 30 + 150_000 // (shape[0] * shape[1] + 40))
    matrix = FilterMatrix(taps, variant)
    assert (matrix.users, matrix.antennas, matrix.length) == shape
    assert_close(matrix.process(list(x)), convolve(FilterMatrix, taps, x))


@pytest.mark.parametrize(("antennas", "length"), [(1, 1), (3, 10), (7, 9), (7, 10), (4, 300)])
def test_a_matrix_of_one_user_is_the_bank(antennas, length, isa, normal):
    taps, x = normal(antennas, length), normal(3001)
    for form in (None, "direct", "fft"):
        expected = FilterBank(taps, form).process(x)
        assert FilterMatrix(taps[None], form).process(x[None]).tobytes() == expected.tobytes()


def test_process_refuses_to_interleave_with_held_samples(normal):
    bank = FilterBank(normal(1, 33), "fft")
    assert bank._pump([normal(5)], [normal(5)], False, 0) == (5, 0)
    with pytest.raises(RuntimeError, match="unfinished"):
        bank.process(normal(5))


def test_out_is_written_in_place_and_no_further(variant, normal):
    taps, x = normal(3, 20), normal(1001)
    expected = FilterBank(taps, variant).process(x)
    for wrap in (np.asarray, list, tuple):
        canvas = np.zeros((3, 1100), np.complex64)
        out = wrap(canvas[:, 33:1034])
        assert FilterBank(taps, variant).process(x, out=out) is out
        np.testing.assert_array_equal(canvas, np.pad(expected, [(0, 0), (33, 66)]))


def test_array_likes_are_converted():
    ramp = np.arange(8, dtype=np.complex64)
    for x in ([0, 2, 4, 6], ramp[::2], ramp[::2].astype(">c8"), ramp.real[::2], range(0, 8, 2)):
        np.testing.assert_array_equal(FilterBank([1, 1]).process(x), [[0, 2, 6, 10]])
    np.testing.assert_array_equal(FilterSum([[1], [1j]]).process([[1, 2], ramp[:2]]), [1, 2 + 1j])
    np.testing.assert_array_equal(FilterSum([2]).process([1, 2]), [2, 4])
    transposed = np.array([[1, 2], [3, 4]], complex).T
    np.testing.assert_array_equal(FilterBank(transposed).process([1, 0]), transposed)


def test_threads_may_share_a_filter(normal):
    taps, x = normal(4, 65), normal(5000)
    bank = FilterBank(taps)
    bank.process(x)
    expected = bank.process(x)

    def call(_):
        bank.set_taps(taps)
        return np.array_equal(bank.process(x), expected)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(call, range(200)))
