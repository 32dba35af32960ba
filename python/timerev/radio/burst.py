"""The burst format, which both ends of a link must hold.

A data burst is: preamble, sync word, header, body. The body is the payload with a pilot before
every PILOT_SPACING symbols and one after the last.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _kernels
from ..core import checks, streams
from ..core.modulation import MODULATIONS, constellation
from ..core.precoding import known_schemes
from ..core.scheme import Scheme
from . import header

VERSION = 1
PREAMBLE_PERIOD = 8
PREAMBLE_REPEATS = 24
SYNC_LENGTH = 64
PILOT_SPACING = 32
NUMBERS = 2**header.NUMBER_BITS  # burst numbers wrap here

MAX_RADIO_ANTENNAS = 16
MAX_RADIO_CIR_LENGTH = 256
# A longer training would outlast the coherence of free-running oscillators.
MAX_SOUNDED_TAPS = 1024
MAX_SYMBOLS = 1_000_000


def zadoff_chu(length: int) -> np.ndarray:
    """Unit-modulus symbols that are orthogonal to each of their cyclic shifts."""
    places = np.arange(length)
    return np.exp(-1j * np.pi * places * (places + length % 2) / length).astype(np.complex64)


def known_symbols(word: int, count: int) -> np.ndarray:
    """Pseudo-random QPSK symbols that depend on `word` alone."""
    symbols = np.empty(count, np.complex64)
    key = streams.key(0, word, streams.Purpose.KNOWN_SYMBOLS)
    _kernels.random_symbols(key, 0, constellation("qpsk"), symbols)
    return symbols


def scheme_id(scheme: str) -> int:
    """Derived from the name, so that adding a scheme renumbers none."""
    return zlib.crc32(scheme.encode()) % 2**header.KIND_BITS


def scheme_names(others: Sequence[str] = ()) -> dict[int, str]:
    """The name behind each id: those of the built-in schemes, and these `others`."""
    names: dict[int, str] = {}
    for name in (*known_schemes(), *others):
        if (first := names.setdefault(scheme_id(name), name)) != name:
            raise ValueError(f"a header cannot tell {name!r} from {first!r}; rename the function")
    return names


def radio_schemes() -> list[str]:
    return [name for name, scheme in known_schemes().items() if not unfit_for_bursts(scheme)]


def unfit_for_bursts(scheme: Scheme) -> str | None:
    """Why a radio link cannot carry the scheme, if it cannot."""
    if scheme.is_bound:
        return "it is a curve of timerev ber, not a signal to send"
    if scheme.real_symbols:
        return "it needs real symbols, and a burst's preamble, header and pilots are complex"
    if scheme.backs_off:
        return "a burst has one symbol rate, that of the sounding"
    if scheme.name == "none":
        return "echoes would hide the headers, so only the best channels' errors would be counted"
    return None


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class BurstFormat:
    """What a transmitter and its receiver agree on.

    antennas: at the transmitter, 1 to 16.
    modulation: "bpsk", "qpsk", "8psk", "16qam" or "64qam".
    symbols: payload symbols in a data burst.
    cir_length: the symbol-spaced taps that sounding measures for each antenna; at most 256, and
        1024 for all antennas together.
    sample_rate: in Hz.
    samples_per_symbol: 2 to 16.
    rolloff: of the root-raised-cosine pulse, 0.05 to 1.
    backoff_db: how far the mean power, summed over the antennas, lies below full scale.
    seed: a burst's test symbols follow from it and the burst's number.
    """

    antennas: int = 2
    modulation: str = "qpsk"
    symbols: int = 4000
    cir_length: int = 24
    sample_rate: float = 10e6
    samples_per_symbol: int = 2
    rolloff: float = 0.25
    backoff_db: float = 15.0
    seed: int = 0

    def __post_init__(self) -> None:
        checked = {
            "antennas": checks.whole("antennas", self.antennas, 1, MAX_RADIO_ANTENNAS),
            "modulation": checks.choice("modulation", self.modulation, MODULATIONS),
            "symbols": checks.whole("symbols", self.symbols, 1, MAX_SYMBOLS),
            "cir_length": checks.whole("cir_length", self.cir_length, 1, MAX_RADIO_CIR_LENGTH),
            "sample_rate": checks.positive("sample_rate", self.sample_rate),
            "samples_per_symbol": checks.whole(
                "samples_per_symbol", self.samples_per_symbol, 2, 16
            ),
            "rolloff": checks.real("rolloff", self.rolloff, 0.05, 1),
            "backoff_db": checks.real("backoff_db", self.backoff_db, 0, 100),
            "seed": checks.seed(self.seed),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.antennas * self.cir_length > MAX_SOUNDED_TAPS:
            raise ValueError(
                f"cir_length must be at most {MAX_SOUNDED_TAPS // self.antennas} for "
                f"{self.antennas} antennas, not {self.cir_length}"
            )

    @property
    def symbol_rate(self) -> float:
        """Symbols a second: sample_rate / samples_per_symbol."""
        return self.sample_rate / self.samples_per_symbol

    @property
    def amplitude(self) -> float:
        """The factor on unit-power symbols, before unit-energy filters, that gives the back-off."""
        return math.sqrt(self.samples_per_symbol * 10 ** (-self.backoff_db / 10))

    @cached_property
    def points(self) -> np.ndarray:
        """The modulation's complex64 points, at unit mean power."""
        return _read_only(constellation(self.modulation))

    @property
    def preamble_period(self) -> int:
        """The symbols after which the preamble repeats."""
        return PREAMBLE_PERIOD

    @cached_property
    def preamble(self) -> np.ndarray:
        """A frame's first symbols: periodic, and so still periodic behind any channel."""
        return _read_only(np.tile(zadoff_chu(PREAMBLE_PERIOD), PREAMBLE_REPEATS))

    @cached_property
    def sync_word(self) -> np.ndarray:
        """The symbols after the preamble, which fix the position that its period leaves open."""
        return _read_only(known_symbols(0, SYNC_LENGTH))

    @cached_property
    def header_positions(self) -> slice:
        """The header's slice of the frame."""
        start = len(self.preamble) + len(self.sync_word)
        return slice(start, start + header.LENGTH)

    @cached_property
    def pilot_positions(self) -> np.ndarray:
        """The pilots' indices in the frame: before every 32 payload symbols, and at the end."""
        before = np.append(np.arange(0, self.symbols, PILOT_SPACING), self.symbols)
        return _read_only(self.header_positions.stop + before + np.arange(len(before)))

    @cached_property
    def pilots(self) -> np.ndarray:
        """The known QPSK symbols at `pilot_positions`."""
        return _read_only(known_symbols(1, len(self.pilot_positions)))

    @cached_property
    def payload_positions(self) -> np.ndarray:
        """The payload's indices in the frame, as (symbols,)."""
        places = np.arange(self.symbols)
        return _read_only(self.header_positions.stop + places + places // PILOT_SPACING + 1)

    @property
    def frame_length(self) -> int:
        """The symbols of a data burst: preamble, sync word, header, pilots and payload."""
        head = PREAMBLE_PERIOD * PREAMBLE_REPEATS + SYNC_LENGTH + header.LENGTH
        return head + self.symbols + -(-self.symbols // PILOT_SPACING) + 1

    @cached_property
    def signature(self) -> bytes:
        """What a header's CRC covers: every field that a receiver would misread a burst without."""
        fields = (VERSION, self.antennas, self.modulation, self.symbols, self.cir_length)
        return repr((*fields, self.samples_per_symbol, self.rolloff, self.seed)).encode()

    def header(self, number: int, scheme: str) -> np.ndarray:
        """The header's symbols, which carry the burst's `number` and the name of its `scheme`."""
        return header.encode(number % NUMBERS, scheme_id(scheme), self.signature)

    def decode_header(self, symbols: np.ndarray) -> tuple[int, str] | None:
        """(number, scheme) from a header's `symbols`; None if damaged, or of another format."""
        fields = header.decode(symbols, self.signature)
        name = fields and scheme_names().get(fields[1])
        return (fields[0], name) if fields and name else None

    def payload(self, number: int) -> np.ndarray:
        """The test symbols of burst `number`, as complex64 (symbols,)."""
        symbols = np.empty(self.symbols, np.complex64)
        key = streams.key(self.seed, number % NUMBERS, streams.Purpose.SYMBOLS)
        _kernels.random_symbols(key, 0, self.points, symbols)
        return symbols

    def frame(self, number: int, scheme: str) -> np.ndarray:
        """Data burst `number` of `scheme` before precoding, as complex64 (frame_length,)."""
        return self._assemble(self.header(number, scheme), self.payload(number))

    def _assemble(self, head: np.ndarray, payload: np.ndarray) -> np.ndarray:
        frame = self._known_frame.copy()
        frame[self.header_positions] = head
        # Whole runs between pilots are copied as rows, several times faster than by position.
        body = frame[self.header_positions.stop :]
        runs, rest = divmod(self.symbols, PILOT_SPACING)
        rows = body[: runs * (PILOT_SPACING + 1)].reshape(runs, PILOT_SPACING + 1)
        rows[:, 1:] = payload[: self.symbols - rest].reshape(runs, PILOT_SPACING)
        body[-1 - rest : -1] = payload[self.symbols - rest :]
        return frame

    @cached_property
    def _known_frame(self) -> np.ndarray:
        frame = np.zeros(self.frame_length, np.complex64)
        frame[: self.header_positions.start] = np.concatenate([self.preamble, self.sync_word])
        frame[self.pilot_positions] = self.pilots
        return frame


def checked_format(value: object) -> BurstFormat:
    if not isinstance(value, BurstFormat):
        raise TypeError(f"format must be a timerev.BurstFormat, not {type(value).__name__}")
    return value
