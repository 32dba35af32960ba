"""The receiver of data bursts: one complex gain for each symbol, and no equalizer."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks, streams
from .acquire import checked_stream
from .burst import PILOT_SPACING, BurstFormat, checked_format
from .frames import Frames
from .shaping import pulse_taps
from .tones import Look, ToneWatch

PULSE_PHASES = 32


@dataclass(frozen=True, eq=False)
class Payload:
    """One burst's `received` symbols, on the scale of the `sent` ones.

    `evm` is the rms of their difference over that of `sent`, and `snr_db` the same in decibels
    with the sign turned, so it counts interference as noise. `carrier_offset` is in Hz. `sample`
    is the stream index at which the preamble's first symbol peaks, and the burst lasts `length`
    samples from there. A packet has `size` bytes, and its decided symbols stand in for `sent`.
    `errors` counts the wrong bits among test symbols.
    """

    number: int
    scheme: str
    received: np.ndarray
    sent: np.ndarray
    evm: float
    snr_db: float
    carrier_offset: float
    sample: int
    size: int | None = None
    length: int = 0
    errors: int = 0


@dataclass(frozen=True)
class Counters:
    """`found` bursts gave a payload; `lost` ones are the numbers missing between those.

    Two causes of loss are also counted by themselves: `bad_headers` (damaged, or of another
    format) and bursts `cut` by a gap, NaN, infinity or the stream's end, or that broke off.
    """

    found: int = 0
    lost: int = 0
    bad_headers: int = 0
    cut: int = 0


class Demodulator:
    """Turns received samples into payloads. How the stream is cut into calls changes nothing.

    `look` finds the tones, if another search of the stream shares that work.
    """

    def __init__(
        self, format: BurstFormat, frames: Frames | None = None, look: Look | None = None
    ) -> None:
        self.format = checked_format(format)
        self.counters = Counters()
        self._frames = frames = frames or Frames(format)
        step, delays = format.samples_per_symbol, np.linspace(-0.5, 0.5, PULSE_PHASES + 1)
        self._kernel = _kernels.Demodulator(
            np.array([pulse_taps(step, format.rolloff, delay) for delay in delays]),
            step,
            format.preamble_period,
            len(format.preamble),
            format.sync_word,
            PILOT_SPACING,
            frames.longest.pilots,
            format.points,
            0 if frames.has_packets else format.symbols,
            format.seed,
            streams.Purpose.SYMBOLS,
            zlib.crc32(frames.signature),
            look or ToneWatch(format.preamble_period * step).looks()[0],
        )

    def push(self, samples: Any) -> list[Payload]:
        """The payloads of the bursts that these samples complete."""
        return self._payloads(*self._kernel.push(checked_stream(samples)))

    def gap(self, missing_samples: int) -> list[Payload]:
        """Skip samples that never arrived. Returns the bursts that ended just before them."""
        missing = checks.whole("missing_samples", missing_samples, 0)
        return self._payloads(*self._kernel.gap(missing))

    def flush(self) -> list[Payload]:
        """End the stream. Returns the bursts that ended just before."""
        return self.gap(0)

    def _payloads(self, bursts: list[Any], counts: tuple[int, ...]) -> list[Payload]:
        self.counters = Counters(*counts)
        payloads = []
        for number, kind, received, sent, evm, carrier, sample, size, length, errors in bursts:
            snr_db = min(-20 * math.log10(evm), checks.MAX_SNR_DB) if evm else checks.MAX_SNR_DB
            content = number, self._frames.scheme(kind), received, sent
            quality = evm, snr_db, carrier * self.format.sample_rate
            payloads.append(Payload(*content, *quality, sample, size or None, length, errors))
        return payloads
