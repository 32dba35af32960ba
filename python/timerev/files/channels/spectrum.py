"""From frequency responses, as instruments and Wi-Fi cards give them, to impulse responses."""

import math

import numpy as np

from .evidence import dc_by_guards
from .raw import check_size

# 802.11n and ac turn the 20 MHz parts of a wide channel against each other. For each FFT size:
# the tones, counted from DC, at which the phase steps, and by what factor. From the lowest, the
# parts have [1, j] at 40 MHz, [1, -1, -1, -1] at 80 MHz, and that twice at 160 MHz (IEEE
# 802.11 TGac's specification framework, and its documents 10/0802 and 10/0774).
_ROTATIONS: dict[int, dict[int, complex]] = {
    128: {0: 1j},
    256: {-64: -1},
    512: {-192: -1, 0: -1, 64: -1},
}
_NEIGHBOURS = 8
_PASSES = 4
_MOST_VALUES = 2**18


def gridded(
    values: np.ndarray, coordinate: np.ndarray, step: float | None = None
) -> tuple[np.ndarray, float, float]:
    """The values at even steps, zero where there is none; the first coordinate; and the step."""
    order = np.argsort(coordinate, kind="stable")
    offsets = coordinate[order] - coordinate[order[0]]
    gaps = np.diff(offsets)
    if not np.isfinite(offsets).all() or gaps.min() <= 0:
        raise ValueError("its times or frequencies must be finite, and differ from each other")
    step = step or float(np.mean(gaps[gaps < 1.5 * gaps.min()]))
    places = np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
    step = offsets[-1] / max(places[-1], 1)
    if np.abs(offsets / step - places).max() > 0.1 or np.diff(places).min() < 1:
        raise ValueError(
            "its times or frequencies must lie on an even grid, as a linear sweep's do"
        )
    shape = (*values.shape[:-1], int(places[-1]) + 1)
    check_size(shape, values.itemsize)
    grid = np.zeros(shape, values.dtype)
    grid[..., places.astype(int)] = values[..., order]
    return grid, float(coordinate[order[0]]), float(step)


