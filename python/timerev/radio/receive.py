"""The receiver of data bursts: one complex gain for each symbol, and no equalizer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks
from .acquire import Acquisition, Candidate
from .burst import PILOT_SPACING, BurstFormat, checked_format
from .frames import Frames, Header
from .shaping import half_span, pulse_taps
from .tones import without_tone

# How far, in symbols, the sync word may be from where the preamble's repetition puts it.
SYNC_REACH = 64
# The share of the sync word's power that must be signal. Noise passes once in 1e8 positions.
LEAST_MATCH = 0.25
# The largest clock offset for which a burst's end is waited for.
MOST_DRIFT = 200e-6
PULSE_PHASES = 32


@dataclass(frozen=True, eq=False)
class Payload:
    """One burst's `received` symbols, on the scale of the `sent` ones.

    `evm` is the rms of their difference over that of `sent`, and `snr_db` the same in decibels
    with the sign turned, so it counts interference as noise. `carrier_offset` is in Hz. `sample`
    is the stream index at which the preamble's first symbol peaks, and the burst lasts `length`
    samples from there. A packet has `size` bytes, and its decided symbols stand in for `sent`.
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


@dataclass
class _Head:
    """A burst's start. `position` is its sync word's, and `header` is None if that is damaged."""

    position: float
    carrier: float
    symbols: np.ndarray
    header: Header | None


