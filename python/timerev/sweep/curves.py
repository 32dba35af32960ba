"""Expands a study into its curves, opening channel files and checking every combination."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..core.ageing import ageing_of
from ..core.channels import Channels, FadingChannels, UserChannels, shuffled
from ..core.csi import DEFAULT_PILOTS, EstimateErrors
from ..core.profiles import MODELS, profile
from ..core.statistics import Tally
from ..core.streams import user_seed
from ..files.channels import ChannelFile, locate, read, read_array
from ..files.results import Point
from . import models, schemes
from .arrays import ChannelArray
from .csi import Csi
from .link import Link
from .study import Study

DEFAULT_ANTENNAS = 4
DEFAULT_REALIZATIONS = 1000


@dataclass(frozen=True)
class Source:
    """A set of channels, and what the user should be told about it."""

    name: str
    tap_spacing: float | None
    channels: Channels
    realizations: int
    notes: tuple[str, ...] = ()
    k_factor: float | None = None
    correlation: float | None = None
    # How many channels a file has. Realizations beyond these are no new ones.
    size: int | None = None
    # In a sweep over users, `channels` are the first one's.
    users: UserChannels | None = None

    def sample(self, tally: Tally) -> Tally:
        """What the interval is taken over. One channel's is over its replays, and its own."""
        return tally.over(self.size) if self.size and self.size > 1 else tally


@dataclass(frozen=True)
class Curve:
    source: Source
    link: Link

    def point(self, snr_db: float, tally: Tally, stopped: str) -> Point:
        source, link = self.source, self.link
        channels = min(source.size or tally.realizations, tally.realizations)
        low, high = source.sample(tally).interval()
        return Point(
            str(source.name),
            source.tap_spacing,
            link.channels.antennas,
            link.scheme.name,
            link.eq_length,
            link.modulation,
            snr_db,
            tally.realizations,
            tally.bits if tally.counted else None,
            int(tally.errors) if tally.counted else None,
            tally.rate,
            low,
            high,
            stopped,
            tally.over(channels).reliable,
            distinct_channels=channels,
            rate_backoff=link.rate_backoff,
            rate=1 / link.rate_backoff,
            k_factor=source.k_factor,
            correlation=source.correlation,
            **link.csi.record(),
            **_per_user(tally),
        )


def _per_user(tally: Tally) -> dict[str, Any]:
    if not (users := len(tally.user_errors)):
        return {}
    return {
        "users": users,
        "sum_rate": tally.sum_rates / tally.realizations,
        "ber_worst_user": max(tally.user_errors) * users / tally.bits,
    }


def expand(study: Study, in_file_order: bool = False) -> list[Curve]:
    schemes.check_settings(study)
    curves = [
        Curve(source, link)
        for source in sources(study, in_file_order)
        for link in schemes.links(study, source.channels, source.users)
    ]
    known = _csi_combinations(study)
    return [each for curve in curves for each in _with_csi(curve, known)]


def _csi_combinations(study: Study) -> list[Csi]:
    if (study.doppler == (None,)) != (study.age == (None,)):
        raise ValueError("doppler (Hz) and age (s) must be given together")
    counted = study.pilots != (None,)
    gains = [gain or ("pilots" if counted else "ideal") for gain in study.receiver_gain]
    if counted and "pilots" not in gains:
        raise ValueError("pilots must go with the receiver_gain 'pilots'")
    counts = [count or DEFAULT_PILOTS for count in study.pilots]
    if "pilots" in gains and max(counts) > study.symbols:
        raise ValueError(f"pilots must be at most symbols, {study.symbols}, not {max(counts)}")
    receivers = [(gain, n) for gain in gains for n in (counts if gain == "pilots" else [None])]
    every = itertools.product(study.estimate_error, study.doppler, study.age, receivers)
    return list(
        dict.fromkeys(
            Csi(EstimateErrors(error, doppler or 0.0, age or 0.0), *receiver)
            for error, doppler, age, receiver in every
        )
    )


