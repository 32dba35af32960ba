import numpy as np
import pytest
from gnuradio.timerev import _kernels as kernels
from numpy.testing import assert_allclose
from scipy import linalg


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def check_product(a, b):
    found = kernels.convolve_matrices(np.vstack(a), np.vstack(b), len(b))
    expected = [sum(map(np.convolve, row, column)) for row in a for column in b.swapaxes(0, 1)]
    assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_products_of_every_length(isa, rng):
    for length in range(1, 300):
        check_product(noise(rng, 1, 2, length), noise(rng, 2, 1, 1))


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 5, 2), (2, 1, 9), (4, 8, 16), (5, 3, 19)])
def test_products_of_awkward_shapes(isa, rng, shape):
    rows, inner, columns = shape
    check_product(noise(rng, rows, inner, 7), noise(rng, inner, columns, 12))


@pytest.mark.parametrize("inner", [0, 2, 3])
def test_matrices_that_do_not_fit_are_refused(inner):
    with pytest.raises(ValueError, match="inner must divide"):
        kernels.convolve_matrices(np.ones((4, 5)), np.ones((3, 5)), inner)


@pytest.mark.parametrize("size", [1, 3, 4, 9])
def test_block_levinson_on_each_instruction_set(isa, rng, size):
    rows = [[linalg.convolution_matrix(f, 6) for f in row] for row in noise(rng, 12, size, 3)]
    filters = np.vstack([np.stack(row, axis=2).reshape(8, -1) for row in rows])
    matrix, right = filters.conj().T @ filters, noise(rng, 6 * size, size)
    solution, _ = kernels.block_levinson(matrix[: 3 * size, :size], right)
    assert_allclose(solution, np.linalg.solve(matrix, right), rtol=0, atol=1e-12)
