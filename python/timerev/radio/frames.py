"""What a data burst carries: the seeded test symbols, or a packet of the user's bytes."""

import functools
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _kernels
from ..core import checks
from ..core.modulation import bits_per_symbol
from . import header
from .burst import NUMBERS, BurstFormat, checked_format, known_symbols, scheme_id, scheme_names

PAYLOADS = ("test", "packets")
_SIZE_BITS = 14
MAX_PACKET_BYTES = 2**_SIZE_BITS
_CRC_BYTES = 4
# The stock FEC Async Decoder makes a byte of 128 + 48 x, which wraps round beyond 2.6.
_LARGEST_SOFT = 2.5


class Frames:
    """Makes and reads the frames of one link. `schemes` are the names of users' precoders.

    A packet's header has its size in the place of the number's top bits, under the same code and
    CRC. Its body is the bytes and their CRC-32, whitened, with the highest bit first.
    """

    def __init__(
        self, format: BurstFormat, payload: str = "test", schemes: Sequence[str] = ()
    ) -> None:
        self.format = checked_format(format)
        self.has_packets = checks.choice("payload", payload, PAYLOADS) == "packets"
        self._names = scheme_names(schemes)
        self._bits = bits_per_symbol(format.points)
        # Burst numbers wrap here.
        self.numbers = NUMBERS >> _SIZE_BITS * self.has_packets
        self.shortest = self.layout(1) if self.has_packets else format
        self.longest = self.layout(MAX_PACKET_BYTES) if self.has_packets else format
        self.signature = b"packets" * self.has_packets + format.signature

    def layout(self, size: int) -> BurstFormat:
        return _sized(self.format, -(-8 * (size + _CRC_BYTES) // self._bits))

    def capacity(self) -> int:
        """The bytes of a packet that has about the format's `symbols`."""
        return min(self.format.symbols * self._bits // 8 - _CRC_BYTES, MAX_PACKET_BYTES)

    def frame(self, number: int, scheme: str, packet: bytes | None = None) -> np.ndarray:
        """All symbols of a data burst."""
        if packet is None:
            return self.format.frame(number, scheme)
        layout = self.layout(len(packet))
        body = packet + zlib.crc32(packet).to_bytes(_CRC_BYTES, "little")
        count = layout.symbols * self._bits
        bits = np.unpackbits(np.frombuffer(body, np.uint8), count=count) ^ _whitening()[:count]
        labels = bits[:: self._bits]
        for place in range(1, self._bits):
            labels = labels << 1 | bits[place :: self._bits]
        field = (len(packet) - 1) * self.numbers + number % self.numbers
        head = header.encode(field, scheme_id(scheme), self.signature)
        return layout._assemble(head, layout.points.take(labels))

    def scheme(self, kind: int) -> str:
        """The name behind a header's id."""
        return self._names.get(kind) or f"scheme {kind}"

    def packet(self, labels: np.ndarray, size: int) -> bytes | None:
        """The bytes of the symbols with these decided uint8 labels; None if their CRC fails."""
        packed = np.frombuffer(_kernels.pack_labels(labels.tobytes(), self._bits), np.uint8)
        body = (packed ^ _whitening_bytes()[: len(packed)]).tobytes()
        crc = int.from_bytes(body[size : size + _CRC_BYTES], "little")
        return body[:size] if zlib.crc32(body[:size]) == crc else None

    def soft_bits(self, received: np.ndarray, size: int) -> np.ndarray:
        """A float for each bit of the packet, positive for 1: the max-log likelihood ratio, scaled
        so that the least reliable bit of a clean symbol has magnitude 1, and limited.
        """
        points = self.format.points
        # Squared distances, less a term that all points share.
        distances = np.abs(points)[:, None] ** 2 - 2 * (points.conj()[:, None] * received).real
        soft = np.empty((len(received), self._bits), np.float32)
        for place in range(self._bits):
            ones = (np.arange(len(points)) >> (self._bits - 1 - place) & 1).astype(bool)
            soft[:, place] = distances[~ones].min(axis=0) - distances[ones].min(axis=0)
        soft /= np.abs(points[1:] - points[0]).min() ** 2
        flat = soft.ravel()[: 8 * size].clip(-_LARGEST_SOFT, _LARGEST_SOFT)
        return np.where(_whitening()[: 8 * size], -flat, flat)


@functools.lru_cache(maxsize=32)
def _sized(format: BurstFormat, symbols: int) -> BurstFormat:
    return replace(format, symbols=symbols)


@functools.cache
def _whitening() -> np.ndarray:
    """Pseudo-random bits, so that no data makes a tone or looks like a preamble."""
    symbols = known_symbols(2, 4 * (MAX_PACKET_BYTES + _CRC_BYTES + 1))
    return (symbols.view(np.float32) > 0).astype(np.uint8)


@functools.cache
def _whitening_bytes() -> np.ndarray:
    return np.packbits(_whitening())
