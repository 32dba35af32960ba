"""The header's code: a number, a kind and a CRC, as Reed-Muller words on QPSK symbols.

Each 6 bits choose one of 64 biorthogonal words of 32 chips, which is decoded by correlation. A
header is readable about 8 dB below the SNR at which uncoded QPSK is of use.
"""

import zlib

import numpy as np

NUMBER_BITS = 32
KIND_BITS = 10
_CRC_BITS = 24
_CRC_MASK = 2**_CRC_BITS - 1
_WORD_BITS = 6
_WORD_MASK = 2**_WORD_BITS - 1
_CHIPS = 32
_SHIFTS = range(0, NUMBER_BITS + KIND_BITS + _CRC_BITS, _WORD_BITS)
LENGTH = len(_SHIFTS) * _CHIPS // 2


def _code_words() -> np.ndarray:
    rows = np.ones((1, 1), np.float32)
    while len(rows) < _CHIPS:
        rows = np.block([[rows, rows], [rows, -rows]])
    return np.concatenate([rows, -rows]) * np.float32(0.5**0.5)


_WORDS = _code_words()
# Unscrambled words are periodic, like the preamble. Quarter turns keep the symbols QPSK.
_SCRAMBLER = np.array([1, 1j, -1, -1j], np.complex64)[
    [zlib.crc32(b"%d" % (place**3)) >> 7 & 3 for place in range(LENGTH)]
]
_UNSCRAMBLER = _SCRAMBLER.conj()


def _crc(fields: int, context: bytes) -> int:
    return zlib.crc32(context + fields.to_bytes(8, "little")) & _CRC_MASK


def encode(number: int, kind: int, context: bytes) -> np.ndarray:
    """The header's symbols. `context` is not sent, but the CRC covers it."""
    fields = number << KIND_BITS | kind
    bits = fields << _CRC_BITS | _crc(fields, context)
    chips = _WORDS.take([bits >> shift & _WORD_MASK for shift in _SHIFTS], axis=0)
    return chips.ravel().view(np.complex64) * _SCRAMBLER


def decode(symbols: np.ndarray, context: bytes) -> tuple[int, int] | None:
    """The number and the kind, or None if the CRC fails. Phase must be right; scale need not."""
    chips = np.multiply(symbols, _UNSCRAMBLER, dtype=np.complex64).view(np.float32)
    bits = 0
    for word in chips.reshape(-1, _CHIPS).dot(_WORDS.T).argmax(1).tolist()[::-1]:
        bits = bits << _WORD_BITS | word
    fields, crc = divmod(bits, 2**_CRC_BITS)
    return divmod(fields, 2**KIND_BITS) if crc == _crc(fields, context) else None
