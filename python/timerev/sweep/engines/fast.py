"""Monte Carlo on the end-to-end pulse, with the flowgraph's channels.

One filter stands for the precoder and the channel. All SNRs share the symbols and the noise, and
also the filtering unless the design depends on the SNR. They are the flowgraph's symbols and noise
too, except where BPSK is folded; a rate back-off has other noise.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from ... import _kernels
from ...core import streams
from ...core.channels import noise_power
from ...core.modulation import bits_per_symbol, constellation
from ...core.scheme import Recipe
from ...core.statistics import Tally
from ..link import Link, Response

# Channels are designed this many in a row: counting would push the interpreter out of the caches.
_BATCH = 16

# A user's function may give each channel and SNR a pulse of its own length and delay.
_COUNTERS_KEPT = 64

_Responses = list[tuple[Response, list[float]]]
_Shape = tuple[int, int]


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    counter = lru_cache(_COUNTERS_KEPT)(partial(_Counter, link, snrs))
    recipes = link.recipes(snrs)
    bits = link.symbols * bits_per_symbol(constellation(link.modulation))
    tallies = dict.fromkeys(snrs, Tally())

    for start in range(0, len(realizations), _BATCH):
        counts: dict[int, dict[float, int]] = {i: {} for i in realizations[start : start + _BATCH]}
        for shape, batch in _by_shape(link, recipes, list(counts)).items():
            for realization, errors in zip(batch, counter(*shape).count(batch), strict=True):
                counts[realization] |= errors
        for snr_db in tallies:
            tallies[snr_db] += Tally.of_each([(errors[snr_db], bits) for errors in counts.values()])
    return list(tallies.values())


def _by_shape(
    link: Link, recipes: dict[Recipe, list[float]], realizations: list[int]
) -> dict[_Shape, dict[int, _Responses]]:
    """The responses of each realization, grouped by their length and delay."""
    groups: dict[_Shape, dict[int, _Responses]] = {}
    for realization in realizations:
        for recipe, shared in recipes.items():
            responses = link.responses(recipe, realization, shared)
            shape = len(responses[0][0].pulse), responses[0][0].delay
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

    def count(self, batch: dict[int, _Responses]) -> list[dict[float, int]]:
        """The bit errors of each realization at each SNR."""
        calls = [
            (
                streams.key(self._seed, realization, streams.Purpose.SYMBOLS),
                streams.key(self._seed, realization, streams.Purpose.NOISE),
                [self._at_unit_gain(*pair) for pair in responses],
            )
            for realization, responses in batch.items()
        ]
        counts = [self._kernel.count(*call) for call in calls]
        return [
            dict(zip((snr_db for _, snrs in responses for snr_db in snrs), errors, strict=True))
            for responses, errors in zip(batch.values(), counts, strict=True)
        ]

    def _at_unit_gain(
        self, response: Response, snrs: list[float]
    ) -> tuple[np.ndarray, complex, list[float]]:
        """The pulse, and the noise's turn and scales, once the receiver has divided by the gain."""
        pulse, size = response.pulse / response.gain, abs(response.gain)
        turn = size / response.gain
        if self._folded:
            pulse.imag = 0
        if self._folded or abs(turn - 1) < 1e-7:
            turn = 1
        return pulse, turn, [self._deviations[snr_db] / size for snr_db in snrs]
