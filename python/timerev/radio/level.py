"""How strong the received stream is, and how much of it hits the converter's limits."""

import math
from collections import deque

import numpy as np

# An 8-bit converter reaches 127/128.
_FULL_SCALE = 0.99
# A few samples tell as much as all, at a small part of the cost.
_PICKS_A_SECOND = 320e3
_BATCH = 1024
_RECENT_SECONDS = 0.1


class LevelMeter:
    """`dbfs` is the mean power of the last 0.1 s, against a sample of magnitude 1, and `overload`
    the share of those samples whose I or Q is at full scale. `mean_dbfs` and `mean_overload` cover
    the whole stream. A level is None until there is one. The stream's cuts change nothing.
    """

    def __init__(self, sample_rate: float) -> None:
        # Odd, so that it meets every phase of a preamble.
        self._stride = int(sample_rate / _PICKS_A_SECOND) | 1
        batches = _RECENT_SECONDS * sample_rate / (self._stride * _BATCH)
        self._recent: deque[tuple[int, float, int]] = deque(maxlen=math.ceil(batches))
        self._batch = np.empty(_BATCH, np.complex64)
        self._filled = self._skip = 0
        self._count, self._energy, self._limited = 0, 0.0, 0
        self.dbfs: float | None = None
        self.overload = 0.0

    @property
    def mean_dbfs(self) -> float | None:
        return _decibels(self._energy, self._count)

    @property
    def mean_overload(self) -> float:
        return self._limited / max(self._count, 1)

    def push(self, samples: np.ndarray) -> None:
        picks = samples[self._skip :: self._stride]
        self._skip = (self._skip - len(samples)) % self._stride
        while len(picks):
            count = min(len(picks), _BATCH - self._filled)
            self._batch[self._filled : self._filled + count] = picks[:count]
            self._filled, picks = self._filled + count, picks[count:]
            if self._filled == _BATCH:
                self.flush()

    def flush(self) -> None:
        batch, self._filled = self._batch[: self._filled], 0
        energy = float(np.vdot(batch, batch).real)
        if not len(batch) or not math.isfinite(energy):
            return
        # Two flags read as one number are a sample's I and Q together.
        flags = np.abs(batch.view(np.float32)) >= _FULL_SCALE
        limited = int(np.count_nonzero(flags.view(np.uint16)))
        self._count += len(batch)
        self._energy += energy
        self._limited += limited
        self._recent.append((len(batch), energy, limited))
        count, energy, limited = map(sum, zip(*self._recent, strict=True))
        self.dbfs, self.overload = _decibels(energy, count), limited / count


def _decibels(energy: float, count: float) -> float | None:
    return 10 * math.log10(energy / count) if energy else None
