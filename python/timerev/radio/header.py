"""The header's code: a number, a kind and a CRC, as Reed-Muller words on QPSK symbols.

Each 6 bits choose one of 64 biorthogonal words of 32 chips, which is decoded by correlation. A
header is readable about 8 dB below the SNR at which uncoded QPSK is of use.
"""

import zlib

import numpy as np

from .. import _kernels

NUMBER_BITS = 32
KIND_BITS = 10
LENGTH = 176


def encode(number: int, kind: int, context: bytes) -> np.ndarray:
    """The header's symbols. `context` is not sent, but the CRC covers it."""
    return _kernels.encode_header(number, kind, zlib.crc32(context))


def decode(symbols: np.ndarray, context: bytes) -> tuple[int, int] | None:
    """The number and the kind, or None if the CRC fails. Phase must be right; scale need not."""
    return _kernels.decode_header(symbols, zlib.crc32(context))
