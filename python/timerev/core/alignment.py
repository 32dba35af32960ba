"""Finds that received symbols are the sent ones at a shift, which makes an error rate useless."""

from collections import Counter

import numpy as np

_SYMBOLS = 8192
# Several channels are heard, since a useless precoder may make a clean echo on one by chance.
_SYMBOLS_PER_BURST = 1024
_FEWEST_PAIRS = 32
# The lags within which a peak must stand alone, and the data must not repeat.
_NEAR = 16
# Where the gain is unknown, so many bursts must each have this share of their power at the shift.
_FEWEST_BURSTS = 4
_CLEAN_SHARE = 0.7


class ShiftEvidence:
    """The start of a stream or of its first bursts: the same symbols however they are cut."""

    def __init__(self) -> None:
        self._pairs = np.empty((2, _SYMBOLS), np.complex128)
        self._bursts = np.empty(_SYMBOLS, int)
        self._count = self._burst = 0
        self._limit = _SYMBOLS

    @property
    def complete(self) -> bool:
        return self._count == _SYMBOLS

    def add(self, received: np.ndarray, sent: np.ndarray, opens_burst: bool) -> None:
        if opens_burst:
            self._burst += 1
            self._limit = min(self._count + _SYMBOLS_PER_BURST, _SYMBOLS)
        count = min(len(sent), self._limit - self._count)
        place = slice(self._count, self._count + count)
        self._pairs[:, place] = received[:count], sent[:count]
        self._bursts[place] = self._burst
        self._count += count

    def shift(self) -> int:
        """k if received[n] is sent[n + k] beyond doubt, and is not sent[n]; otherwise 0."""
        received, sent = self._pairs[:, : self._count]
        if self._count < _FEWEST_PAIRS or not np.isfinite([received, sent]).all() or _repeats(sent):
            return 0
        return self._shift_at_unit_gain(received, sent) or self._shift_at_any_gain()

    def _shift_at_unit_gain(self, received: np.ndarray, sent: np.ndarray) -> int:
        shift = _lone_peak(received, sent)
        at = np.arange(max(0, -shift), min(self._count, self._count - shift))
        at = at[self._bursts[at] == self._bursts[at + shift]]
        if not shift or len(at) < _FEWEST_PAIRS:
            return 0
        return shift if _fits_only(received[at], sent[at + shift], sent[at]) else 0

    def _shift_at_any_gain(self) -> int:
        """An AGC, a phase or pilots measured out of step give each burst a gain of its own."""
        starts = np.flatnonzero(np.diff(self._bursts[: self._count])) + 1
        bursts = np.split(self._pairs[:, : self._count], starts, axis=1)
        shifts = [_clean_shift(*burst) for burst in bursts if burst.shape[1] >= _FEWEST_PAIRS]
        if len(shifts) < _FEWEST_BURSTS:
            return 0
        shift, votes = Counter(shifts).most_common(1)[0]
        return shift if votes >= max(_FEWEST_BURSTS, len(shifts) / 2) else 0


def _clean_shift(received: np.ndarray, sent: np.ndarray) -> int:
    """The lag that holds most of a burst's power while lag 0 holds next to none; otherwise 0."""
    lags = np.arange(-(len(sent) // 2), len(sent) // 2 + 1)
    powers = np.abs(_correlation(received, sent)) ** 2
    shift = int(lags[powers[lags].argmax()])
    at = np.arange(max(0, -shift), min(len(sent), len(sent) - shift))
    clean = _share(received[at], sent[at + shift]) > _CLEAN_SHARE
    # Unrelated symbols share 1 / N of their power on average.
    return shift if clean and _share(received, sent) < 0.01 + 4 / len(sent) else 0


def _share(received: np.ndarray, sent: np.ndarray) -> float:
    """The part of the received power that one gain on `sent` explains."""
    both = np.vdot(received, received).real * np.vdot(sent, sent).real
    return float(abs(np.vdot(sent, received)) ** 2 / both) if both else 0.0


def _correlation(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Item k, which may be negative, is the sum of conj(received[n]) sent[n + k]."""
    first, second = np.fft.fft([received, sent], 2 << (len(sent) - 1).bit_length())
    return np.fft.ifft(first.conj() * second)


def _lone_peak(received: np.ndarray, sent: np.ndarray) -> int:
    """The lag that fits best, or 0 if one near it is about as strong."""
    fit, lags = _correlation(received, sent), np.arange(1 - len(sent), len(sent))
    heights = fit[lags].real
    # A packet that is sent again and again fits at many lags.
    lag = int(min(lags[heights >= 0.9 * heights.max()], key=abs, default=0))
    rivals = lags[(lags != lag) & (np.abs(lags - lag) <= _NEAR)]
    return lag if np.abs(fit[rivals]).max() < 0.8 * fit[lag].real else 0


def _repeats(sent: np.ndarray) -> bool:
    """With a short period, echoes or a wrong phase can look just like a shift."""
    own = np.abs(_correlation(sent, sent)[: _NEAR + 1]) / (len(sent) - np.arange(_NEAR + 1))
    return bool(own[1:].max() > 0.9 * own[0])


def _fits_only(received: np.ndarray, shifted: np.ndarray, aligned: np.ndarray) -> bool:
    """Fits received = a shifted + b aligned. A link in step has |b| = 1 whatever its noise,
    phase and echoes, since its receiver divides by that gain. One out of step has a = 1.
    """
    both = np.array([shifted, aligned])
    gram = np.einsum("in,jn->ij", both.conj(), both)
    if abs(gram[0, 1]) ** 2 >= 0.9 * (gram[0, 0] * gram[1, 1]).real:
        return False
    inverse = np.linalg.inv(gram)
    a, b = inverse @ np.sum(both.conj() * received, axis=1)
    rest = np.mean(np.abs(received - a * shifted - b * aligned) ** 2)
    error = np.sqrt(rest * inverse.diagonal().real.max())
    return bool(abs(a) > 7 * error and abs(a - 1) < 0.2 + 2 * error and abs(b) + 3 * error < 0.5)
