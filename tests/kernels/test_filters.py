from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from gnuradio.timerev._kernels import FilterBank, FilterSum, kernel_variants
from scipy.signal import fftconvolve

both_kinds = pytest.mark.parametrize("kind", [FilterBank, FilterSum])


def input_rows(kind, antennas):
    return 1 if kind is FilterBank else antennas


def convolve(kind, taps, x):
    """The float64 reference; x and the result have a row for each stream."""
    y = fftconvolve(x.astype(complex), taps.astype(complex), axes=1)[:, : x.shape[1]]
    return y if kind is FilterBank else y.sum(axis=0, keepdims=True)


def process(kernel, x):
    return kernel.process(x[0]) if isinstance(kernel, FilterBank) else kernel.process(x)[None]


def assert_close(actual, expected):
    assert actual.shape == expected.shape
    assert np.linalg.norm(actual - expected) <= 1e-5 * np.linalg.norm(expected)


def pump_segment(kernel, x, pad, next_size):
    """Feeds one segment as a scheduler would, with input and room of arbitrary sizes."""
    count = x.shape[1]
    rows = kernel.antennas if isinstance(kernel, FilterBank) else 1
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


@both_kinds
def test_every_short_length_matches_convolution(kind, variant, normal):
    for length in [*range(1, 70), 127, 128, 129, 130, 256, 257, 258]:
        antennas = 1 + length % 7
        taps, x = normal(antennas, length), normal(input_rows(kind, antennas), 1100 + length)
        assert_close(process(kind(taps, variant), x), convolve(kind, taps, x))


@both_kinds
@pytest.mark.parametrize(
    ("antennas", "length"),
    [(1, 1), (4, 9), (4, 65), (64, 33), (1024, 3), (3, 513), (2, 1025), (1, 2049), (1, 4097)],
)
def test_any_cutting_matches_convolution(kind, variant, antennas, length, rng, normal):
    count = 3 * length + 200_000 // (antennas + 40)
    taps, x = normal(antennas, length), normal(input_rows(kind, antennas), count)
    cuts = sorted([0, 0, 1, 2, 9, *rng.integers(count, size=6), count])
    kernel = kind(taps, variant)
    y = np.hstack([process(kernel, x[:, a:b]) for a, b in pairwise(cuts)])
    assert y.dtype == np.complex64
    assert_close(y, convolve(kind, taps, x))


@both_kinds
@pytest.mark.parametrize("length", [8193, 32768])
@pytest.mark.parametrize("name", [name for name in kernel_variants() if name.startswith("fft")])
def test_the_longest_filters(kind, length, name, normal):
    taps, x = normal(2, length), normal(input_rows(kind, 2), 7 * length)
    assert_close(process(kind(taps, name), x), convolve(kind, taps, x))


@both_kinds
def test_every_overlap_matches_convolution(kind, isa, normal):
    for length in range(17, 1100, 16):
        taps, x = normal(2, length), normal(input_rows(kind, 2), 10 * length)
        assert_close(process(kind(taps, "fft"), x), convolve(kind, taps, x))


@pytest.mark.parametrize("length", [3073, 4097])
def test_a_huge_filter_may_overlap_by_half_a_frame(length, isa, normal):
    taps, x = np.zeros((1024, length), np.complex64), normal(1, 5200)
    taps[-2:] = normal(2, length)
    assert_close(process(FilterBank(taps), x)[-2:], convolve(FilterBank, taps[-2:], x))


def test_the_direct_form_stays_accurate_over_a_million_products(normal):
    taps, x = normal(1024, 1024), normal(1024, 1200)
    assert_close(process(FilterSum(taps, "direct"), x), convolve(FilterSum, taps, x))


@both_kinds
@pytest.mark.parametrize("gain", [1e-8, 1e8])
def test_scale_does_not_matter(kind, variant, gain, normal):
    taps, x = gain * normal(2, 33), normal(input_rows(kind, 2), 1000)
    assert_close(process(kind(taps, variant), x), convolve(kind, taps, x))


@both_kinds
def test_set_taps_keeps_history_and_reset_clears_it(kind, variant, normal):
    old, new, x = normal(3, 40), normal(3, 40), normal(input_rows(kind, 3), 600)
    kernel = kind(old, variant)
    process(kernel, x[:, :301])
    kernel.set_taps(new)
    assert_close(process(kernel, x[:, 301:]), convolve(kind, new, x)[:, 301:])
    kernel._pump(list(x[:, :50]), list(process(kind(old), x[:, :3])), False, 0)
    kernel.reset()
    assert kernel._held == 0
    np.testing.assert_array_equal(process(kernel, x), process(kind(new, variant), x))


@both_kinds
@pytest.mark.parametrize(("antennas", "length"), [(1, 1), (7, 9), (4, 65), (2, 300)])
def test_pump_is_bit_identical_however_it_is_cut(kind, variant, antennas, length, rng, normal):
    taps, rows = normal(antennas, length), input_rows(kind, antennas)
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
