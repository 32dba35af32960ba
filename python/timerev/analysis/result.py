"""What an analysis found, with the reason for its choice and its warnings."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..core.channel_statistics import ChannelStatistics
from ..core.scheme import Scheme
from ..core.text import printable
from ..sweep.curves import Source
from ..sweep.link import Link
from ..sweep.study import Study
from .measure import Reception, Transmission
from .search import MARGIN, NEGLIGIBLE_RATE, Trial

# Zero forcing is warned of once the empty band takes this much of its power, about 1 dB.
_WASTEFUL_SHARE = 0.2
_POOR_RATE = 1e-2


@dataclass(frozen=True, eq=False)
class Row:
    """A scheme on all the realizations. The matched-filter bound has no `transmission`.

    A user's function has no `delay`, since it chooses one for each channel.
    """

    link: Link
    delay: int | None
    reception: Reception
    transmission: Transmission | None

    @property
    def scheme(self) -> Scheme:
        return self.link.scheme

    @property
    def rate_backoff(self) -> int:
        return self.link.rate_backoff

    @property
    def rate(self) -> float:
        return self.reception.tally.rate

    @property
    def eligible(self) -> bool:
        """Whether it can be built, and sends a symbol with every sample."""
        return self.transmission is not None and self.rate_backoff == 1

    @property
    def label(self) -> str:
        return link_label(self.link)


@dataclass(frozen=True, eq=False)
class Analysis:
    study: Study
    source: Source
    statistics: ChannelStatistics
    rows: tuple[Row, ...]
    trials: tuple[Trial, ...]
    sample_size: int
    recommended: Row
    best: Row
    left_out: tuple[str, ...]

    def empty_share(self, row: Row) -> float | None:
        """The share of the transmit power that lies where the channel is empty."""
        sent = row.transmission
        return None if sent is None else float(sent.spectrum[self.statistics.empty].sum())

    @property
    def reason(self) -> str:
        chosen, best = self.recommended, self.best
        if chosen is best:
            return f"It has the lowest error rate found at the full symbol rate, {best.rate:.2e}."
        what = (
            "The shortest equalizer" if chosen.link.eq_length else "It needs no equalizer, and is"
        )
        if chosen.rate > best.rate * (1 + MARGIN):
            return f"{what} below an error rate of {NEGLIGIBLE_RATE:g}, where all count as equal."
        return f"{what} within {MARGIN:.0%} of the best error rate ({best.rate:.2e}: {best.label})."

    @property
    def warnings(self) -> list[str]:
        return [*self._wasted_power(), *self._poor_link(), *self.left_out]

    def _wasted_power(self) -> Iterator[str]:
        shares = {row: self.empty_share(row) or 0.0 for row in self.rows if row.scheme.zero_forcing}
        wasteful = [f"{s:.0%} for {row.label}" for row, s in shares.items() if s > _WASTEFUL_SHARE]
        if wasteful:
            where = "empty band edges" if self.statistics.empty_at_edges else "nulls in the band"
            yield f"zero forcing wastes transmit power on {where}: {'; '.join(wasteful)}."

    def _poor_link(self) -> Iterator[str]:
        if self.best.rate > _POOR_RATE:
            slower = [r for r in self.rows if r.rate_backoff > 1 and r.rate < self.best.rate / 2]
            yield f"no scheme tried gets below {_POOR_RATE:g} at the full symbol rate." + "".join(
                f" {row.label} gives {row.rate:.1e}, by sending less." for row in slower[:1]
            )


def link_label(link: Link) -> str:
    name = "ETR (ZF)" if link.scheme.name == "etr" else printable(link.scheme.label)
    if link.rate_backoff > 1:
        return f"{name} at 1/{link.rate_backoff} rate"
    return name if link.eq_length is None else f"{name}, E = {link.eq_length}"
