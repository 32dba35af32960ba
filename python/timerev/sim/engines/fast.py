"""Monte Carlo on the end-to-end pulse, with the flowgraph's channels.

One filter stands for the precoder and the channel. All SNRs share the symbols and the noise, and
also the filtering unless the design depends on the SNR. They are the flowgraph's symbols and noise
too, except where BPSK is folded; a rate back-off has other noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from ... import _kernels
from ...core import streams
from ...core.channels import noise_power
from ...core.modulation import bits_per_symbol, constellation
from ...core.statistics import Tally
from ..link import Link, Response

# The four arrays of a piece stay in a core's second-level cache.
_PIECE = 16384


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    counter: _Counter | None = None
    recipes = link.recipes(snrs)
    bits = link.symbols * bits_per_symbol(constellation(link.modulation))
    tallies = dict.fromkeys(snrs, Tally())
    for realization in realizations:
        responses = [
            pair for r, shared in recipes.items() for pair in link.responses(r, realization, shared)
        ]
        counter = counter or _Counter(link, responses[0][0])
        for snr_db, errors in counter.count(realization, responses).items():
            tallies[snr_db] += Tally.of(errors, bits)
    return list(tallies.values())


class _Counter:
    """Counts on responses of one length and delay.

    BPSK sees only real parts, so a long block is folded in two: its first half runs on the real
    axis and its second half on the imaginary one, as QPSK through a real pulse.
    """

    def __init__(self, link: Link, sample: Response) -> None:
        self._seed, self._delay, self._reach = link.seed, sample.delay, len(sample.pulse)
        self._folded = (
            link.modulation == "bpsk" and link.symbols % 2 == 0 and link.symbols > 2 * self._reach
        )
        self._length = link.symbols // 2 if self._folded else link.symbols
        self._points = constellation("qpsk" if self._folded else link.modulation)
        self._slicer = _kernels.Slicer(self._points)
        self._filters: list[_kernels.FilterBank] = []
        self._received, self._noise = np.empty((2, _PIECE), np.complex64)
        self._window = np.empty(_PIECE + self._delay, np.complex64)

    def count(
        self, realization: int, responses: list[tuple[Response, list[float]]]
    ) -> dict[float, int]:
        """The bit errors of one realization at each SNR."""
        delay, window = self._delay, self._window
        symbol_key = streams.key(self._seed, realization, streams.Purpose.SYMBOLS)
        noise_key = streams.key(self._seed, realization, streams.Purpose.NOISE)
        before, after = self._surroundings(symbol_key)
        self._tune([response.pulse / response.gain for response, _ in responses], before)
        # Folded symbols have half the power on each axis.
        noise_share = 0.5 if self._folded else 1.0
        errors = {snr_db: 0 for _, snrs in responses for snr_db in snrs}
        for start in range(0, self._length, _PIECE):
            left = self._length - start
            count = min(_PIECE, left)
            # The filter runs `delay` symbols ahead of the decisions, and on past the end.
            _kernels.random_symbols(symbol_key, start, self._points, window[:left])
            beyond = window[left : count + delay]
            beyond[:] = after[: len(beyond)]
            sent, received, noise = window[:count], self._received[:count], self._noise[:count]
            _kernels.gaussian(noise_key, start + delay, noise, noise_share)
            for pulse_filter, (response, snrs) in zip(self._filters, responses, strict=True):
                if start == 0:
                    pulse_filter.process(window[:delay])
                pulse_filter.process(window[delay : delay + count], [received])
                turned = self._turned(noise, response.gain)
                for snr_db in snrs:
                    scale = math.sqrt(noise_power(snr_db)) / abs(response.gain)
                    errors[snr_db] += self._slicer.count_errors(received, sent, turned, scale)
        return errors

    def _turned(self, noise: np.ndarray, gain: complex) -> np.ndarray:
        """The noise as the flowgraph's receiver sees it, having taken out the gain's phase."""
        factor = abs(gain) / gain
        if self._folded or abs(factor - 1) < 1e-7:
            return noise
        turned = np.empty_like(noise)
        _kernels.scale(noise, factor, turned)
        return turned

    def _surroundings(self, symbol_key: int) -> np.ndarray:
        """What comes before the block and after it: silence, or a folded block's other half."""
        edges = np.zeros((2, self._reach), np.complex64)
        if self._folded:
            last, first = edges
            _kernels.random_symbols(symbol_key, self._length - self._reach, self._points, last)
            _kernels.random_symbols(symbol_key, 0, self._points, first)
            edges[:] = 1j * last.real, first.imag
        return edges

    def _tune(self, pulses: list[np.ndarray], before: np.ndarray) -> None:
        self._filters = self._filters or [_kernels.FilterBank(pulse) for pulse in pulses]
        for pulse_filter, pulse in zip(self._filters, pulses, strict=True):
            pulse_filter.set_taps(pulse.real if self._folded else pulse)
            pulse_filter.reset()
            pulse_filter.process(before)
