"""The error rates of one noiseless stream at several SNRs, for MISO Link."""

import numpy as np

from ... import _kernels
from ...core import streams
from ...core.modulation import bits_per_symbol, first_stray
from ..base import SAMPLE, Block, Buffers
from . import tags


class SnrSweep(Block):
    """Adds each noise level to noiseless bursts (input 0), and counts errors against input 1."""

    def __init__(self, powers: list[float], points: np.ndarray, seed: int, first: int) -> None:
        self._powers, self._points, self._seed, self._first = powers, points, seed, first
        self._slicer = _kernels.Slicer(points)
        super().__init__("miso_link", [SAMPLE, SAMPLE], [np.dtype((np.float32, (len(powers),)))])
        # The sent symbols wait in their buffer for as long as the link delays the received ones.
        self._enlarge_input_buffers()
        self._rewind()

    def _rewind(self) -> None:
        self._errors = np.zeros(len(self._powers), np.int64)
        self._bursts = self._counted = 0
        # Within the open burst: the next sample, where its symbols lie, and its end.
        self._position = self._length = 0
        self._span, self._step = range(0), 1

    def _needs(self) -> list[int]:
        return [1, int(self._position in self._span[:: self._step])]

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        (samples, sent), out = inputs, outputs[0]
        read = self.gateway.nitems_read(0)
        used = sent_used = made = 0
        while used < len(samples) and made < len(out):
            if self._position == self._length:
                self._begin(read + used)
            count = len(samples) - used
            if self._position in self._span:
                skip = (self._span.start - self._position) % self._step
                room = skip + (len(sent) - sent_used) * self._step
                count = min(count, self._span.stop - self._position, room)
                if not count:
                    break
                if taken := len(range(skip, count, self._step)):
                    self._count(samples[used : used + count], sent[sent_used:][:taken], skip)
                sent_used += taken
                if self._position + count == self._span.stop:
                    out[made] = self._errors / (self._counted * bits_per_symbol(self._points))
                    made += 1
            else:
                stop = self._span.start if self._position < self._span.start else self._length
                count = min(count, stop - self._position)
            used += count
            self._position += count
        self.gateway.consume(0, used)
        self.gateway.consume(1, sent_used)
        return made

    def _begin(self, offset: int) -> None:
        burst = tags.read_bursts(self.gateway, offset, offset + 1, *tags.Burst._fields)[offset]
        assert burst.length and burst.symbols and burst.gain and burst.delay is not None
        self._position, self._length, self._step = 0, burst.length, burst.rate_backoff
        self._span = range(burst.delay, burst.delay + (burst.symbols - 1) * self._step + 1)
        self._factor = 1 / tags.gain_of(burst.gain, None)
        self._key = streams.key(self._seed, self._first + self._bursts, streams.Purpose.NOISE)
        self._bursts += 1

    def _count(self, samples: np.ndarray, sent: np.ndarray, skip: int) -> None:
        if first_stray(self._slicer, sent, self._counted) is not None:
            raise ValueError("input 0 must be points of the modulation, at unit power")
        noisy = np.empty_like(samples)
        for index, power in enumerate(self._powers):
            noisy[:] = samples
            _kernels.gaussian(self._key, self._position, noisy, power, True)
            _kernels.scale(noisy, self._factor, noisy)
            taken = np.ascontiguousarray(noisy[skip :: self._step])
            self._errors[index] += self._slicer.count_errors(taken, sent)
        self._counted += len(sent)
