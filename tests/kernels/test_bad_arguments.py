import numpy as np
import pytest
from gnuradio.timerev import _kernels
from gnuradio.timerev._kernels import FilterBank, FilterMatrix, FilterSum, Slicer

TAPS = np.ones((2, 3))


def zeros(*shape):
    return np.zeros(shape, np.complex64)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize("kind", [FilterBank, FilterSum])
@pytest.mark.parametrize(
    ("taps", "error", "rule"),
    [
        ([1, np.nan], ValueError, "be finite"),
        ([1, complex(0, np.inf)], ValueError, "be finite"),
        ([1e300], ValueError, "be finite"),
        ([], ValueError, "have a length from 1 to 32768"),
        (np.ones(32769), ValueError, "have a length from 1 to 32768"),
        (np.ones((0, 3)), ValueError, "have from 1 to 1024 rows"),
        (np.broadcast_to(1.0, (10**6, 10**6)), ValueError, "have from 1 to 1024 rows"),
        (np.ones((2, 2, 2), complex), ValueError, "have shape"),
        (1.0, ValueError, "have shape"),
        ([[1, 2], [3]], ValueError, "be a rectangular array"),
        ("12", TypeError, "be an array of numbers"),
        (None, TypeError, "be an array of numbers"),
    ],
)
def test_bad_taps(kind, taps, error, rule):
    with pytest.raises(error, match=f"taps must {rule}"):
        kind(taps)


@pytest.mark.parametrize(
    ("shape", "rule"),
    [
        ((2, 3), r"have shape \(users, antennas, length\)"),
        ((1, 1, 1, 1), "have shape"),
        ((0, 2, 3), "have from 1 to 64 users; got 0"),
        ((65, 2, 3), "have from 1 to 64 users; got 65"),
        ((2, 1025, 3), "have from 1 to 1024 rows"),
        ((2, 2, 0), "have a length from 1 to 32768"),
        ((64, 1024, 513), "number at most 33554432"),
        ((64, 1024, 32768), "number at most 33554432"),
    ],
)
def test_a_matrix_refuses_a_shape_before_it_copies_the_taps(shape, rule):
    with pytest.raises(ValueError, match=f"taps must {rule}"):
        FilterMatrix(np.broadcast_to(1.0, shape))


def test_a_matrix_keeps_its_users():
    matrix = FilterMatrix([[[1]], [[2]]])
    with pytest.raises(ValueError, match=r"keep the shape \(2, 1, 1\); got \(1, 1, 1\)"):
        matrix.set_taps([[[1]]])
    with pytest.raises(ValueError, match="taps must be finite"):
        matrix.set_taps([[[5]], [[np.nan]]])
    with pytest.raises(ValueError, match=r"x must be a \(2, n\)"):
        matrix.process(zeros(8))
    np.testing.assert_array_equal(matrix.process([[1], [1j]]), [[1 + 2j]])


def test_refused_taps_leave_the_filter_as_it_was():
    bank = FilterBank([1, 2])
    with pytest.raises(ValueError, match=r"taps must keep the shape \(1, 2\)"):
        bank.set_taps([1, 2, 3])
    with pytest.raises(ValueError, match="taps must be finite"):
        bank.set_taps([5, np.nan])
    np.testing.assert_array_equal(bank.process([1, 0]), [[1, 2]])


@pytest.mark.parametrize(
    ("out", "error", "rule"),
    [
        (np.zeros((2, 8), complex), TypeError, "be a complex64 array; got complex128"),
        (np.zeros((2, 8), ">c8"), TypeError, "be a complex64 array"),
        ([[0] * 8] * 2, TypeError, "be a complex64 array; got list"),
        (zeros(2, 16)[:, ::2], ValueError, "be contiguous"),
        (zeros(8, 2).T, ValueError, "be contiguous"),
        (np.zeros(129, np.uint8)[1:].view("c8").reshape(2, 8), ValueError, "be .* aligned"),
        (read_only(zeros(2, 8)), ValueError, "be writable"),
        (zeros(2, 7), ValueError, "have the length of x"),
        (zeros(3, 8), ValueError, r"be a \(2, n\) array"),
        (zeros(16), ValueError, r"be a \(2, n\) array"),
        ([zeros(8)], ValueError, r"be a \(2, n\) array"),
        ([], ValueError, r"be a \(2, n\) array"),
        ([zeros(8), zeros(9)], ValueError, "hold arrays of one length"),
        ([zeros(8)] * 2, ValueError, "hold arrays that do not overlap"),
    ],
)
def test_bad_out(out, error, rule):
    with pytest.raises(error, match=f"out must {rule}"):
        FilterBank(TAPS).process(zeros(8), out)


def test_outputs_may_touch_but_not_overlap_inputs():
    memory = zeros(24)
    FilterBank(TAPS).process(memory[8:16], [memory[16:], memory[:8]])
    for start in (1, 8, 15):
        shared = memory[start : start + 8]
        with pytest.raises(ValueError, match="out must not overlap x"):
            FilterSum(TAPS).process([zeros(8), memory[8:16]], shared)
        with pytest.raises(ValueError, match="outputs must not overlap inputs"):
            FilterBank(TAPS)._pump([memory[8:16]], [zeros(8), shared], False, 0)
    with pytest.raises(ValueError, match="out must not overlap x"):
        _kernels.scale(memory[1:], 2, memory[:-1])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: FilterBank(TAPS).process(zeros(2, 8)), ValueError, "x must be 1-D"),
        (lambda: FilterBank(TAPS).process(1), ValueError, "x must be 1-D"),
        (lambda: FilterBank(TAPS).process(["a"]), TypeError, "x must be an array of numbers"),
        (lambda: FilterSum(TAPS).process(zeros(8)), ValueError, r"x must be a \(2, n\)"),
        (lambda: FilterSum([1])._pump([zeros(1)], [zeros(1)], True, -1), ValueError, "pad must"),
        (lambda: _kernels.stream_key(-1, 0, 0), ValueError, "seed must be from 0"),
        (lambda: _kernels.stream_key(0, 0.5, 0), TypeError, "realization must be an integer"),
        (lambda: _kernels.gaussian(2**64, 0, zeros(1)), ValueError, "key must be from 0"),
        (lambda: _kernels.gaussian(0, 0, zeros(1), -1), ValueError, "power must"),
        (lambda: _kernels.gaussian(0, 0, zeros(1), np.nan), ValueError, "power must"),
        (lambda: _kernels.gaussian(0, 0, np.zeros(2)), TypeError, "out must be a complex64"),
        (lambda: _kernels.random_symbols(0, 0, [1, 2, 3], zeros(1)), ValueError, "power of two"),
        (lambda: _kernels.scale(zeros(2), 1, zeros(3)), ValueError, "out must have the length"),
        (lambda: Slicer([1]), ValueError, "points must number from 2 to 256"),
        (lambda: Slicer([1, np.nan]), ValueError, "points must be finite"),
        (lambda: Slicer([1, 1]), ValueError, "points must not all be equal"),
        (lambda: Slicer([1, -1]).count_errors([1], [1, 1]), ValueError, "sent must have"),
        (lambda: Slicer([1, -1]).count_errors([1], [1], [0, 0]), ValueError, "noise must have"),
        (lambda: Slicer([1, -1]).count_errors([1], [1], [0], np.inf), ValueError, "noise_scale"),
    ],
)
def test_other_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