def _with_csi(curve: Curve, known: list[Csi]) -> list[Curve]:
    if curve.link.scheme.is_bound:
        return [curve]
    if not all(each.errors.perfect for each in known):
        # Measured here, once, instead of in every job.
        for channels in curve.link.sets:
            ageing_of(channels)
    return [replace(curve, link=replace(curve.link, csi=each)) for each in known]


def sources(study: Study, in_file_order: bool = False) -> Iterator[Source]:
    if not any(map(_is_to_be_read, study.channel)):
        ready = "a model" if set(study.channel) <= set(MODELS) else "a ChannelFile, which is read"
        for name, value in (asdict(study.read_options()) | {"rx": study.rx}).items():
            if name not in ("normalize", "trim") and value is not None:
                raise ValueError(f"{name} must go with a channel file, not with {ready}")
        # A model has unit mean energy already, which is all that the other two ask.
        if study.normalize == "realization":
            raise ValueError(f"normalize realization must go with a channel file, not with {ready}")
    for name, users in itertools.product(study.channel, study.users):
        if name in MODELS:
            yield from (_model_source(name, study, users, s) for s in models.settings(name, study))
        else:
            yield _file_source(name, study, users, in_file_order)


def _model_source(name: str, study: Study, users: int | None, setting: models.Setting) -> Source:
    shape = profile(name, setting.tap_spacing), setting.antennas or DEFAULT_ANTENNAS
    fading: dict[str, Any] = {"k_factor": setting.k_factor, "correlation": setting.correlation}
    sets = [FadingChannels(*shape, user_seed(study.seed, k), **fading) for k in range(users or 1)]
    count = study.realizations or DEFAULT_REALIZATIONS
    shared = UserChannels(sets) if users else None
    return Source(name, setting.tap_spacing, sets[0], count, users=shared, **fading)


def _is_to_be_read(name: str) -> bool:
    if isinstance(name, ChannelArray):
        return not isinstance(name.values, ChannelFile)
    return name not in MODELS


def _stored_channels(name: str, study: Study, users: int | None) -> ChannelFile:
    receivers = None if users is None else study.receivers(users)
    if isinstance(name, ChannelArray):
        if not _is_to_be_read(name):
            if users:
                raise ValueError("users must go with a file or an array: a ChannelFile has one")
            return name.values
        return read_array(name.values, study.read_options(), name, receivers)
    if not locate(name):
        raise ValueError(f"channel must be one of {', '.join(MODELS)} or a file; not {name!r}")
    return read(name, study.read_options(), receivers)


def _file_source(name: str, study: Study, users: int | None, in_file_order: bool) -> Source:
    channels = _stored_channels(name, study, users)
    if study.antennas not in ((None,), (channels.antennas,)):
        raise ValueError(f"antennas must match {name}, which has {channels.antennas}")
    count = study.realizations or len(channels)
    notes = list(channels.notes)
    notes += models.unused_by_file(name, study)
    size = len(channels)
    if count > size:
        notes.append(
            f"{name}: going round its realizations again, with new symbols and noise; "
            f"intervals count {size} distinct channel{'s' * (size > 1)}"
        )
    # A file's first realizations are seldom a fair sample, and a precision stops on them.
    if study.precision and not in_file_order:
        channels = shuffled(channels, study.seed)
        notes.append(f"{name}: drawn in a seeded random order, for --precision")
    elif count < size:
        notes.append(f"{name}: using the first {count}")
    source = Source(name, channels.tap_spacing, channels, count, tuple(notes), size=size)
    if users is None:
        return source
    sets = [copy.copy(channels) for _ in range(users)]
    for user, each in enumerate(sets):
        each.cirs = np.ascontiguousarray(channels.cirs[:, user])
    return replace(source, channels=sets[0], users=UserChannels(sets))
