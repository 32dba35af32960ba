"""From received samples to channel estimates."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _kernels
from .acquire import Acquisition, Candidate
from .burst import BurstFormat, checked_format
from .periods import Periods
from .shaping import half_span, matched_symbols
from .tones import Look, without_tone
from .training import PERIODS, QUIET, Training

# How far the detector may be off: in symbols, and in cycles a symbol.
_POSITION_SLACK = 96
_CARRIER_SLACK = 0.012
# Symbols of training within which the clocks have not drifted from where they were at the label.
_NEAR_LABEL = 8192
# The label is read at one of so many phases a symbol, whose filters are then made only once.
_LABEL_PHASES = 64
# A tone within so many cycles a sounding of the carrier is the transmitter's leakage.
_LEAKAGE_SLACK = 0.15


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """One sounding's result, in the units that `design` takes.

    cir: (antennas, cir_length), the matched filter's output for one unit symbol. A phase and a
        delay common to all antennas are arbitrary.
    noise_power: per symbol at that filter's output.
    sounding: the number that the burst carried.
    sample, sample_fraction: their sum is where the burst began in the stream, by way of tap 0.
    carrier_offset: in Hz.
    outside: the share of the channel's energy that was found outside the `cir_length` taps.
    """

    cir: np.ndarray
    noise_power: float
    sounding: int
    sample: int
    carrier_offset: float
    outside: float = 0.0
    sample_fraction: float = 0.0

    @property
    def snr_db(self) -> float:
        """The transmit-side SNR: the mean channel energy per antenna over the noise power."""
        energy = np.sum(np.abs(self.cir) ** 2) / len(self.cir)
        with np.errstate(divide="ignore"):
            return float(10 * (np.log10(energy) - np.log10(self.noise_power)))


@dataclass(frozen=True)
class _Located:
    """`middle` is the index among a candidate's samples of the burst's start, by the middle tap."""

    number: int
    middle: int
    carrier: float


class Estimator:
    """Finds the sounding bursts in a stream. How the stream is cut into calls changes nothing.

    `look` finds the tones, if another search of the stream shares that work.
    """

    def __init__(self, format: BurstFormat, look: Look | None = None) -> None:
        self.format = checked_format(format)
        self._training = training = Training(format)
        self._periods = Periods(training)
        self._step = step = format.samples_per_symbol
        self._lead = training.pause + half_span(format.rolloff)
        self._slack = _POSITION_SLACK + training.slot // 2
        self._latest = -math.inf
        self._acquisition = Acquisition(
            format.preamble_period * step,
            len(training.preamble) * step,
            self._slack * step,
            (training.silence_start + self._slack + training.slot + QUIET) * step,
            step,
            look,
        )

    def push(self, samples: Any) -> list[ChannelEstimate]:
        """The estimates that these samples complete."""
        return self._estimates(self._acquisition.push(samples))

    def gap(self, missing_samples: int) -> list[ChannelEstimate]:
        """Skip samples that never arrived. A sounding that they touch is dropped."""
        return self._estimates(self._acquisition.gap(missing_samples))

    def flush(self) -> list[ChannelEstimate]:
        """End the stream."""
        return self._estimates(self._acquisition.flush())

    def _estimates(self, candidates: Iterable[Candidate]) -> list[ChannelEstimate]:
        estimates = []
        for candidate in candidates:
            if not candidate.complete or candidate.start < self._latest:
                continue
            with np.errstate(all="ignore"):
                estimate = self._estimate(candidate)
            if estimate:
                self._latest = estimate.sample + self._training.stop * self._step
                estimates.append(estimate)
        return estimates

    def _estimate(self, candidate: Candidate) -> ChannelEstimate | None:
        clean, tones = self._without_tones(candidate, candidate.tones)
        located = self._locate(clean)
        if located is None:
            return None
        # The silence measures leakage better, and with no help from the training.
        slack = _LEAKAGE_SLACK / len(clean.samples)
        foreign = [tone for tone in tones if abs(tone - located.carrier) > slack]
        if foreign != tones:
            clean, _ = self._without_tones(candidate, foreign)
        return self._measure(clean, located)

    def _without_tones(
        self, candidate: Candidate, tones: Sequence[float]
    ) -> tuple[Candidate, list[float]]:
        """Also the tones found. Unlike the training's lines, they last into the silence."""
        samples, step, removed = candidate.samples, self._step, []
        first = candidate.start - candidate.first + self._training.label_start * step
        period, quiet = self.format.preamble_period * step, slice(-QUIET * step // 2, None)
        for tone in tones:
            rest, found = without_tone(samples, tone, first, len(samples), period, step)
            if found is not None and rest[quiet].var() < samples[quiet].var():
                samples = rest
                removed.append(found)
        return replace(candidate, samples=samples) if removed else candidate, removed

    def _locate(self, candidate: Candidate) -> _Located | None:
        """A first estimate, from the periods that are whole wherever the burst really starts."""
        training, periods, step = self._training, self._periods, self._step
        rough = candidate.start - candidate.first
        skipped = math.ceil(self._slack / training.period)
        first = rough + training.start * step + skipped * periods.length
        used = min(PERIODS - 2 * skipped, _NEAR_LABEL // training.period)
        inner = slice(first, first + used * periods.length)
        if not _repeats(candidate.samples[inner], periods.length, step):
            return None
        if not np.isfinite(candidate.samples.view(np.float32)).all():
            return None
        samples = _turned_back(candidate.samples - _mean(candidate.samples), candidate.carrier)
        blocks = samples[inner].reshape(-1, periods.length)
        offset, spectrum = periods.carrier_and_spectrum(blocks, _CARRIER_SLACK / step)
        samples = _turned_back(samples, offset)
        phase = periods.strongest_phase(spectrum)
        taps = periods.cir(spectrum, phase).ravel()

        slot, length = training.slot, self.format.cir_length
        profile = np.sum(np.abs(taps.reshape(-1, slot)) ** 2, axis=0)
        around = np.concatenate([profile, profile[: length - 1]])
        start = int(np.convolve(around, np.ones(length), "valid").argmax())
        # A slot's delay would pass for the next antenna; the label can be read at one delay only.
        nearest = (start + length // 2) % slot - slot // 2
        reach = math.ceil(self._slack / slot)
        near_phase = round(phase * _LABEL_PHASES, 0) / _LABEL_PHASES
        for middle in sorted((nearest + n * slot for n in range(-reach, reach + 1)), key=abs):
            if abs(middle) > self._slack:
                break
            delay = middle - length // 2
            cir = np.roll(taps, -delay - slot // 2).reshape(-1, slot)[:, :length]
            position = rough + (training.label_start + delay + near_phase) * step
            count = training.label_length + length - 1
            label = matched_symbols(samples, position, count, step, self.format.rolloff)
            number = training.read_label(label, cir)
            if number is not None:
                return _Located(number, rough + middle * step, candidate.carrier + offset)
        return None

    def _measure(self, candidate: Candidate, located: _Located) -> ChannelEstimate | None:
        training, periods, step = self._training, self._periods, self._step
        silence = located.middle + (training.silence_start + training.slot) * step
        quiet = slice(silence, silence + QUIET * step)
        samples = _without_offsets(candidate.samples, quiet, located.carrier)
        first = located.middle + training.start * step
        blocks = samples[first : first + PERIODS * periods.length].reshape(PERIODS, -1)
        spectrum, noise_power = periods.average(blocks)
        phase = periods.strongest_phase(spectrum)
        taps = periods.cir(spectrum, phase)
        energy = np.vdot(taps, taps).real
        if not np.isfinite(noise_power + energy):
            return None
        # Samples in single precision cannot show less.
        noise_power = max(noise_power, 1e-15 * energy)
        length, tap_noise = self.format.cir_length, noise_power / (PERIODS * training.slot)
        # The taps outside the window show the constant that bin 0 would have cancelled.
        start, _ = _kernels.choose_window(taps, length, tap_noise)
        taps -= _mean(np.concatenate([taps[:, :start], taps[:, start + length :]], axis=1))
        start, outside = _kernels.choose_window(taps, length, tap_noise)
        position = (start - training.slot // 2 + phase - self._lead) * step
        return ChannelEstimate(
            cir=taps[:, start : start + length].copy(),
            noise_power=float(noise_power),
            sounding=located.number,
            sample=candidate.first + located.middle + round(position),
            carrier_offset=float(located.carrier * self.format.sample_rate),
            outside=outside,
            sample_fraction=position - round(position),
        )


def _repeats(samples: np.ndarray, lag: int, step: int) -> bool:
    """A quick test that spares data bursts and noise the search."""
    # Sums over half a symbol keep out the noise beyond the signal's band.
    merged = step // 2
    if merged > 1:
        samples = np.convolve(samples, np.ones(merged, np.float32), "valid")
    return _kernels.repetition_strength(samples, lag) > 4 * math.sqrt(step / len(samples))


def _mean(values: np.ndarray) -> complex:
    return complex(values.sum()) / values.size


def _turned_back(samples: np.ndarray, carrier: float) -> np.ndarray:
    turned = np.array(samples, np.complex64)
    _kernels.rotate(turned, 0, round(-carrier * 2**64) % 2**64)
    return turned


def _without_offsets(samples: np.ndarray, quiet: slice, carrier: float) -> np.ndarray:
    """Remove the receiver's DC offset, the carrier offset and the transmitter's carrier leakage."""
    offset, leakage = _mean(samples[quiet]), 0j
    # Closer, the two cannot be told apart, and what is left falls on bin 0.
    if abs(carrier) * (quiet.stop - quiet.start) >= 0.01:
        turn = _turned_back(np.ones(quiet.stop, np.complex64), carrier)[quiet]
        overlap = _mean(turn)
        leakage = (_mean(samples[quiet] * turn) - overlap * offset) / (1 - abs(overlap) ** 2)
        offset -= overlap.conjugate() * leakage
    steady = _turned_back(samples - offset, carrier)
    steady -= leakage
    return steady