def centred_by_frequency(
    tones: np.ndarray, hertz: np.ndarray, dc: str | None, rate: float | None, notes: list[str]
) -> tuple[np.ndarray, float]:
    """The tones with DC in the middle, cut or padded to the sample rate; and that rate."""
    tones, first, step = gridded(tones, hertz)
    count = tones.shape[-1]
    zero = -first / step
    if dc == "first" or (dc is None and abs(zero) < 1e-9 and _in_fft_order(tones)):
        notes.append("DC is the lowest frequency, and the upper half is taken as negative")
        tones, centre = np.fft.fftshift(tones, -1), count // 2
    else:
        centre = math.floor(zero + 0.6) if 0.5 < zero < count - 1 else count // 2
        notes.append(
            f"DC at {(first + centre * step) / 1e6:.9g} MHz, tones {step / 1e3:g} kHz apart"
        )
    size = round(rate / step) if rate else max(2 * centre, 2 * (count - centre) - 1)
    if size < 1:
        raise ValueError(f"--sample-rate must be at least the spacing of its tones, {step:g} Hz")
    check_size((*tones.shape[:-1], size), tones.itemsize)
    low, high = min(centre, size // 2), min(count - centre, size - size // 2)
    band = np.zeros((*tones.shape[:-1], size), tones.dtype)
    band[..., size // 2 - low : size // 2 + high] = tones[..., centre - low : centre + high]
    if rate and size != count:
        notes.append(f"--sample-rate spans {size} tones, and {low + high} of the file's are in it")
    return band, size * step


def _in_fft_order(tones: np.ndarray) -> bool:
    """Of tones from exactly 0 Hz: an FFT's last runs on into its first, and a sweep's does not."""
    if guards := dc_by_guards(~tones.any(axis=(0, 1))):
        return guards == "first"
    # DC itself may be unused, so the steps are of two tones.
    steps = (np.abs(tones - np.roll(tones, 2, -1)) ** 2).sum(axis=(0, 1))
    if len(steps) >= 16 and steps[1] > 4 * np.quantile(steps[3:], 0.9):
        raise ValueError(
            "its frequencies start at 0 Hz, yet its ends do not join as an FFT's do. Give "
            "--dc centre for a sweep, or --dc first if the upper half is negative frequencies"
        )
    return True


def centred(tones: np.ndarray, dc: str | None, notes: list[str]) -> np.ndarray:
    guards = dc_by_guards(~tones.any(axis=(0, 1)))
    place = dc or guards
    if place is None:
        raise ValueError(
            "it is a frequency response with no guard bands to show where DC lies. "
            "Give --dc first (as an FFT returns it) or --dc centre (as in a sweep)"
        )
    notes.append(f"DC {place} ({'by --dc' if dc else 'by the guard bands'})")
    if guards not in (None, place):
        notes.append(f"warning: its guard bands suggest --dc {guards}")
    return np.fft.fftshift(tones, -1) if place == "first" else tones


def impulse_responses(tones: np.ndarray, notes: list[str]) -> np.ndarray:
    """Takes (realizations, antennas, tones) with DC in the middle and unused tones zero."""
    from scipy import fft

    used = np.flatnonzero(tones.any(axis=(0, 1)))
    if len(used) == 0:
        raise ValueError("it has no tone within --sample-rate")
    count = tones.shape[-1]
    if len(used) > 2 * _NEIGHBOURS:
        _undo_rotation(tones, used, notes)
        filled = _fill_notches(tones, used)
    else:
        filled = 0
    if filled:
        notes.append(f"unused tones within the band, such as pilots and DC: {filled}, interpolated")
    if count > len(used) + filled:
        notes.append(f"empty tones that stay zero: {count - len(used) - filled} of {count}")
    return fft.ifft(np.fft.ifftshift(tones, -1), overwrite_x=True)


def _some(tones: np.ndarray) -> slice:
    return slice(None, None, max(1, tones.size // _MOST_VALUES))


def _slopes(tones: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Each realization's phase step from tone to tone, which is its mean delay."""
    gaps = np.diff(used)
    lower = used[:-1][gaps == gaps.min()]
    products = np.einsum("rmk,rmk->r", tones[..., lower + gaps.min()], tones[..., lower].conj())
    return np.angle(products).astype(float) / gaps.min()


def _undo_rotation(tones: np.ndarray, used: np.ndarray, notes: list[str]) -> None:
    count = tones.shape[-1]
    # Only a spectrum with guard bands can be a Wi-Fi card's.
    if count not in _ROTATIONS or used[0] == 0 or not used[0] < count // 8 < 0.8 * count < used[-1]:
        return
    sample, gaps = tones[_some(tones)], np.diff(used)
    above, below = sample[..., used[1:]], sample[..., used[:-1]]
    steps = (above * below.conj()).sum(1) * np.exp(-1j * np.outer(_slopes(sample, used), gaps))
    steps = steps.sum(0) / (np.abs(above) * np.abs(below)).sum((0, 1)).clip(1e-30)
    edges = {count // 2 + tone: factor for tone, factor in _ROTATIONS[count].items()}
    at = np.searchsorted(used, list(edges)) - 1
    # The steps must be as the standard has them, in a spectrum that is smooth everywhere else.
    turned = steps[at] / np.array(list(edges.values()))
    if turned.real.min() > 0.8 and np.quantile(np.delete(steps, at).real, 0.02) > 0.7:
        for edge, factor in edges.items():
            tones[..., edge:] /= factor
        notes.append(
            f"the 802.11 tone rotation of a {count * 5 // 16} MHz channel found and undone"
        )


def _fill_notches(tones: np.ndarray, used: np.ndarray) -> int:
    """Estimates the tones in narrow gaps from their neighbours, and returns their number.

    A zero would spread an echo over every delay. The estimate is Wiener's, for the delay profile
    that the set shows once each realization's mean delay is taken out.
    """
    count = tones.shape[-1]
    gaps = np.diff(used) - 1
    narrow = np.flatnonzero((gaps > 0) & (gaps <= max(3, count // 32)))
    if len(narrow) == 0:
        return 0
    notches = [
        (
            np.arange(used[i] + 1, used[i + 1]),
            used[max(0, i + 1 - _NEIGHBOURS) : i + 1 + _NEIGHBOURS],
        )
        for i in narrow
    ]
    turns = np.exp(1j * np.outer(_slopes(tones, used), np.arange(count)))[:, None]
    sample = tones[_some(tones)] / turns[_some(tones)]
    for i, (missing, _) in zip(narrow, notches, strict=True):
        share = (missing - used[i]) / (gaps[i] + 1)
        sample[..., missing] = (
            sample[..., used[[i]]] * (1 - share) + sample[..., used[[i + 1]]] * share
        )
    band = slice(used[0], used[-1] + 1)
    taper = np.hanning(used[-1] - used[0] + 3)[1:-1]
    for _ in range(_PASSES):
        profile = (np.abs(np.fft.ifft(sample[..., band] * taper, 2 * count)) ** 2).sum((0, 1))
        correlation = np.fft.fft(profile / profile.sum())
        correlation[0] += 1e-9
        weights = [
            np.linalg.solve(
                correlation[near[:, None] - near].T, correlation[missing - near[:, None]]
            )
            for missing, near in notches
        ]
        for (missing, near), each in zip(notches, weights, strict=True):
            sample[..., missing] = sample[..., near] @ each
    for (missing, near), each in zip(notches, weights, strict=True):
        tones[..., missing] = (tones[..., near] / turns[..., near]) @ each * turns[..., missing]
    return int(gaps[narrow].sum())
