"""Least squares on convolution matrices by banded QR, which does not square the condition."""

import numpy as np
from scipy import linalg

# Damping at the level of rounding changes no solvable problem and keeps a singular one finite.
_DAMPING = 4 * np.finfo(np.float64).eps


def work(filter_lengths: list[int], length: int) -> int:
    """About how many complex multiplications `least_squares` needs."""
    return block_work([(taps, 1, 1) for taps in filter_lengths], length)


def block_work(shapes: list[tuple[int, ...]], length: int) -> int:
    """The same for `block_least_squares`."""
    band, inputs = max(shape[0] for shape in shapes), shapes[0][2]
    rows = sum((length + taps - 1) * outputs for taps, outputs, _ in shapes)
    return rows * (inputs * min(length, band + _step(band, inputs))) ** 2


def least_squares(filters: list[np.ndarray], length: int, target: np.ndarray) -> np.ndarray:
    """The g of `length` taps that minimises |f_0 * g - target|^2 + sum_k>0 |f_k * g|^2."""
    damping = _DAMPING * np.abs(filters[0]).sum()
    blocks = [taps[:, None, None] for taps in filters]
    return block_least_squares(blocks, length, target[:, None, None], damping)[:, 0, 0]


def block_least_squares(
    filters: list[np.ndarray], length: int, target: np.ndarray, damping: float
) -> np.ndarray:
    """The same, plus |damping g|^2, where every tap is a matrix.

    A filter is (taps, outputs, inputs), `target` is (samples, outputs, problems), and g is
    (length, inputs, problems).
    """
    band, inputs = max(len(taps) for taps in filters), filters[0].shape[2]
    step, problems = _step(band, inputs), target.shape[2]
    carried = np.zeros((0, problems), np.complex128)
    panels = []
    for start in range(0, length, step):
        stop = min(start + step, length)
        columns = np.arange(start, min(stop + band - 1, length))
        size, known_rows = len(columns) * inputs + problems, len(carried)
        triangle = np.zeros((size, size), np.complex128, order="F")
        np.fill_diagonal(triangle, damping)
        triangle[:known_rows, :known_rows] = carried[:, :-problems]
        triangle[:known_rows, -problems:] = carried[:, -problems:]
        for index, taps in enumerate(filters):
            rows = _rows(taps, None if index else target, problems, columns, stop)
            # LAPACK's update of a triangle by new rows spends nothing on the triangle's zeros.
            triangle = linalg.lapack.ztpqrt(0, min(32, size), triangle, rows, overwrite_a=True)[0]
        solved = (stop - start) * inputs
        panels.append((start * inputs, triangle[:solved].copy()))
        carried = triangle[solved:-problems, solved:]
    solution = np.zeros((length * inputs, problems), np.complex128)
    for start, panel in reversed(panels):
        solved, width = len(panel), panel.shape[1] - problems
        known = panel[:, solved:width] @ solution[start + solved : start + width]
        solution[start : start + solved] = linalg.solve_triangular(
            panel[:, :solved], panel[:, width:] - known
        )
    return solution.reshape(length, inputs, problems)


def _step(band: int, inputs: int) -> int:
    """The number of taps eliminated at a time."""
    return max(64 // inputs, band // 8, 1)


def _rows(
    taps: np.ndarray, target: np.ndarray | None, problems: int, columns: np.ndarray, stop: int
) -> np.ndarray:
    """The convolution matrix's rows that begin in columns[0]..stop-1, with their targets last."""
    reach = len(taps) - 1
    rows = np.arange(columns[0] + reach if columns[0] else 0, stop + reach)
    lags = rows[:, None] - columns
    blocks = taps[np.clip(lags, 0, reach)]
    blocks[(lags < 0) | (lags > reach)] = 0
    count = len(rows) * taps.shape[1]
    wanted = np.zeros((count, problems)) if target is None else target[rows].reshape(count, -1)
    return np.hstack([blocks.swapaxes(1, 2).reshape(count, -1), wanted])
