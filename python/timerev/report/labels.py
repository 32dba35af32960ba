"""Groups points into curves, and names each by what sets it apart from the others."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from ..core.precoding import known_schemes, label_of
from ..core.text import printable
from ..files.results import Point

AnyPoint = TypeVar("AnyPoint", bound=Point)


def _scheme(point: Point) -> str:
    known = known_schemes().get(point.scheme)
    label = printable(label_of(point.scheme))
    if known and known.backs_off:
        label += f", rate 1/{point.rate_backoff}"
    return label if point.eq_length is None else f"{label}, E = {point.eq_length}"


def _users(point: Point) -> str:
    return f"{point.users} user{'s' * (point.users > 1)}" if point.users else ""


def _snr(point: Point) -> str:
    return f"{point.snr_db:g} dB"


_SETTINGS: tuple[Callable[[Point], str], ...] = (
    # A UHD address is no path.
    lambda point: printable(
        point.channel if "type=" in point.channel else Path(point.channel).name
    ),
    lambda point: f"{point.tap_spacing:g} ns" if point.tap_spacing else "",
    lambda point: "" if point.k_factor is None else f"K = {point.k_factor:g} dB",
    lambda point: f"M = {point.antennas}",
    _users,
    lambda point: "" if point.correlation is None else f"correlation {point.correlation:g}",
    lambda point: point.modulation.upper(),
    lambda point: "" if point.estimate_error is None else f"error {point.estimate_error:g} dB",
    lambda point: f"Doppler {point.doppler:g} Hz" if point.doppler else "",
    lambda point: f"age {point.age * 1e3:g} ms" if point.age else "",
    lambda point: "predicted gain" if point.receiver_gain == "predicted" else "",
    lambda point: f"{point.pilots} pilot{'s' * (point.pilots > 1)}" if point.pilots else "",
)


def curves(
    points: Sequence[AnyPoint], along_users: bool = False
) -> tuple[str, list[tuple[str, list[AnyPoint]]]]:
    """A title of the settings that all points share, and each curve's label and points.

    A curve runs along the SNR, or `along_users`.
    """
    settings = [_snr if along_users and text is _users else text for text in _SETTINGS]
    varying = [text for text in settings if len({text(point) for point in points}) > 1]
    title = ", ".join(filter(None, (text(points[0]) for text in settings if text not in varying)))
    grouped: dict[tuple[str, str], list[AnyPoint]] = {}
    for point in points:
        label = ", ".join(filter(None, (text(point) for text in (_scheme, *varying))))
        grouped.setdefault((label, point.channel), []).append(point)
    return title, [(label, curve) for (label, _), curve in grouped.items()]
