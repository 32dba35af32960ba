"""The indoor delay profiles B to F of IEEE 802.11n (TGn), on taps of any spacing. Times are in ns.

The figures come from Appendix C of IEEE document 802.11-03/940r4, "TGn Channel Models", by way of
the tables in Stephan Jaeckel's quadriga-lib.
"""

import math
from dataclasses import dataclass

import numpy as np

from .delays import delay_spread

GRID = 10.0


@dataclass(frozen=True)
class Model:
    """`clusters` maps each cluster's first delay to its powers in dB, on `delays` from there on.

    `k_factor` is that of the first path in dB, where there is a line of sight.
    """

    delays: tuple[int, ...]
    clusters: dict[int, tuple[float, ...]]
    k_factor: float

    @property
    def span(self) -> float:
        return self.delays[-1] + GRID

    def table(self) -> np.ndarray:
        """The power in each 10 ns of delay, summing to one."""
        powers = np.zeros(round(self.span / GRID))
        cells = np.array(self.delays) // round(GRID)
        for start, levels in self.clusters.items():
            powers[cells[self.delays.index(start) :][: len(levels)]] += 10 ** (
                np.array(levels) / 10
            )
        return powers / powers.sum()

    def taps(self, tap_spacing: float) -> np.ndarray:
        """Powers with the table's sum and, unless all fall on one tap, its RMS delay spread."""
        table = self.table()
        if tap_spacing == GRID:
            return table
        if tap_spacing >= self.span:
            return np.ones(1)
        target = delay_spread(table) * GRID / tap_spacing
        # Windows of one tap spacing would miss the spread, by a third for B at 20 MHz. Wider ones
        # give less of it and narrower ones more, so bisect for the width that gives it exactly.
        narrow, wide = tap_spacing / 4, min(2 * tap_spacing, self.span)
        for _ in range(50):
            width = (narrow + wide) / 2
            powers = _collected(table, width)
            narrow, wide = (width, wide) if delay_spread(powers) > target else (narrow, width)
        return powers

    def line_of_sight(self, tap_spacing: float) -> float:
        """The first tap's K-factor in dB at which the direct path has its standard power."""
        return self.k_factor + 10 * math.log10(self.table()[0] / self.taps(tap_spacing)[0])


def _collected(table: np.ndarray, width: float) -> np.ndarray:
    """The power in successive windows, when each path's is spread evenly over its 10 ns."""
    cells = np.arange(len(table) + 1) * GRID
    edges = np.arange(math.ceil(cells[-1] / width) + 1) * width
    arrived = np.interp(edges, cells, np.concatenate([[0], np.cumsum(table)]))
    return np.diff(arrived).clip(0)


# fmt: off
MODELS = {
    "tgn-b": Model(
        delays=(0, 10, 20, 30, 40, 50, 60, 70, 80),
        clusters={
            0: (0.0, -5.4, -10.8, -16.2, -21.7),
            20: (-3.2, -6.3, -9.4, -12.5, -15.6, -18.7, -21.8),
        },
        k_factor=0,
    ),
    "tgn-c": Model(
        delays=(0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 110, 140, 170, 200),
        clusters={
            0: (0.0, -2.1, -4.3, -6.5, -8.6, -10.8, -13.0, -15.2, -17.3, -19.5),
            60: (-5.0, -7.2, -9.3, -11.5, -13.7, -15.8, -18.0, -20.2),
        },
        k_factor=0,
    ),
    "tgn-d": Model(
        delays=(0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 110, 140, 170, 200, 240, 290, 340, 390),
        clusters={
            0: (0.0, -0.9, -1.7, -2.6, -3.5, -4.3, -5.2, -6.1, -6.9, -7.8, -9.0, -11.1, -13.7,
                -16.3, -19.3, -23.2),
            110: (-6.6, -9.5, -12.1, -14.7, -17.4, -21.9, -25.5),
            240: (-18.8, -23.2, -25.2, -26.7),
        },
        k_factor=3,
    ),
    "tgn-e": Model(
        delays=(0, 10, 20, 30, 50, 80, 110, 140, 180, 230, 280, 330, 380, 430, 490, 560, 640,
                730),
        clusters={
            0: (-2.6, -3.0, -3.5, -3.9, -4.5, -5.6, -6.9, -8.2, -9.8, -11.7, -13.9, -16.1,
                -18.3, -20.5, -22.9),
            50: (-1.8, -3.2, -4.5, -5.8, -7.1, -9.9, -10.3, -14.3, -14.7, -18.7, -19.9, -22.4),
            180: (-7.9, -9.6, -14.2, -13.8, -18.6, -18.1, -22.8),
            490: (-20.6, -20.5, -20.7, -24.6),
        },
        k_factor=6,
    ),
    "tgn-f": Model(
        delays=(0, 10, 20, 30, 50, 80, 110, 140, 180, 230, 280, 330, 400, 490, 600, 730, 880,
                1050),
        clusters={
            0: (-3.3, -3.6, -3.9, -4.2, -4.6, -5.3, -6.2, -7.1, -8.2, -9.5, -11.0, -12.5,
                -14.3, -16.7, -19.9),
            50: (-1.8, -2.8, -3.5, -4.4, -5.3, -7.4, -7.0, -10.3, -10.4, -13.8, -15.7, -19.9),
            180: (-5.7, -6.7, -10.4, -9.6, -14.1, -12.7, -18.5),
            400: (-8.8, -13.3, -18.7),
            600: (-12.9, -14.2),
            880: (-16.3, -21.2),
        },
        k_factor=6,
    ),
}
# fmt: on
