"""Least squares on convolution matrices by banded QR, which does not square the condition."""

import numpy as np
from scipy import linalg

# Damping at the level of rounding changes no solvable problem and keeps a singular one finite.
_DAMPING = 4 * np.finfo(np.float64).eps


def least_squares(filters: list[np.ndarray], length: int, target: np.ndarray) -> np.ndarray:
    """The g of `length` taps that minimises |f_0 * g - target|^2 + sum_k>0 |f_k * g|^2.

    Time grows as length times the square of the longest filter.
    """
    filters = [*filters, np.array([_DAMPING * np.abs(filters[0]).sum()])]
    band = max(len(taps) for taps in filters)
    step = max(64, band // 2)
    carried = np.zeros((0, 1), np.complex128)
    panels = []
    for start in range(0, length, step):
        stop = min(start + step, length)
        columns = np.arange(start, min(stop + band - 1, length))
        triangle = np.zeros((len(carried), len(columns) + 1), np.complex128)
        triangle[:, : carried.shape[1] - 1] = carried[:, :-1]
        triangle[:, -1] = carried[:, -1]
        blocks = [triangle]
        for index, taps in enumerate(filters):
            blocks.append(_rows(taps, target if index == 0 else None, columns, stop))
            # Reducing as the rows come keeps many antennas from filling memory.
            if sum(map(len, blocks)) > 4 * len(columns) or index == len(filters) - 1:
                blocks = [np.linalg.qr(np.vstack(blocks), mode="r")]
        solved = stop - start
        panels.append((start, blocks[0][:solved].copy()))
        carried = blocks[0][solved : len(columns), solved:]
    solution = np.zeros(length, np.complex128)
    for start, panel in reversed(panels):
        solved, width = panel.shape
        known = panel[:, solved:-1] @ solution[start + solved : start + width - 1]
        solution[start : start + solved] = linalg.solve_triangular(
            panel[:, :solved], panel[:, -1] - known
        )
    return solution


def _rows(
    taps: np.ndarray, target: np.ndarray | None, columns: np.ndarray, stop: int
) -> np.ndarray:
    """The convolution matrix's rows that begin in columns[0]..stop-1, with their target last."""
    reach = len(taps) - 1
    rows = np.arange(columns[0] + reach if columns[0] else 0, stop + reach)
    lags = rows[:, None] - columns
    matrix = np.where((lags >= 0) & (lags <= reach), taps[np.clip(lags, 0, reach)], 0)
    return np.column_stack([matrix, np.zeros(len(rows)) if target is None else target[rows]])
