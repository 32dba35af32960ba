"""Monte Carlo on the end-to-end pulse, with the flowgraph's channels.

One filter stands for the precoder and the channel. All SNRs share the symbols and the noise, and
also the filtering unless the design depends on the SNR. They are the flowgraph's symbols and noise
too, except where BPSK is folded; a rate back-off has other noise.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ... import _kernels
from ...core import streams
from ...core.channels import noise_power
from ...core.modulation import bits_per_symbol, constellation
from ...core.scheme import Recipe
from ...core.statistics import Tally
from ..link import Link, Response
from .counts import Counts

# Channels are designed this many in a row: counting would push the interpreter out of the caches.
_BATCH = 16

# A user's function may give each channel and SNR a pulse of its own length and delay.
_COUNTERS_KEPT = 64
# Symbols at a time, over all users.
_PIECE = 2**16

_Responses = list[tuple[Response, list[float]]]
_Shape = tuple[int, int]


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    # One user's stream has a kernel that draws, filters and counts in one pass.
    alone = len(link.sets) == 1
    kind: Any = _Counter if alone else _MatrixCounter
    counter = lru_cache(_COUNTERS_KEPT if alone else 1)(partial(kind, link, snrs))
    recipes = link.recipes(snrs)
    counts = Counts(link, snrs, link.symbols * bits_per_symbol(constellation(link.modulation)))
    size = _BATCH if alone else 1

    for start in range(0, len(realizations), size):
        batches = _by_shape(link, recipes, list(realizations[start : start + size]))
        for shape, batch in batches.items():
            for responses, errors in zip(batch.values(), counter(*shape).count(batch), strict=True):
                points = [(snr_db, each) for each, alike in responses for snr_db in alike]
                for (snr_db, response), by_user in zip(points, errors, strict=True):
                    counts.add(snr_db, by_user, response)
    return counts.tallies()


def _by_shape(
    link: Link, recipes: dict[Recipe, list[float]], realizations: list[int]
) -> dict[_Shape, dict[int, _Responses]]:
    """The responses of each realization, grouped by their length and delay."""
    groups: dict[_Shape, dict[int, _Responses]] = {}
    for realization in realizations:
        for recipe, shared in recipes.items():
            responses = link.responses(recipe, realization, shared)
            shape = responses[0][0].pulses.shape[-1], responses[0][0].delay
            groups.setdefault(shape, {}).setdefault(realization, []).extend(responses)
    return groups


class _Counter:
    """Counts on responses of one length and delay.

    BPSK sees only real parts, so a long block is folded in two: its first half runs on the real
    axis and its second half on the imaginary one, as QPSK through a real pulse.
    """

    def __init__(self, link: Link, snrs: Sequence[float], reach: int, delay: int) -> None:
        self._seed = link.seed
        self._deviations = {snr_db: math.sqrt(noise_power(snr_db)) for snr_db in snrs}
        self._folded = (
            link.modulation == "bpsk" and link.symbols % 2 == 0 and link.symbols > 2 * reach
        )
        points = constellation("qpsk" if self._folded else link.modulation)
        length = link.symbols // 2 if self._folded else link.symbols
        self._kernel = _kernels.ErrorCounter(points, length, reach, delay, self._folded)

    def count(self, batch: dict[int, _Responses]) -> list[list[list[int]]]:
        """The bit errors of each realization, SNR and user."""
        calls = [
            (
                streams.key(self._seed, realization, streams.Purpose.SYMBOLS),
                streams.key(self._seed, realization, streams.Purpose.NOISE),
                [self._at_unit_gain(*pair) for pair in responses],
            )
            for realization, responses in batch.items()
        ]
        return [[[errors] for errors in self._kernel.count(*call)] for call in calls]

    def _at_unit_gain(
        self, response: Response, snrs: list[float]
    ) -> tuple[np.ndarray, complex, list[float]]:
        """The pulse, and the noise's turn and scales, once the receiver has divided by the gain."""
        pulse, size = response.pulses[0, 0] / (gain := response.gains[0]), abs(gain)
        turn = size / gain
        if self._folded:
            pulse.imag = 0
        if self._folded or abs(turn - 1) < 1e-7:
            turn = 1
        return pulse, turn, [self._deviations[snr_db] / size for snr_db in snrs]


class _MatrixCounter:
    """As `_Counter`, for several users: every stream reaches every receiver."""

    def __init__(self, link: Link, snrs: Sequence[float], reach: int, delay: int) -> None:
        users = len(link.sets)
        self._link, self._delay, self._points = link, delay, constellation(link.modulation)
        self._slicer = _kernels.Slicer(self._points)
        self._filter = _kernels.FilterMatrix(np.zeros((users, users, reach)))
        piece = min(max(_PIECE // users, 8 * reach), link.symbols + delay)
        self._sent, self._heard = np.empty((2, users, piece), np.complex64)
        self._known, self._noise = np.empty((2, piece), np.complex64)

    def count(self, batch: dict[int, _Responses]) -> list[list[list[int]]]:
        return [
            [errors for pair in responses for errors in self._errors(realization, *pair).tolist()]
            for realization, responses in batch.items()
        ]

    def _errors(self, realization: int, response: Response, snrs: list[float]) -> np.ndarray:
        link, delay, piece = self._link, self._delay, len(self._noise)
        symbol_keys = link.keys(realization, streams.Purpose.SYMBOLS)
        noise_keys = link.keys(realization, streams.Purpose.NOISE)
        gains, deviations = np.array(response.gains), [math.sqrt(noise_power(s)) for s in snrs]
        self._filter.set_taps((response.pulses / gains[:, None, None]).swapaxes(0, 1))
        self._filter.reset()
        errors = np.zeros((len(snrs), len(gains)), np.int64)
        for start in range(0, link.symbols + delay, piece):
            left = max(link.symbols - start, 0)
            self._sent[:, left:] = 0
            for row, key in zip(self._sent, symbol_keys, strict=True):
                _kernels.random_symbols(key, start, self._points, row[:left])
            self._filter.process(self._sent, self._heard)
            first, stop = max(start, delay), min(start + piece, link.symbols + delay)
            for user, gain in enumerate(gains.tolist() if first < stop else ()):
                known, noise = self._known[: stop - first], self._noise[: stop - first]
                _kernels.random_symbols(symbol_keys[user], first - delay, self._points, known)
                _kernels.gaussian(noise_keys[user], first, noise)
                _kernels.scale(noise, 1 / gain, noise)
                heard = self._heard[user, first - start : stop - start]
                errors[:, user] += [
                    self._slicer.count_errors(heard, known, noise, each) for each in deviations
                ]
        return errors
