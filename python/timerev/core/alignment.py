"""Finds that received symbols are the sent ones at a shift, which makes an error rate useless."""

import numpy as np

_SYMBOLS = 8192
# Several channels are heard, since a useless precoder may make a clean echo on one by chance.
_SYMBOLS_PER_BURST = 1024
_FEWEST_PAIRS = 32
# The lags within which a peak must stand alone, and the data must not repeat.
_NEAR = 16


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
        if self._count < _FEWEST_PAIRS or not np.isfinite([received, sent]).all():
            return 0
        shift = _lone_peak(received, sent)
        at = np.arange(max(0, -shift), min(self._count, self._count - shift))
        at = at[self._bursts[at] == self._bursts[at + shift]]
        if not shift or len(at) < _FEWEST_PAIRS or _repeats(sent):
            return 0
        return shift if _fits_only(received[at], sent[at + shift], sent[at]) else 0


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
