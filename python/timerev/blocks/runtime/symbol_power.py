"""Checks of a precoder's symbols: the unit power that every SNR assumes, and users that differ."""

import hashlib
import math
from collections.abc import Callable

import numpy as np

from ...core.modulation import SYMBOLS_CHECKED

_TOLERANCE_DB = 1.5
# So few symbols of a QAM can be far from its mean power.
_FEWEST_SYMBOLS = 64


class SymbolPower:
    """Judges each user's first symbols of a run, once."""

    def __init__(self, warn: Callable[[str], None], users: int = 1) -> None:
        self._warn, self._count, self._energies = warn, 0, [0.0] * users
        self._digests = [hashlib.sha256() for _ in range(users)]

    def add(self, streams: list[np.ndarray], count: int) -> None:
        """Take the first `count` symbols of each."""
        if self._count < SYMBOLS_CHECKED:
            count = min(count, SYMBOLS_CHECKED - self._count)
            self._count += count
            for user, symbols in enumerate(streams):
                some = symbols[:count].astype(np.complex128)
                self._energies[user] += float(np.vdot(some, some).real)
                self._digests[user].update(some.tobytes())
            if self._count == SYMBOLS_CHECKED:
                self._judge()

    def end(self) -> None:
        if _FEWEST_SYMBOLS <= self._count < SYMBOLS_CHECKED:
            self._judge()

    def _judge(self) -> None:
        first_with: dict[bytes, int] = {}
        for user, energy in enumerate(self._energies):
            whose = f" of input {user}" if len(self._energies) > 1 else ""
            self._judge_power(energy / self._count, whose)
            twin = first_with.setdefault(self._digests[user].digest(), user)
            if energy and twin != user:
                self._warn(
                    f"inputs {twin} and {user} carry the same symbols, so their interference "
                    "looks like signal; give each user's source its own seed"
                )

    def _judge_power(self, power: float, whose: str) -> None:
        if 0 < power < math.inf and abs(decibels := 10 * math.log10(power)) > _TOLERANCE_DB:
            self._warn(
                f"the symbols{whose} have a mean power of {power:.3g}, not 1, so the true SNR is "
                f"{abs(decibels):.1f} dB {'higher' if decibels > 0 else 'lower'} than the "
                f"channel's setting; multiply them by {power**-0.5:.3g}, or map bits with "
                "timerev.constellation(modulation)"
            )
