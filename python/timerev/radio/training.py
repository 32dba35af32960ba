"""The layout of a sounding burst: preamble, label, training, silence. Lengths are in symbols.

All antennas send at once. The training is one periodic sequence with a flat spectrum, which each
antenna delays by one more slot, so that one cyclic correlation is the least-squares estimate of
every channel. The label is a header that each antenna spreads with a code of its own.
"""

import math

import numpy as np

from .. import _kernels
from . import header
from .burst import NUMBERS, BurstFormat, known_symbols

# The estimate's error adds cir_length * antennas / (PERIODS * period) to the noise: 1/32 at most.
PERIODS = 16
LABEL_REPEATS = 4
# Silence that is clear of echoes, on which DC offset and carrier leakage are measured.
QUIET = 768
# A sounding arrives unfocused, so it needs a longer preamble than a data burst.
_PREAMBLES = 4
_SPECTRUM_WORD = 2
_FIRST_CODE_WORD = 16


def _flat_spectrum(length: int) -> np.ndarray:
    """Unit-modulus bins of a sequence whose envelope is nearly constant too.

    A chirp would be exactly so, but behind a chirp a carrier offset looks like a delay.
    """
    # The chirp keeps sums of QPSK symbols from being exactly zero, which has no phase.
    spectrum = known_symbols(_SPECTRUM_WORD, length) * np.exp(1j * np.arange(length) ** 2)
    for _ in range(12):
        spectrum = np.fft.fft(np.exp(1j * np.angle(np.fft.ifft(spectrum))))
        spectrum /= np.abs(spectrum)
    return spectrum


class Training:
    def __init__(self, format: BurstFormat) -> None:
        self.format = format
        # Twice the window, so that the window can be searched for and what it misses measured.
        self.slot = 32 * max(2, math.ceil(format.cir_length / 16))
        self.period = format.antennas * self.slot
        self.spectrum = _flat_spectrum(self.period)
        self.preamble = np.tile(format.preamble, _PREAMBLES)
        # Silence before it all keeps a short data burst's stronger preamble from hiding this one.
        self.pause = max(0, len(self.preamble) + len(format.preamble) - format.frame_length)
        self.label_start = len(self.preamble)
        self.label_length = LABEL_REPEATS * (len(format.sync_word) + header.LENGTH)
        self.codes = np.stack(
            [known_symbols(_FIRST_CODE_WORD + m, self.label_length) for m in range(format.antennas)]
        )
        # The periods run on for half a slot on each side of start..stop.
        self.start = self.label_start + self.label_length + self.slot // 2
        self.stop = self.start + PERIODS * self.period
        self.silence_start = self.stop + self.slot // 2
        # The rest is for a detector that is late, and for the delay of the radio.
        self.silence = QUIET + 2 * self.slot + 256
        self.length = self.pause + self.silence_start + self.silence
        self._context = b"sounding" + format.signature

    def symbols(self, number: int) -> np.ndarray:
        """(antennas, n) symbols up to the silence, with unit power summed over the antennas."""
        label = [self.format.sync_word, header.encode(number % NUMBERS, 0, self._context)]
        labels = self.codes * np.tile(np.concatenate(label), LABEL_REPEATS)
        sequence = np.fft.ifft(self.spectrum, norm="ortho")
        places = np.arange(-(self.slot // 2), self.silence_start - self.start)
        rows = [
            np.concatenate(
                [
                    np.roll(self.preamble, m),
                    row,
                    sequence[(places - m * self.slot) % self.period],
                ]
            )
            for m, row in enumerate(labels)
        ]
        return (np.stack(rows) / math.sqrt(len(rows))).astype(np.complex64)

    def read_label(self, received: np.ndarray, cir: np.ndarray) -> int | None:
        """The sounding's number, or None. `received` is the label behind `cir`, tail included."""
        despread = sum(
            _kernels.correlate(received, taps) * code.conj()
            for taps, code in zip(cir, self.codes, strict=True)
        )
        label = np.reshape(despread, (LABEL_REPEATS, -1)).sum(axis=0)
        known, symbols = label[: -header.LENGTH], label[-header.LENGTH :]
        turn = np.exp(1j * np.angle(np.vdot(known, self.format.sync_word)))
        fields = header.decode(symbols * turn, self._context)
        return None if fields is None else fields[0]
