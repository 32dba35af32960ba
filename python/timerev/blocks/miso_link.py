from typing import Any

import numpy as np
import pmt

from .. import _kernels
from ..core import checks, streams
from ..core.channels import noise_power
from ..core.modulation import (
    DEFAULT_SYMBOLS,
    SYMBOLS_CHECKED,
    bits_per_symbol,
    constellation,
    first_off_constellation,
)
from ..core.precoding import known_schemes
from .base import SAMPLE, Block, Buffers, channel_state
from .miso_channel import miso_channel
from .runtime import tags
from .runtime.precoding import PrecoderShell
from .runtime.shell import Composite


class miso_link(Composite):
    """A precoder and a MISO channel, with the antennas wired inside.

    Input 0 takes symbols, and input 1 one channel per burst of `symbols`. The output is the
    noiseless signal at the receive antenna, with its tags. With `sweep_db`, a sequence of SNRs,
    it is instead one vector per realization: the bit error rate so far at each SNR, with the
    noise that `miso_channel` would add for this `seed` and `first_realization`.
    """

    def __init__(
        self,
        scheme: str = "etr",
        antennas: int = 4,
        cir_length: int = 33,
        symbols: int = DEFAULT_SYMBOLS,
        eq_length: int | None = None,
        sweep_db: Any = None,
        modulation: Any = "bpsk",
        seed: int = 0,
        first_realization: int = 0,
        rate_backoff: int | None = None,
    ) -> None:
        antennas, cir_length = checks.antennas(antennas), checks.cir_length(cir_length)
        symbols = checks.whole("symbols", symbols, 1)
        # One precoder serves the whole sweep, so its taps must not depend on the SNR.
        usable = {
            name: each for name, each in known_schemes().items() if not each.needs_noise_power
        }
        chosen = usable[checks.choice("scheme", scheme, usable)]
        settings = chosen.recipe(cir_length, eq_length, rate_backoff=rate_backoff)
        points, seed = constellation(modulation), checks.seed(seed)
        first = checks.whole("first_realization", first_realization, 0)
        sweep = None if sweep_db is None else _Sweep(_noise_powers(sweep_db), points, seed, first)
        precoder = PrecoderShell(
            "precoder", lambda _: settings, None, antennas, cir_length, symbols, None
        )
        channel = miso_channel(None, antennas, cir_length)
        inputs = [SAMPLE.itemsize, channel_state(antennas, cir_length).itemsize]
        output = SAMPLE if sweep is None else sweep._output_types[0]
        super().__init__("miso_link", inputs, [output.itemsize])
        self.connect(self, precoder)
        self.connect((self, 1), (precoder, 1))
        self.connect((self, 1), (channel, antennas))
        for port in range(antennas):
            self.connect((precoder, port), (channel, port))
        if sweep is None:
            self.connect(channel, self)
        else:
            self.connect(channel, sweep, self)
            self.connect(self, (sweep, 1))


def _noise_powers(sweep_db: Any) -> list[float]:
    snrs = checks.numbers_array("sweep_db", sweep_db)
    if snrs.ndim != 1 or len(snrs) == 0:
        raise ValueError(f"sweep_db must be a sequence of one or more SNRs, not {sweep_db!r}")
    return [noise_power(checks.snr_db(snr, "sweep_db")) for snr in snrs.tolist()]


class _Sweep(Block):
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
        length, symbols, delay, gain = (
            pmt.to_python(tags.find(self.gateway, key, offset, offset + 1)[offset])
            for key in (tags.LENGTH, tags.SYMBOLS, tags.DELAY, tags.GAIN)
        )
        self._position, self._length, self._step = (
            0,
            length,
            tags.rate_backoff(self.gateway, offset),
        )
        self._span = range(delay, delay + (symbols - 1) * self._step + 1)
        self._factor = 1 / gain
        self._key = streams.key(self._seed, self._first + self._bursts, streams.Purpose.NOISE)
        self._bursts += 1

    def _count(self, samples: np.ndarray, sent: np.ndarray, skip: int) -> None:
        if self._counted < SYMBOLS_CHECKED:
            self._check(sent[: SYMBOLS_CHECKED - self._counted])
        noisy = np.empty_like(samples)
        for index, power in enumerate(self._powers):
            noisy[:] = samples
            _kernels.gaussian(self._key, self._position, noisy, power, True)
            _kernels.scale(noisy, self._factor, noisy)
            taken = np.ascontiguousarray(noisy[skip :: self._step])
            self._errors[index] += self._slicer.count_errors(taken, sent)
        self._counted += len(sent)

    def _check(self, sent: np.ndarray) -> None:
        if first_off_constellation(sent, self._points) is not None:
            raise ValueError("input 0 must be points of the modulation, at unit power")
