"""The check that a precoder's symbols have the unit power which every SNR assumes."""

import math
from collections.abc import Callable

import numpy as np

from ...core.modulation import SYMBOLS_CHECKED

_TOLERANCE_DB = 1.5
# So few symbols of a QAM can be far from its mean power.
_FEWEST_SYMBOLS = 64


class SymbolPower:
    """Judges the first symbols of a run, once."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn, self._count, self._energy = warn, 0, 0.0

    def add(self, symbols: np.ndarray) -> None:
        if self._count < SYMBOLS_CHECKED:
            some = symbols[: SYMBOLS_CHECKED - self._count].astype(np.complex128)
            self._count += len(some)
            self._energy += float(np.vdot(some, some).real)
            if self._count == SYMBOLS_CHECKED:
                self._judge()

    def end(self) -> None:
        if _FEWEST_SYMBOLS <= self._count < SYMBOLS_CHECKED:
            self._judge()

    def _judge(self) -> None:
        power = self._energy / self._count
        if 0 < power < math.inf and abs(decibels := 10 * math.log10(power)) > _TOLERANCE_DB:
            self._warn(
                f"the symbols have a mean power of {power:.3g}, not 1, so the true SNR is "
                f"{abs(decibels):.1f} dB {'higher' if decibels > 0 else 'lower'} than the "
                f"channel's setting; multiply them by {power**-0.5:.3g}, or map bits with "
                "timerev.constellation(modulation)"
            )
