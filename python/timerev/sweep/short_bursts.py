"""Says when bursts are so short that their edges flatter the error rate."""

from collections.abc import Iterable

import numpy as np

from ..core.channels import noise_power
from .link import Link

# Of interference and noise together. At a rate of 1e-5 that is a tenth of the errors.
_LEAST_SHARE = 0.01
_CHANNELS_TRIED = 4


def note(links: Iterable[Link], snr_db: float) -> list[str]:
    """A symbol near a burst's edge has the guard's zeros for neighbours, and no ISI from them."""
    worst: dict[str, float] = {}
    for link in links:
        if (share := _lost_share(link, snr_db)) > max(
            worst.get(link.scheme.label, 0), _LEAST_SHARE
        ):
            worst[link.scheme.label], symbols = share, link.symbols
    if not worst:
        return []
    shares = ", ".join(f"{share:.0%} for {label}" for label, share in worst.items())
    return [
        f"bursts of {symbols} symbols are short: at {snr_db:g} dB their edges take away some "
        f"interference and noise ({shares}), so these rates are below those of symbols sent back "
        "to back. Raise --symbols, or use --engine exact"
    ]


def _lost_share(link: Link, snr_db: float) -> float:
    recipe = link.recipe(snr_db)
    if link.symbols * _LEAST_SHARE > recipe.taps_length + recipe.cir_length:
        return 0.0
    lost = whole = 0.0
    for realization in range(_CHANNELS_TRIED):
        try:
            response = link.response(recipe, realization)
        except ValueError:
            # The run reports it, if it comes to that realization.
            continue
        apart = np.abs(np.arange(response.pulses.shape[-1]) - response.delay)
        power = np.abs(response.pulses[0]) ** 2
        power[0, response.delay] = 0
        lost += float(power.sum(axis=0) @ np.minimum(apart / link.symbols, 1))
        whole += float(power.sum()) + noise_power(snr_db)
    return lost / whole if whole else 0.0
