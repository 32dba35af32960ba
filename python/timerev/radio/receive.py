"""The receiver of data bursts: one complex gain for each symbol, and no equalizer."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks
from .acquire import Acquisition, Candidate
from .burst import NUMBERS, BurstFormat, checked_format
from .shaping import half_span, pulse_taps

# How far, in symbols, the sync word may be from where the preamble's repetition puts it.
SYNC_REACH = 64
# The share of the sync word's power that must be signal. Noise passes once in 1e8 positions.
LEAST_MATCH = 0.25
# The largest clock offset for which a burst's end is waited for.
MOST_DRIFT = 200e-6
PULSE_PHASES = 32
LAST_PILOTS = 8


@dataclass(frozen=True, eq=False)
class Payload:
    """One burst's `received` symbols, on the scale of the `sent` ones.

    `evm` is the rms of their difference over that of `sent`, and `snr_db` the same in decibels
    with the sign turned, so it counts interference as noise. `carrier_offset` is in Hz. `sample`
    is the stream index at which the preamble's first symbol peaks.
    """

    number: int
    scheme: str
    received: np.ndarray
    sent: np.ndarray
    evm: float
    snr_db: float
    carrier_offset: float
    sample: int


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
    """Turns received samples into payloads. How the stream is cut into calls changes nothing."""

    def __init__(self, format: BurstFormat) -> None:
        self.format = checked_format(format)
        self.counters = Counters()
        step, preamble = format.samples_per_symbol, len(format.preamble)
        margin = SYNC_REACH + half_span(format.rolloff) + 2
        self._acquisition = Acquisition(
            format.preamble_period * step,
            preamble * step,
            before=margin * step,
            after=(math.ceil(format.frame_length * (1 + MOST_DRIFT)) + margin) * step,
            samples_per_symbol=step,
        )
        delays = np.linspace(-0.5, 0.5, PULSE_PHASES + 1)
        self._synchronizer = _kernels.Synchronizer(
            np.array([pulse_taps(step, format.rolloff, delay) for delay in delays]),
            step,
            format.preamble_period,
            preamble,
            format.sync_word,
            format.header_positions.stop - format.header_positions.start,
            (format.pilot_positions - preamble).tolist(),
            format.pilots,
            format.points,
        )
        self._last_number: int | None = None
        self._unbroken_from = self._decoded_until = -math.inf

    def push(self, samples: Any) -> list[Payload]:
        """The payloads of the bursts that these samples complete."""
        return self._decode_all(self._acquisition.push(samples))

    def gap(self, missing_samples: int) -> list[Payload]:
        """Skip samples that never arrived. Returns the bursts that ended just before them."""
        payloads = self._decode_all(self._acquisition.gap(missing_samples))
        self._unbroken_from = self._acquisition.position
        return payloads

    def flush(self) -> list[Payload]:
        """End the stream. Returns the bursts that ended just before."""
        return self.gap(0)

    def _decode_all(self, candidates: list[Candidate]) -> list[Payload]:
        return [payload for payload in map(self._decode, candidates) if payload is not None]

    def _decode(self, candidate: Candidate) -> Payload | None:
        if candidate.start < self._decoded_until:
            return None  # interference makes a payload repeat a little
        format, samples = self.format, candidate.samples
        step = format.samples_per_symbol
        lead = len(format.preamble) * step
        expected = candidate.start - candidate.first + lead
        lock = self._synchronizer.find(
            samples, expected, candidate.carrier, SYNC_REACH, LEAST_MATCH
        )
        if lock is None:
            return None  # noise, or a training burst
        position, carrier, header = lock
        start = round(position) - lead
        end = start + format.frame_length * step
        if not self._is_whole(candidate, start, end):
            self._count(cut=1)
            return None
        fields = format.decode_header(header)
        if fields is None:
            self._count(bad_headers=1)
            return None
        number, scheme = fields
        # What follows the burst may be far stronger, and must not enter its mean and level.
        stop = end + math.ceil((end - start) * MOST_DRIFT) + half_span(format.rolloff) * step
        known = format.header(number, scheme)
        position, carrier, drift, received, pilots = self._synchronizer.track(
            samples[:stop], position, carrier, known
        )
        late = round((end - start) * drift)
        ends_late = late > 0 and not self._is_whole(candidate, end, end + late)
        if ends_late or _broke_off(header - known, pilots - format.pilots):
            self._count(cut=1)
            return None
        self._count(found=1, lost=self._skipped(number))
        self._decoded_until = candidate.first + end + late - 2 * SYNC_REACH * step
        sent = format.payload(number)
        evm = math.sqrt(_energy(received - sent) / _energy(sent))
        snr_db = min(-20 * math.log10(evm), checks.MAX_SNR_DB) if evm else checks.MAX_SNR_DB
        sample = candidate.first + round(position - lead * (1 + drift))
        return Payload(
            number, scheme, received, sent, evm, snr_db, carrier * format.sample_rate, sample
        )

    def _is_whole(self, candidate: Candidate, start: int, end: int) -> bool:
        return (
            candidate.first + start >= self._unbroken_from
            and end <= len(candidate.samples)
            and bool(np.isfinite(candidate.samples[max(start, 0) : end].view(np.float32)).all())
        )

    def _skipped(self, number: int) -> int:
        """How many numbers lie between the last and this one; none if the transmitter restarted."""
        last, self._last_number = self._last_number, number
        skipped = 0 if last is None else (number - last - 1) % NUMBERS
        return skipped if skipped < NUMBERS // 2 else 0

    def _count(self, **more: int) -> None:
        totals = {name: getattr(self.counters, name) + count for name, count in more.items()}
        self.counters = replace(self.counters, **totals)


def _broke_off(header_errors: np.ndarray, pilot_errors: np.ndarray) -> bool:
    """Whether a burst that began well ends in garbage, as after a transmitter's underflow.

    Steady noise is that much stronger on the last pilots than on the header in 1e-10 of bursts.
    """
    start = _energy(header_errors) / len(header_errors)
    end = _energy(pilot_errors[-LAST_PILOTS:]) / LAST_PILOTS
    return not end < max(5 * start, 0.5)


def _energy(symbols: np.ndarray) -> float:
    return float(np.vdot(symbols, symbols).real)
