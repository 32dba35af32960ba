"""From a study's schemes and their settings to links, each checked."""

import itertools
from collections.abc import Iterator

from ..core.bound import MF_BOUND, EchoFreeChannels
from ..core.channels import Channels
from ..core.precoding import SCHEMES, check_modulation, recipe
from .link import Link
from .study import Study, resolve_eq_length


def check_settings(study: Study) -> None:
    """Refuse a setting that no scheme would use, and a modulation that one cannot carry."""
    rules = {name: SCHEMES[name] for name in study.scheme if name != MF_BOUND}
    if study.delay is not None and not any(each.eq_length for each in rules.values()):
        raise ValueError("delay must go with a scheme that has an equalizer")
    if study.rate_backoff != (None,) and not any(each.backs_off for each in rules.values()):
        raise ValueError("rate_backoff must go with the scheme tr-backoff")
    for scheme, modulation in itertools.product(rules, study.modulation):
        check_modulation(scheme, modulation)


def links(study: Study, channels: Channels) -> Iterator[Link]:
    length = channels.cir_length
    for modulation, scheme in itertools.product(study.modulation, study.scheme):
        common = (modulation, study.symbols, study.seed)
        if scheme == MF_BOUND:
            yield Link(EchoFreeChannels(channels), scheme, None, None, *common)
            continue
        delay, lengths = None, [None]
        if SCHEMES[scheme].eq_length:
            delay, lengths = study.delay, study.eq_length
        recipes = (
            recipe(length, scheme, resolve_eq_length(rule, length), delay, 1.0, step)
            for rule, step in itertools.product(lengths, study.rate_backoff)
        )
        for each in dict.fromkeys(recipes):
            each.check_antennas(channels.antennas)
            step = each.rate_backoff
            yield Link(channels, scheme, each.eq_length, delay, *common, rate_backoff=step)
