"""Each channel's error rate by calculation, for an endless stream of symbols."""

from collections.abc import Sequence

from ...core.channels import noise_power
from ...core.exact import bit_error_rates
from ...core.statistics import Tally
from ..link import Link


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    tallies = dict.fromkeys(snrs, Tally())
    powers = {snr_db: noise_power(snr_db) for snr_db in snrs}
    for recipe, shared in link.recipes(snrs).items():
        for realization in realizations:
            for response, alike in link.responses(recipe, realization, shared):
                noise_powers = [powers[snr_db] for snr_db in alike]
                rates = bit_error_rates(
                    response.pulse, response.delay, response.gain, link.modulation, noise_powers
                )
                for snr_db, rate in zip(alike, rates.tolist(), strict=True):
                    tallies[snr_db] += Tally.of_rate(rate)
    return list(tallies.values())
