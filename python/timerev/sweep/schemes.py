"""From a study's schemes and their settings to links, each checked."""

import itertools
from collections.abc import Iterator

from ..core.channels import Channels, UserChannels
from .link import Link
from .study import Study, resolve_eq_length


def check_settings(study: Study) -> None:
    """Refuse a setting that no scheme would use, and a modulation that one cannot carry."""
    if study.delay is not None and not any(scheme.eq_length for scheme in study.scheme):
        raise ValueError("delay must go with a scheme that has an equalizer")
    if study.rate_backoff != (None,) and not any(scheme.backs_off for scheme in study.scheme):
        raise ValueError("rate_backoff must go with the scheme tr-backoff")
    if any(scheme.is_bound for scheme in study.scheme) and set(study.users) - {None, 1}:
        raise ValueError("mf-bound is a single user's bound, and must not go with several users")
    for scheme, modulation in itertools.product(study.scheme, study.modulation):
        scheme.check_modulation(modulation)


def links(study: Study, source: Channels, users: UserChannels | None = None) -> Iterator[Link]:
    for modulation, scheme in itertools.product(study.modulation, study.scheme):
        channels, common = scheme.channels(source), (modulation, study.symbols, study.seed)
        length = channels.cir_length
        shared = users and UserChannels([scheme.channels(each) for each in users.sets])
        delay, lengths = (study.delay, study.eq_length) if scheme.eq_length else (None, [None])
        recipes = (
            scheme.recipe(length, resolve_eq_length(rule, length), delay, 1.0, step)
            for rule, step in itertools.product(lengths, study.rate_backoff)
        )
        for each in dict.fromkeys(recipes):
            if users:
                each.check_users(users.users, channels.antennas)
            else:
                each.check_antennas(channels.antennas)
            step = each.rate_backoff
            yield Link(
                channels, scheme, each.eq_length, delay, *common, rate_backoff=step, users=shared
            )
