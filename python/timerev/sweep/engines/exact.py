"""Each channel's error rate by calculation, for an endless stream of symbols."""

from collections.abc import Sequence

from ...core.channels import noise_power
from ...core.exact import bit_error_rates
from ...core.statistics import ENDLESS_BITS, Tally
from ..link import Link
from .counts import Counts


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    counts = Counts(link, snrs, ENDLESS_BITS)
    powers = {snr_db: noise_power(snr_db) for snr_db in snrs}
    for recipe, shared in link.recipes(snrs).items():
        for realization in realizations:
            for response, alike in link.responses(recipe, realization, shared):
                settings = link.modulation, [powers[snr_db] for snr_db in alike]
                by_user = [
                    bit_error_rates(response.heard_by(k), response.delay, gain, *settings).tolist()
                    for k, gain in enumerate(response.gains)
                ]
                for snr_db, *rates in zip(alike, *by_user, strict=True):
                    counts.add(snr_db, [rate * ENDLESS_BITS for rate in rates], response)
    return counts.tallies()
