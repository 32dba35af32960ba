"""A study's options for the channel models, and the sets of channels that they describe."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from ..core import profiles
from .study import Study

_OPTIONS = ("tap_spacing", "bandwidth", "k_factor", "correlation")


@dataclass(frozen=True)
class Setting:
    """One combination of the options, with the spacing in ns and the K-factor in dB."""

    tap_spacing: float
    antennas: int | None
    k_factor: float | None
    correlation: float | None


def settings(name: str, study: Study) -> Iterator[Setting]:
    for tap_spacing, bandwidth in itertools.product(study.tap_spacing, study.bandwidth):
        spacing = profiles.spacing(name, tap_spacing, bandwidth)
        k_factors = dict.fromkeys(profiles.k_factor_db(name, spacing, k) for k in study.k_factor)
        for values in itertools.product(study.antennas, k_factors, study.correlation):
            yield Setting(spacing, *values)


def unused_by_file(name: str, study: Study) -> list[str]:
    """A note on the models' options that pass a file by. Refuses them if no model takes them."""
    given = " and ".join(option for option in _OPTIONS if getattr(study, option) != (None,))
    if not given:
        return []
    if not any(channel in profiles.MODELS for channel in study.channel):
        raise ValueError(f"{given} must go with a channel model, not with the file {name}")
    return [f"{name}: taken as it is, with {given} for the models alone"]
