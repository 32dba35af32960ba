"""Each channel's error rate by calculation, for an endless stream of symbols."""

from collections.abc import Sequence

from ...core.channels import noise_power
from ...core.exact import bit_error_rates
from ...core.statistics import Tally
from ..link import Link


def run(link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    tallies = dict.fromkeys(snrs, Tally())
    for recipe, shared in link.recipes(snrs).items():
        noise_powers = [noise_power(snr_db) for snr_db in shared]
        for realization in realizations:
            response = link.response(recipe, realization)
            rates = bit_error_rates(
                response.pulse, response.delay, response.gain, link.modulation, noise_powers
            )
            for snr_db, rate in zip(shared, rates.tolist(), strict=True):
                tallies[snr_db] += Tally.of_rate(rate)
    return list(tallies.values())
