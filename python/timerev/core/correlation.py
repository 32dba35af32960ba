"""Correlation between the transmit antennas: R[i, j] = E[h_i conj(h_j)] on taps of unit power."""

import numbers
from typing import Any

import numpy as np

from . import checks

# Passes a matrix that was computed in single precision.
_TOLERANCE = 1e-6


def coefficient(value: Any) -> float:
    """The correlation of neighbours in the exponential model."""
    return checks.real("correlation", value, -1, 1)


def mixing_matrix(correlation: Any, antennas: int) -> np.ndarray | None:
    """The square root of R, which correlates independent antennas; None if they stay so.

    `correlation` is R itself, or one number r for R[i, j] = r^|i - j|.
    """
    if correlation is None:
        return None
    if isinstance(correlation, numbers.Number | str):
        index = np.arange(antennas)
        matrix = coefficient(correlation) ** np.abs(index[:, None] - index)
    else:
        matrix = _checked(correlation, antennas)
    if np.array_equal(matrix, np.eye(antennas)):
        return None
    # Unlike a Cholesky factor, this root exists for a singular matrix too.
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_TOLERANCE * values[-1]:
        raise ValueError(
            f"correlation must be positive semidefinite, but has the eigenvalue {values[0]:.3g}"
        )
    return ((vectors * np.sqrt(values.clip(0))) @ vectors.conj().T).astype(np.complex64)


def _checked(correlation: Any, antennas: int) -> np.ndarray:
    matrix = checks.numbers_array("correlation", correlation)
    if matrix.shape != (antennas, antennas):
        raise ValueError(
            f"correlation must be one number or a {antennas} x {antennas} matrix (antennas x "
            f"antennas), not of the shape {matrix.shape}"
        )
    matrix = matrix.astype(np.complex128)
    if not np.isfinite(matrix).all():
        raise ValueError("correlation must be finite")
    if np.abs(matrix.diagonal() - 1).max() > _TOLERANCE:
        raise ValueError("correlation must have ones on its diagonal")
    if np.abs(matrix - matrix.conj().T).max() > _TOLERANCE:
        raise ValueError("correlation must be Hermitian: equal to its conjugate transpose")
    return matrix
