"""Estimation on the periods of a received training sequence, in the frequency domain."""

import math
from typing import Any

import numpy as np

from .. import _kernels
from .shaping import pulse_taps
from .training import Training

# Symbols over which the phase counts as constant when the noise is measured.
_SEGMENT = 32
_FINE_STEPS = 1024


class Periods:
    """`blocks` are received periods, one a row. A spectrum has passed the matched filter."""

    def __init__(self, training: Training) -> None:
        self._training = training
        self._step = training.format.samples_per_symbol
        self.length = training.period * self._step
        self._frequencies = np.fft.fftfreq(self.length, 1 / self._step)  # cycles a symbol
        taps = pulse_taps(self._step, training.format.rolloff)
        wrapped = np.bincount((np.arange(len(taps)) - len(taps) // 2) % self.length, taps)
        self._matched = np.fft.fft(wrapped).real
        self._ascending = np.argsort(self._frequencies)
        self._within = (np.arange(self.length) + 0.5) / self.length - 0.5
        # It also delays the taps by half a slot.
        delay = np.exp(-2j * np.pi * np.fft.fftfreq(training.period, 1) * (training.slot // 2))
        self._despreading = training.spectrum.conj() * delay / math.sqrt(training.slot)

    def carrier_and_spectrum(self, blocks: np.ndarray, reach: float) -> tuple[float, np.ndarray]:
        """The carrier offset in cycles a sample, within `reach`, and the corrected spectrum."""
        lags = [np.vdot(blocks[: len(blocks) - lag], blocks[lag:]) for lag in range(len(blocks))]
        turns = np.argmax(np.fft.fft(lags, _FINE_STEPS).real) / _FINE_STEPS
        folded = np.exp(-2j * np.pi * turns * np.arange(len(blocks))) @ blocks / len(blocks)
        bins = np.fft.fft(
            folded * np.exp(-2j * np.pi * turns * np.arange(self.length) / self.length)
        )

        # Whole turns a period are left open, but only the right number gathers the taps.
        limit = math.ceil(reach * self.length)
        shifts = np.arange(-limit - 1, limit + 1)
        spectra = bins[(np.arange(self.length) + shifts[:, None]) % self.length] * self._matched
        cirs = self.cir(spectra, self.strongest_phase(spectra)[:, None])
        best = (cirs * cirs.conj()).real.sum(axis=1).var(axis=1).argmax()
        return float(shifts[best] + turns) / self.length, spectra[best]

    def strongest_phase(self, spectra: np.ndarray) -> Any:
        """For each spectrum, the phase within half a symbol whose taps hold the most energy."""
        ordered, period = spectra[..., self._ascending], self._training.period
        overlap = (ordered[..., period:].conj() * ordered[..., :-period]).sum(axis=-1)
        return np.angle(overlap) / (2 * np.pi)

    def cir(self, spectra: np.ndarray, phase: Any) -> np.ndarray:
        """The least-squares (..., antennas, slot) taps. The blocks began on the middle tap."""
        late = spectra * np.exp(2j * np.pi * phase * self._frequencies)
        taps = np.fft.ifft(self._sampled(late) * self._despreading)
        return taps.reshape(*taps.shape[:-1], -1, self._training.slot)

    def average(self, blocks: np.ndarray) -> tuple[np.ndarray, float]:
        """The mean spectrum, free of phase wander and clock drift, and the noise power.

        Bin 0, where carrier leakage falls, is left out. That adds one constant to all taps.
        """
        spectra = np.fft.fft(blocks.astype(np.complex128)) * self._matched
        spectra[:, 0] = 0
        spectra, mean, turning = _kernels.align_periods(spectra)
        # What turns from period to period also turns within each; first order is enough there.
        steady = mean - np.fft.fft(self._within * np.fft.ifft(turning))
        return steady, self._noise_power(spectra)

    def _noise_power(self, spectra: np.ndarray) -> float:
        """What does not repeat, less the phase noise, which a receiver's tracking removes."""
        symbols = np.fft.ifft(self._sampled(spectra)).reshape(len(spectra), -1, _SEGMENT)
        mean = symbols.sum(axis=0) / len(spectra)
        rest = symbols - mean
        along = abs((rest * mean.conj()).sum(axis=2)) ** 2 / (mean * mean.conj()).real.sum(axis=1)
        freedom = (len(spectra) - 1) * (len(mean) * (_SEGMENT - 1) - 1)
        return float(np.vdot(rest, rest).real - along.sum()) / freedom

    def _sampled(self, spectra: np.ndarray) -> np.ndarray:
        """The spectra of one sample a symbol."""
        return spectra.reshape(*spectra.shape[:-1], self._step, -1).sum(axis=-2) * (1 / self._step)
