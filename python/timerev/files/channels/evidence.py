"""What the numbers themselves show about an axis: whether it holds delays or tones."""

import math

import numpy as np

_MOST_VALUES = 2**19
_FEWEST_TONES = 16


class Evidence:
    """Taps crowd their energy into a stretch of the axis; tones do so only once transformed.

    `contrast` is the power of the strongest quarter over that of the weakest, and `in_band` the
    same without unused tones. `compaction` is how many times fewer places the energy fills after
    an inverse FFT. `dc` is what guard bands imply, if the axis seems to have them. `scattered`
    powers jump about as those of users do. A `partial_band` is tones amid many zeros.
    `in_order` is the chance that fading leaves taps in order of power, if they are; else 1.
    """

    # What an axis of zeros shows.
    contrast = in_band = compaction = in_order = 1.0
    decays = scattered = partial_band = False
    dc: str | None = None

    def __init__(self, values: np.ndarray, axis: int) -> None:
        rows = _sample(np.moveaxis(values, axis, -1))
        missing = ~np.isfinite(rows)
        rows[missing] = 0
        self.length, self.has_nan = rows.shape[1], bool(missing.all(axis=0).any())
        rows = rows[rows.any(axis=1)]
        if not len(rows):
            return
        peaks = np.abs(rows).max(axis=1, keepdims=True)
        rows /= peaks
        power = np.abs(rows) ** 2
        profile = (power / power.sum(axis=1, keepdims=True)).mean(axis=0)
        used = profile > 0
        self.contrast, self.in_band = _contrast(profile), _contrast(profile[used])
        self.compaction = _width(rows) / _width(np.fft.ifft(rows))
        self.dc = dc_by_guards(~used) if used.mean() >= 0.4 else None
        quarters = [part.mean() for part in np.array_split(profile, min(4, self.length))]
        strongest = int(np.argmax(quarters))
        self.decays = strongest < 2 and bool(np.all(np.diff(quarters[strongest:]) <= 0))
        if _FEWEST_TONES <= used.sum() < 0.9 * self.length and self.in_band < 12:
            self.partial_band = _width(rows) / _width(np.fft.ifft(rows[:, used])) >= 3
        self.scattered = _scattered(profile, len(rows))
        self.in_order = _in_order(power * (peaks / peaks.max()) ** 2)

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


def _scattered(profile: np.ndarray, looks: int) -> bool:
    """Neighbours differ far more than fading makes them, and the strong are not mostly early."""
    levels = np.log(profile.clip(1e-12))
    steps = np.abs(np.diff(levels))
    fading = math.sqrt(1 / looks + 0.65 / looks**2)
    if len(steps) < 3 or np.median(steps) <= 2 * fading + 0.2 or np.mean(steps**2) <= levels.var():
        return False
    trend = np.corrcoef([np.arange(len(levels)), levels, np.sqrt(profile)])[0, 1:].min()
    # A random order gives a correlation that deviates by 1 / sqrt(steps).
    return bool(profile.argmax() and trend > -min(0.45, 2.3 / math.sqrt(len(steps))))


def _in_order(power: np.ndarray) -> float:
    steps = np.diff(np.log(power.sum(axis=0).clip(1e-300)))
    if min(power.shape) < 2 or not power.all() or abs(np.sign(steps).sum()) < len(steps):
        return 1.0
    # What is left of the steps without each row's own decay, and without the profile.
    fading = np.diff(np.log(power))
    fading -= fading.mean(axis=1, keepdims=True)
    # The logarithm of one Rayleigh look deviates by 1.28, and that of a mean by 1 / sqrt(looks).
    deviation = (fading - fading.mean(axis=0)).std() / 1.28 / math.sqrt(len(power) - 1)
    falls = 0.5 + math.erf(abs(steps.mean()) / max(deviation, 1e-12) / math.sqrt(2)) / 2
    return float(falls ** len(steps))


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


def _width(rows: np.ndarray) -> float:
    """The number of places that a row's energy fills, on average."""
    power = np.abs(rows) ** 2
    return float(np.mean(power.sum(axis=1) ** 2 / (power**2).sum(axis=1)))


def _contrast(profile: np.ndarray) -> float:
    means = stretch_means(profile, max(1, len(profile) // 4))
    return float(means.max() / max(means.min(), 1e-12 * means.max()))
