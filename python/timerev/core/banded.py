"""Least squares on convolution matrices by banded QR, which does not square the condition."""

import numpy as np
from scipy import linalg

# Damping at the level of rounding changes no solvable problem and keeps a singular one finite.
_DAMPING = 4 * np.finfo(np.float64).eps


def work(filter_lengths: list[int], length: int) -> int:
    """About how many complex multiplications `least_squares` needs."""
    band = max(filter_lengths)
    rows = sum(length + taps - 1 for taps in filter_lengths)
    return rows * min(length, band + _step(band)) ** 2


def least_squares(filters: list[np.ndarray], length: int, target: np.ndarray) -> np.ndarray:
    """The g of `length` taps that minimises |f_0 * g - target|^2 + sum_k>0 |f_k * g|^2."""
    damping = _DAMPING * np.abs(filters[0]).sum()
    band = max(len(taps) for taps in filters)
    step = _step(band)
    carried = np.zeros((0, 1), np.complex128)
    panels = []
    for start in range(0, length, step):
        stop = min(start + step, length)
        columns = np.arange(start, min(stop + band - 1, length))
        size, known_rows = len(columns) + 1, len(carried)
        triangle = np.zeros((size, size), np.complex128, order="F")
        np.fill_diagonal(triangle, damping)
        triangle[:known_rows, :known_rows] = carried[:, :-1]
        triangle[:known_rows, -1] = carried[:, -1]
        for index, taps in enumerate(filters):
            rows = _rows(taps, target if index == 0 else None, columns, stop)
            # LAPACK's update of a triangle by new rows spends nothing on the triangle's zeros.
            triangle = linalg.lapack.ztpqrt(0, min(32, size), triangle, rows, overwrite_a=True)[0]
        solved = stop - start
        panels.append((start, triangle[:solved].copy()))
        carried = triangle[solved:-1, solved:]
    solution = np.zeros(length, np.complex128)
    for start, panel in reversed(panels):
        solved, width = panel.shape
        known = panel[:, solved:-1] @ solution[start + solved : start + width - 1]
        solution[start : start + solved] = linalg.solve_triangular(
            panel[:, :solved], panel[:, -1] - known
        )
    return solution


def _step(band: int) -> int:
    """The number of unknowns eliminated at a time."""
    return max(64, band // 8)


def _rows(
    taps: np.ndarray, target: np.ndarray | None, columns: np.ndarray, stop: int
) -> np.ndarray:
    """The convolution matrix's rows that begin in columns[0]..stop-1, with their target last."""
    reach = len(taps) - 1
    rows = np.arange(columns[0] + reach if columns[0] else 0, stop + reach)
    lags = rows[:, None] - columns
    matrix = np.where((lags >= 0) & (lags <= reach), taps[np.clip(lags, 0, reach)], 0)
    return np.column_stack([matrix, np.zeros(len(rows)) if target is None else target[rows]])
