"""What every engine gathers on its way to one tally for each SNR."""

from collections.abc import Sequence
from dataclasses import replace

from ...core.channels import noise_power
from ...core.statistics import Tally
from ..link import Link, Response


class Counts:
    """`bits` are those of one user in one realization. A realization counts all its users."""

    def __init__(self, link: Link, snrs: Sequence[float], bits: int) -> None:
        self._link, self._bits = link, bits
        self._errors: dict[float, list[Sequence[float]]] = {snr_db: [] for snr_db in snrs}
        self._sum_rates = dict.fromkeys(snrs, 0.0)

    def add(self, snr_db: float, errors: Sequence[float], response: Response | None) -> None:
        """One realization, with each user's errors. Only a sweep over users needs its response."""
        self._errors[snr_db].append(errors)
        if response and self._link.users:
            self._sum_rates[snr_db] += response.sum_rate(noise_power(snr_db))

    def tallies(self) -> list[Tally]:
        return [self._tally(snr_db) for snr_db in self._errors]

    def _tally(self, snr_db: float) -> Tally:
        rows = self._errors[snr_db]
        tally = Tally.of_each([(sum(errors), self._bits * len(errors)) for errors in rows])
        if not self._link.users:
            return tally
        by_user = tuple(map(sum, zip(*rows, strict=True)))
        return replace(tally, user_errors=by_user, sum_rates=self._sum_rates[snr_db])