class Demodulator:
    """Turns received samples into payloads. How the stream is cut into calls changes nothing."""

    def __init__(self, format: BurstFormat, frames: Frames | None = None) -> None:
        self.format = checked_format(format)
        self.counters = Counters()
        self._frames = frames = frames or Frames(format)
        step = format.samples_per_symbol
        self._margin = SYNC_REACH + half_span(format.rolloff) + 2
        self._acquisition = Acquisition(
            format.preamble_period * step,
            len(format.preamble) * step,
            before=self._margin * step,
            after=self._samples_for(frames.shortest),
            samples_per_symbol=step,
            extent=self._extent if frames.has_packets else None,
        )
        delays = np.linspace(-0.5, 0.5, PULSE_PHASES + 1)
        self._synchronizer = _kernels.Synchronizer(
            np.array([pulse_taps(step, format.rolloff, delay) for delay in delays]),
            step,
            format.preamble_period,
            len(format.preamble),
            format.sync_word,
            format.header_positions.stop - format.header_positions.start,
            PILOT_SPACING,
            frames.longest.pilots,
            format.points,
        )
        self._lead, self._tail = len(format.preamble) * step, half_span(format.rolloff) * step
        self._shortest = frames.shortest.frame_length * step
        # By their candidate's start: those read to learn a packet's length.
        self._heads: dict[int, _Head | None] = {}
        self._last_number: int | None = None
        self._unbroken_from = self._decoded_until = -math.inf

    def push(self, samples: Any) -> list[Payload]:
        """The payloads of the bursts that these samples complete."""
        return self._decode_all(self._acquisition.candidates(samples))

    def gap(self, missing_samples: int) -> list[Payload]:
        """Skip samples that never arrived. Returns the bursts that ended just before them."""
        payloads = self._decode_all(self._acquisition.gap(missing_samples))
        self._unbroken_from = self._acquisition.position
        return payloads

    def flush(self) -> list[Payload]:
        """End the stream. Returns the bursts that ended just before."""
        return self.gap(0)

    def _decode_all(self, candidates: Iterable[Candidate]) -> list[Payload]:
        return [payload for payload in map(self._decode, candidates) if payload is not None]

    def _samples_for(self, layout: BurstFormat) -> int:
        symbols = math.ceil(layout.frame_length * (1 + MOST_DRIFT)) + self._margin
        return symbols * layout.samples_per_symbol

    def _extent(self, candidate: Candidate) -> int:
        head = self._heads[candidate.start] = self._read_head(candidate)
        return self._samples_for(head.header.layout) if head and head.header else 0

    def _read_head(self, candidate: Candidate) -> _Head | None:
        """None for noise, or a training burst."""
        start = candidate.start - candidate.first
        samples = self._without_tones(candidate, start, start + min(self._shortest, 8 * self._lead))
        lock = self._synchronizer.find(
            samples, start + self._lead, candidate.carrier, SYNC_REACH, LEAST_MATCH
        )
        return _Head(*lock, self._frames.read_header(lock[2])) if lock else None

    def _without_tones(self, candidate: Candidate, start: int, end: int) -> np.ndarray:
        samples, step = candidate.samples, self.format.samples_per_symbol
        period = self.format.preamble_period * step
        for tone in candidate.tones:
            samples, _ = without_tone(samples, tone, start + self._lead, end, period, step)
        return samples

    def _decode(self, candidate: Candidate) -> Payload | None:
        head = self._heads.pop(candidate.start, None)
        if candidate.start < self._decoded_until:
            return None  # interference makes a payload repeat a little
        head = head if self._frames.has_packets else self._read_head(candidate)
        if head is None:
            return None
        if head.header:
            return self._payload(candidate, head, head.header)
        start = round(head.position) - self._lead
        is_whole = self._is_whole(candidate, start, start + self._shortest)
        self._count(cut=not is_whole, bad_headers=is_whole)
        return None

    def _payload(self, candidate: Candidate, head: _Head, header: Header) -> Payload | None:
        format, is_packet = header.layout, header.size is not None
        start = round(head.position) - self._lead
        length = format.frame_length * format.samples_per_symbol
        # What follows the burst may be far stronger, and must not enter its mean and level.
        stop = start + length + math.ceil(length * MOST_DRIFT) + self._tail
        samples = self._without_tones(candidate, start, start + length)[:stop]
        position, carrier, drift, received, decided, last_error, is_finite = (
            self._synchronizer.track(
                samples, head.position, head.carrier, header.symbols, format.symbols, is_packet
            )
        )
        length += round(length * drift)
        is_whole = self._is_whole(candidate, start, start + length, is_finite)
        if is_whole and not _broke_off(head.symbols - header.symbols, last_error):
            end = start + length - 2 * SYNC_REACH * format.samples_per_symbol
            self._decoded_until = candidate.first + end
            self._acquisition.skip_to(candidate.first + end)
        else:
            self._count(cut=1)
            if not is_packet:
                return None
        self._count(found=1, lost=self._skipped(header.number))
        sent = format.payload(header.number) if decided is None else decided
        evm = math.sqrt(_energy(received - sent) / _energy(sent))
        snr_db = min(-20 * math.log10(evm), checks.MAX_SNR_DB) if evm else checks.MAX_SNR_DB
        sample = candidate.first + round(position - self._lead * (1 + drift))
        quality = evm, snr_db, carrier * format.sample_rate
        return Payload(
            header.number, header.scheme, received, sent, *quality, sample, header.size, length
        )

    def _is_whole(
        self, candidate: Candidate, start: int, end: int, is_finite: bool = False
    ) -> bool:
        """`is_finite` says that the samples are known to be."""
        return (
            candidate.first + start >= self._unbroken_from
            and end <= len(candidate.samples)
            and (is_finite or bool(np.isfinite(candidate.samples[max(start, 0) : end]).all()))
        )

    def _skipped(self, number: int) -> int:
        """How many numbers lie between the last and this one; none if the transmitter restarted."""
        last, self._last_number = self._last_number, number
        skipped = 0 if last is None else (number - last - 1) % self._frames.numbers
        return skipped if skipped < self._frames.numbers // 2 else 0

    def _count(self, found: int = 0, lost: int = 0, bad_headers: int = 0, cut: int = 0) -> None:
        old = self.counters
        self.counters = Counters(
            old.found + found, old.lost + lost, old.bad_headers + bad_headers, old.cut + cut
        )


def _broke_off(header_errors: np.ndarray, last_error: float) -> bool:
    """Whether a burst that began well ends in garbage, as after a transmitter's underflow.

    Steady noise is that much stronger on the last pilots than on the header in 1e-10 of bursts.
    """
    return not (last_error < 0.5 or last_error < 5 * _energy(header_errors) / len(header_errors))


def _energy(symbols: np.ndarray) -> float:
    parts = symbols.view(np.float32)
    return float(parts.dot(parts))
