"""What the numbers themselves show about an axis: whether it holds delays or tones."""

import math
from dataclasses import dataclass

import numpy as np

_MOST_VALUES = 2**19
_FEWEST_TONES = 16


@dataclass(frozen=True)
class Evidence:
    """Taps crowd their energy into a stretch of the axis; tones do so only once transformed.

    `contrast` is the power of the strongest quarter over that of the weakest, and `in_band` the
    same without unused tones. `compaction` is how many times fewer places the energy fills after
    an inverse FFT. `dc` is what guard bands imply, if the axis seems to have them. `scattered`
    powers jump about as those of users do. A `partial_band` is tones amid many zeros.
    """

    length: int
    contrast: float
    in_band: float
    compaction: float
    dc: str | None
    has_nan: bool
    decays: bool = False
    scattered: bool = False
    partial_band: bool = False

    @property
    def smooth(self) -> bool:
        return self.length >= _FEWEST_TONES and self.compaction >= 2

    @property
    def guarded(self) -> bool:
        """Tones between guard bands."""
        return self.dc is not None and (self.tones or (self.has_nan and self.smooth))

    @property
    def tones(self) -> bool:
        return self.smooth and self.compaction >= 3 and self.in_band < 12

    @property
    def taps(self) -> bool:
        uneven = self.contrast >= (30 if self.smooth else 4) or self.compaction < 0.6
        return self.length >= 4 and uneven and not self.tones and not self.has_nan


def examine(values: np.ndarray, axis: int) -> Evidence:
    rows = _sample(np.moveaxis(values, axis, -1))
    missing = ~np.isfinite(rows)
    rows[missing] = 0
    peaks = np.abs(rows).max(axis=1, keepdims=True)
    live = peaks[:, 0] > 0
    length = rows.shape[1]
    if not live.any():
        return Evidence(length, 1, 1, 1, None, bool(missing.any()))
    rows = rows[live] / peaks[live]
    power = np.abs(rows) ** 2
    profile = (power / power.sum(axis=1, keepdims=True)).mean(axis=0)
    used = profile > 0
    compaction = _width(power) / _width(np.abs(np.fft.ifft(rows)) ** 2)
    dc = dc_by_guards(~used) if used.mean() >= 0.4 else None
    has_nan = bool(missing.all(axis=0).any())
    quarters = [part.mean() for part in np.array_split(profile, min(4, length))]
    strongest = int(np.argmax(quarters))
    decays = strongest < 2 and bool(np.all(np.diff(quarters[strongest:]) <= 0))
    contrasts = _contrast(profile), _contrast(profile[used])
    band = _width(power) / _width(np.abs(np.fft.ifft(rows[:, used])) ** 2)
    partial = _FEWEST_TONES <= used.sum() < 0.9 * length and band >= 3 and contrasts[1] < 12
    scattered = _scattered(profile, len(rows))
    return Evidence(length, *contrasts, compaction, dc, has_nan, decays, scattered, bool(partial))


def _scattered(profile: np.ndarray, looks: int) -> bool:
    """Neighbours differ far more than fading makes them, and about as much as any two places."""
    levels = np.log(profile.clip(1e-12))
    steps = np.abs(np.diff(levels))
    fading = math.sqrt(1 / looks + 0.65 / looks**2)
    return len(steps) > 2 and bool(
        np.median(steps) > 2 * fading + 0.2 and np.mean(steps**2) > levels.var()
    )


def dc_by_guards(unused: np.ndarray) -> str | None:
    """Guard bands lie at the ends of a centred spectrum, and in the middle with DC first."""
    ends, middle = _run_around(unused, 0), _run_around(unused, len(unused) // 2)
    if max(ends, middle) < max(2, 2 * min(ends, middle)):
        return None
    return "centre" if ends > middle else "first"


def stretch_means(profile: np.ndarray, length: int) -> np.ndarray:
    """The mean of the `length` values from each place on, going round the end."""
    sums = np.cumsum(np.concatenate([[0], profile, profile[: length - 1]]))
    return (sums[length:] - sums[:-length]) / length


def _run_around(unused: np.ndarray, place: int) -> int:
    rolled = np.roll(unused, -place)
    return int(rolled.argmin() + rolled[::-1].argmin())


def _sample(values: np.ndarray) -> np.ndarray:
    """Rows from all over the array, at a cost that does not grow with it."""
    values = np.atleast_2d(values)
    total = values.size // values.shape[-1]
    count = min(total, max(1, _MOST_VALUES // values.shape[-1]))
    places = np.unravel_index(np.linspace(0, total - 1, count).astype(int), values.shape[:-1])
    return values[..., :_MOST_VALUES][places].astype(np.complex128)


def _width(power: np.ndarray) -> float:
    """The number of places that a row's energy fills, on average."""
    return float(np.mean(power.sum(axis=1) ** 2 / (power**2).sum(axis=1)))


def _contrast(profile: np.ndarray) -> float:
    means = stretch_means(profile, max(1, len(profile) // 4))
    return float(means.max() / max(means.min(), 1e-12 * means.max()))
