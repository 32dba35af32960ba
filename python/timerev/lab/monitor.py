"""The receiving end of every run: it counts, and keeps the samples and the sounded channels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..files.channels import ChannelWriter
from ..radio.burst import BurstFormat
from ..radio.listener import Listener, Packet
from ..radio.sounding import ChannelEstimate
from .transfer import Delivery


class Monitor:
    """A Listener that records exactly what it hears, so that a replay counts the same.

    `status` and `mean_snr_db` may be read from another thread.
    """

    def __init__(
        self, format: BurstFormat, schemes: Sequence[str], payload: str, bystander: bool = False
    ) -> None:
        self.delivery: Delivery | None = None
        self.recorder: Any = None
        self.channels: ChannelWriter | None = None
        self.mean_snr_db, self.mean_outside = math.nan, 0.0
        self._listener = Listener(format, schemes, payload, bystander)
        self.level = self._listener.level
        self.status = self._listener.status()
        self._sample_rate = format.sample_rate
        self._next_start: int | None = None
        self._snr_sum, self._snr_count = 0.0, 0
        self._flushed = False

    def receive(self, start: int, samples: np.ndarray, *bystander: np.ndarray) -> list[Any]:
        """Take a piece of the stream, which has a gap wherever two pieces do not meet."""
        missing = 0 if self._next_start is None else start - self._next_start
        self._next_start = start + len(samples)
        return [*(self.gap(missing) if missing > 0 else ()), *self.push(samples, *bystander)]

    def push(self, samples: np.ndarray, *bystander: np.ndarray) -> list[Any]:
        if self.recorder:
            self.recorder.write(samples)
        return self._noted(self._listener.push(samples, *bystander))

    def gap(self, missing: int) -> list[Any]:
        if self.recorder:
            self.recorder.gap(missing)
        return self._noted(self._listener.gap(missing))

    def flush(self) -> list[Any]:
        if self._flushed:
            return []
        self._flushed = True
        return self._noted(self._listener.flush())

    def _noted(self, events: list[Any]) -> list[Any]:
        self.status = self._listener.status()
        for estimate in events:
            if isinstance(estimate, Packet) and estimate.data and self.delivery:
                self.delivery.add(estimate.data)
            if not isinstance(estimate, ChannelEstimate):
                continue
            if math.isfinite(estimate.snr_db):
                self._snr_sum += 10 ** (estimate.snr_db / 10)
                self._snr_count += 1
                self.mean_snr_db = 10 * math.log10(self._snr_sum / self._snr_count)
                self.mean_outside += (estimate.outside - self.mean_outside) / self._snr_count
            if self.channels:
                self.channels.add(
                    estimate.cir,
                    noise_power=float(estimate.noise_power),
                    time=estimate.sample / self._sample_rate,
                )
        return events
