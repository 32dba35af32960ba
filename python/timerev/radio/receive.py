"""The receiver of data bursts: one complex gain for each symbol, and no equalizer."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _kernels
from ..core import checks
from .acquire import Acquisition, Candidate
from .burst import BurstFormat, checked_format
from .frames import Frames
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
        self._pulses = np.array([pulse_taps(step, format.rolloff, delay) for delay in delays])
        self._synchronizer = self._synchronizer_for(frames.shortest)
        self._last_number: int | None = None
        self._unbroken_from = self._decoded_until = -math.inf

    def _samples_for(self, layout: BurstFormat) -> int:
        symbols = math.ceil(layout.frame_length * (1 + MOST_DRIFT)) + self._margin
        return symbols * layout.samples_per_symbol

    def _synchronizer_for(self, format: BurstFormat) -> _kernels.Synchronizer:
        return _kernels.Synchronizer(
            self._pulses,
            format.samples_per_symbol,
            format.preamble_period,
            len(format.preamble),
            format.sync_word,
            format.header_positions.stop - format.header_positions.start,
            (format.pilot_positions - len(format.preamble)).tolist(),
            format.pilots,
            format.points,
        )

    def _find(self, candidate: Candidate) -> tuple[float, float, np.ndarray] | None:
        lead = len(self.format.preamble) * self.format.samples_per_symbol
        expected = candidate.start - candidate.first + lead
        return self._synchronizer.find(
            candidate.samples, expected, candidate.carrier, SYNC_REACH, LEAST_MATCH
        )

    def _extent(self, candidate: Candidate) -> int:
        lock = self._find(candidate)
        header = lock and self._frames.read_header(lock[2])
        return self._samples_for(header.layout) if header else 0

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
        lock = self._find(candidate)
        if lock is None:
            return None  # noise, or a training burst
        position, carrier, symbols = lock
        header, packets = self._frames.read_header(symbols), self._frames.has_packets
        format, samples = header.layout if header else self._frames.shortest, candidate.samples
        step = format.samples_per_symbol
        lead = len(format.preamble) * step
        start = round(position) - lead
        end = start + format.frame_length * step
        is_cut = not self._is_whole(candidate, start, end)
        if header is None or (is_cut and not packets):
            self._count(cut=is_cut, bad_headers=not is_cut)
            return None
        # What follows the burst may be far stronger, and must not enter its mean and level.
        stop = end + math.ceil((end - start) * MOST_DRIFT) + half_span(format.rolloff) * step
        synchronizer = self._synchronizer_for(format) if packets else self._synchronizer
        position, carrier, drift, received, pilots = synchronizer.track(
            samples[:stop], position, carrier, header.symbols
        )
        late = round((end - start) * drift)
        is_cut |= late > 0 and not self._is_whole(candidate, end, end + late)
        if is_cut or _broke_off(symbols - header.symbols, pilots - format.pilots):
            self._count(cut=1)
            if not packets:
                return None
        else:
            self._decoded_until = candidate.first + end + late - 2 * SYNC_REACH * step
        self._count(found=1, lost=self._skipped(header.number))
        if packets:
            places = position + (format.payload_positions * step - lead) * (1 + drift)
            received[places >= len(samples)] = 0
            sent = format.points.take(_kernels.Slicer(format.points).decide(received))
        else:
            sent = format.payload(header.number)
        evm = math.sqrt(_energy(received - sent) / _energy(sent))
        snr_db = min(-20 * math.log10(evm), checks.MAX_SNR_DB) if evm else checks.MAX_SNR_DB
        sample = candidate.first + round(position - lead * (1 + drift))
        return Payload(
            header.number,
            header.scheme,
            received,
            sent,
            evm,
            snr_db,
            carrier * format.sample_rate,
            sample,
            header.size,
            end + late - start,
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
        skipped = 0 if last is None else (number - last - 1) % self._frames.numbers
        return skipped if skipped < self._frames.numbers // 2 else 0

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
