"""The receiving end of a link, on arrays: it estimates, decodes and scores a stream."""

import math
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from .. import _kernels
from ..core.modulation import bits_per_symbol
from ..core.statistics import Tally
from .burst import BurstFormat
from .expiry import LastSounding
from .focusing import Focusing
from .frames import Frames
from .level import LevelMeter
from .receive import Demodulator, Payload
from .sounding import ChannelEstimate, Estimator
from .status import ReceiverStatus, SchemeStatus
from .tones import ToneWatch

# So many samples at once mean that the receiver is behind, and repay waking a second core.
_WORTH_A_THREAD = 1 << 16


@dataclass(frozen=True, eq=False)
class Packet:
    """Follows the `burst` that carried it. `data` is None if the CRC failed."""

    burst: Payload
    data: bytes | None


Event = ChannelEstimate | Payload | Packet


@dataclass
class _Score:
    """One scheme's sums; `errors` and `bits` are those since the last sounding."""

    closed: Tally = field(default_factory=Tally)
    errors: int = 0
    bits: int = 0
    bursts: int = 0
    error_power: float = 0.0
    last_evm: float | None = None

    def tally(self) -> Tally:
        return self.closed + Tally.of(self.errors, self.bits) if self.bits else self.closed

    def close_realization(self) -> None:
        self.closed, self.errors, self.bits = self.tally(), 0, 0

    def status(self, focusing_db: float | None) -> SchemeStatus:
        evm = math.sqrt(self.error_power / self.bursts) if self.bursts else None
        return SchemeStatus(self.bursts, evm, self.last_evm, self.tally(), focusing_db)


class Listener:
    """Estimates and decodes a stream. Each method returns what it completed, in stream order.

    The status has an entry for each of `schemes`, and for any other scheme that is heard.
    With `bystander`, `push` also takes the same samples of a second antenna.
    """

    def __init__(
        self,
        format: BurstFormat,
        schemes: Sequence[str] = (),
        payload: str = "test",
        bystander: bool = False,
    ) -> None:
        self.frames = Frames(format, payload, schemes)
        self._packets = self._damaged = 0
        looks = ToneWatch(format.preamble_period * format.samples_per_symbol).looks(2)
        self._estimator = Estimator(format, looks[0])
        self._demodulator = Demodulator(format, self.frames, looks[1])
        self._helper = ThreadPoolExecutor(1, "estimator")
        self._slicer = _kernels.Slicer(format.points)
        self._bits = format.symbols * bits_per_symbol(format.points)
        self._scores = defaultdict(_Score, {name: _Score() for name in schemes})
        self._last_sounding = LastSounding(self.frames, len(schemes))
        self._focusing = Focusing(self.frames) if bystander else None
        self.level = LevelMeter(format.sample_rate)
        self._soundings = self._overflows = self._dropped = self._samples = 0

    def push(self, samples: np.ndarray, *bystander: np.ndarray) -> list[Event]:
        if self._focusing:
            self._focusing.push(self._samples + self._dropped, samples, *bystander)
        self._samples += len(samples)
        estimates = None
        if len(samples) >= _WORTH_A_THREAD:
            with suppress(RuntimeError):  # no thread is to be had while the program exits
                estimates = self._helper.submit(self._measure, samples)
        if estimates is None:
            return self._scored(self._measure(samples), self._demodulator.push(samples))
        try:
            payloads = self._demodulator.push(samples)
        finally:
            estimates.exception()  # waits, since the samples may be gone after this call
        return self._scored(estimates.result(), payloads)

    def gap(self, missing: int) -> list[Event]:
        self._overflows += 1
        self._dropped += missing
        return self._scored(self._estimator.gap(missing), self._demodulator.gap(missing))

    def flush(self) -> list[Event]:
        self.level.flush()
        return self._scored(self._estimator.flush(), self._demodulator.flush())

    def reset(self) -> None:
        """Forget the schemes' errors and focusing."""
        self._scores.update({name: _Score() for name in self._scores})
        if self._focusing:
            self._focusing.reset()

    def status(self) -> ReceiverStatus:
        counters, focusing = self._demodulator.counters, self._focusing
        estimate = self._last_sounding.at(self._samples + self._dropped)
        return ReceiverStatus(
            snr_db=float(estimate.snr_db) if estimate else None,
            carrier_offset=float(estimate.carrier_offset) if estimate else None,
            outside=float(estimate.outside) if estimate else None,
            soundings=self._soundings,
            found=counters.found,
            lost=counters.lost,
            bad_headers=counters.bad_headers,
            cut=counters.cut,
            overflows=self._overflows,
            dropped_samples=self._dropped,
            samples=self._samples,
            packets=self._packets,
            damaged=self._damaged,
            schemes={
                name: score.status(focusing.decibels(name) if focusing else None)
                for name, score in self._scores.items()
            },
            level_dbfs=self.level.dbfs,
            overload=self.level.overload,
        )

    def _measure(self, samples: np.ndarray) -> list[ChannelEstimate]:
        self.level.push(samples)
        return self._estimator.push(samples)

    def _scored(self, estimates: list[ChannelEstimate], payloads: list[Payload]) -> list[Event]:
        heard: list[ChannelEstimate | Payload] = [*estimates, *payloads]
        events: list[Event] = []
        for event in sorted(heard, key=lambda event: event.sample):
            events.append(event)
            if isinstance(event, ChannelEstimate):
                self._last_sounding.add_sounding(event)
                if self._focusing:
                    self._focusing.add_sounding(event)
                self._soundings += 1
                for score in self._scores.values():
                    score.close_realization()
                continue
            self._last_sounding.add_burst(event)
            if self._focusing:
                self._focusing.add_burst(event)
            score = self._scores[event.scheme]
            score.bursts += 1
            score.last_evm = float(event.evm)
            score.error_power += score.last_evm**2
            if event.size is None:
                score.errors += event.errors
                score.bits += self._bits
            else:
                data = self.frames.packet(self._slicer.decide(event.received), event.size)
                self._packets += data is not None
                self._damaged += data is None
                events.append(Packet(event, data))
        return events
