"""`timerev analyze`: one set of channels, every scheme on it, and the one to use."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import fft

from ..core.channel_statistics import ChannelStatistics, ChannelSums
from ..core.channels import StoredChannels
from ..core.means import decibels
from ..core.precoding import known_schemes
from ..core.scheme import DEFAULT_RATE_BACKOFF, Scheme
from ..core.user_scheme import UserScheme
from ..sweep.curves import sources
from ..sweep.link import Link
from ..sweep.schemes import check_settings
from ..sweep.study import Study, resolve_eq_length
from . import search
from .measure import receive, spread, transmit
from .result import Analysis, Row, link_label
from .search import Trial, acceptable

_CONFIRMED_PLACES = (0, 1, 2, 4, 8)
# Designs that solve a dense system: this many multiples of L^3 take some tens of seconds.
_MOST_DENSE_WORK = 2e10
# For channels of unit energy. The default analysis takes some tens of seconds here.
_MOST_SNR_DB = 60.0
_ENERGY_SAMPLE = 32
_FEWEST_BINS = 512
_DELAYS_PER_LENGTH = 4  # about what a search costs, for the progress bar alone


def suited_schemes(modulation: str) -> list[Scheme]:
    """Every scheme that can carry the modulation, and the bound."""
    suited = []
    for scheme in known_schemes(bounds=True).values():
        with suppress(ValueError):
            scheme.check_modulation(modulation)
            suited.append(scheme)
    return suited


class Analyzer:
    """Making one opens the channels and checks the study; `run` does the work.

    The study has one channel, modulation and SNR. Its `eq_length` and `delay`, where given, are
    used in place of the search. With `skip_slow`, schemes that would take minutes are left out,
    as are those that cannot peak as early as `delay`.
    """

    def __init__(self, study: Study, skip_slow: bool = False) -> None:
        if len(study.snr) > 1:
            raise ValueError("snr must be one value; `timerev ber` draws curves")
        check_settings(study)
        self.study, self._snr_db = study, study.snr[0]
        (self.source,) = sources(study)
        channels = self.source.channels
        if isinstance(channels, StoredChannels) and self.source.realizations > len(channels):
            raise ValueError(f"realizations must be at most {len(channels)}, all that the file has")
        self._check_snr()
        self._size = search.sample_size(channels.antennas, channels.cir_length)
        unfit = {s: why for s in study.scheme if skip_slow and (why := self._why_unfit(s))}
        self._left_out = [f"{scheme.label} is left out: {why}." for scheme, why in unfit.items()]
        self._table = [link for link in self._table_links() if link.scheme not in unfit]
        self._check_table()
        longest = max(self._taps_length(link) for link in self._table)
        self._bins = fft.next_fast_len(max(_FEWEST_BINS, longest, 4 * channels.cir_length))
        self._advance: Callable[[int], None] = lambda steps: None

    def run(self, on_progress: Callable[[float], None] = lambda fraction: None) -> Analysis:
        """`on_progress` is called with the finished fraction of the work."""
        total, searched = self.source.realizations, list(self._searched_links())
        search_steps = _DELAYS_PER_LENGTH * min(total, 2 * self._size)
        planned = total * (len(self._table) + 3) + search_steps * len(searched)
        self._advance = _counter(planned, on_progress)
        statistics = self._statistics()
        rows = [row for link in self._table if (row := self._row(link))]
        if not any(row.eligible for row in rows):
            raise ValueError("; ".join(self._left_out))
        rankings = [row.reception.worst for row in rows if row.link.eq_length]
        sample = search.weighted_sample(total, rankings, self._size)
        trials = []
        for link in searched:
            # A setting that fails, such as a fixed delay past a short pulse, is no candidate.
            with suppress(ValueError):
                trials.append(search.best_delay(link, self._snr_db, sample))
            self._advance(search_steps)
        if trials and not self._given_lengths():
            trials = search.refined(trials, self.study.delay, self._snr_db, sample)
        chosen, best = self._choose([row for row in rows if row.eligible], trials)
        on_progress(1.0)
        return Analysis(
            self.study,
            self.source,
            statistics,
            tuple(rows if chosen in rows else [*rows, chosen]),
            tuple(trials),
            len(sample),
            chosen,
            best,
            tuple(self._left_out),
        )

    def _taps_length(self, link: Link) -> int:
        recipe = link.recipe(self._snr_db)
        if isinstance(link.scheme, UserScheme):
            return recipe.apply(link.channels.draw(0), 0).taps.shape[1]
        return recipe.taps_length

    def _check_snr(self) -> None:
        most = _MOST_SNR_DB
        if self.study.normalize == "none":
            drawn = map(self.source.channels.draw, spread(self.source.realizations, _ENERGY_SAMPLE))
            energy = np.mean([np.sum(np.abs(cir) ** 2) / len(cir) for cir in drawn])
            most -= round(decibels(float(energy))) if energy else 0
        if self._snr_db > most:
            raise ValueError(
                f"snr must be at most {most:g} dB for an analysis, not {self._snr_db:g}: exact "
                "rates take ten times longer with each 20 dB; `timerev ber` simulates any SNR"
            )

    def _why_unfit(self, scheme: Scheme) -> str | None:
        earliest = scheme.delays(self.source.channels.cir_length, None)[0]
        if self.study.delay is not None and self.study.delay < earliest:
            return f"its delay is at least {earliest}"
        return "it is slow at this size, so name it in --scheme" if self._is_slow(scheme) else None

    def _is_slow(self, scheme: Scheme) -> bool:
        channels, total = self.source.channels, self.source.realizations
        # Real MMSE is searched too, which costs about a hundred more designs.
        designs = {"joint-zf": 2 * channels.antennas * total, "real-mmse": 8 * (total + 100)}
        return designs.get(scheme.name, 0) * channels.cir_length**3 > _MOST_DENSE_WORK

    def _link(self, scheme: Scheme, eq_length: int | None = None) -> Link:
        study, channels = self.study, scheme.channels(self.source.channels)
        delay = None if eq_length is None else study.delay
        return Link(channels, scheme, eq_length, delay, study.modulation[0], 1, study.seed)

    def _given_lengths(self) -> list[int]:
        length = self.source.channels.cir_length
        given = (resolve_eq_length(rule, length) for rule in self.study.eq_length)
        return list(dict.fromkeys(taps for taps in given if taps is not None))

    def _table_links(self) -> Iterator[Link]:
        length = self.source.channels.cir_length
        for scheme in self.study.scheme:
            if scheme.eq_length:
                # Zero forcing is shown at both lengths, since the longer can be the worse.
                # A DFT's equalizer has 3L-2 taps already.
                usual = (scheme.eq_length(length), length if scheme.by_dft else 3 * length - 2)
                allowed = sorted({min(taps, scheme.max_eq_length) for taps in usual})
                yield from (self._link(scheme, taps) for taps in self._given_lengths() or allowed)
            elif scheme.backs_off:
                for backoff in self.study.rate_backoff:
                    yield replace(self._link(scheme), rate_backoff=backoff or DEFAULT_RATE_BACKOFF)
            else:
                yield self._link(scheme)

    def _check_table(self) -> None:
        precoders = [link for link in self._table if not link.scheme.is_bound]
        if not any(link.rate_backoff == 1 for link in precoders):
            raise ValueError("scheme must include a precoder that sends at the full symbol rate")
        if self._given_lengths() and not any(link.eq_length for link in precoders):
            raise ValueError("eq_length must go with a scheme that has an equalizer")

    def _searched_links(self) -> Iterator[Link]:
        lengths = sorted(self._given_lengths()) or search.lengths(self.source.channels.cir_length)
        for scheme in dict.fromkeys(link.scheme for link in self._table if link.eq_length):
            yield from (self._link(scheme, taps) for taps in lengths)

    def _statistics(self) -> ChannelStatistics:
        channels = self.source.channels
        sums = ChannelSums(channels.antennas, channels.cir_length, self._bins)
        for realization in range(self.source.realizations):
            sums.add(channels.draw(realization))
            self._advance(1)
        return sums.statistics()

    def _row(self, link: Link) -> Row | None:
        """None where the scheme cannot serve these channels; the user is told why."""
        snr_db, total = self._snr_db, self.source.realizations
        recipe, sent, own = link.recipe(snr_db), None, isinstance(link.scheme, UserScheme)
        try:
            got = receive(link, snr_db, total, self._size, lambda: self._advance(1))
            if not link.scheme.is_bound:
                sample = spread(total, self._size)
                sent = transmit(link, snr_db, sample, self._bins)
        except ValueError as fault:
            if own:
                raise
            self._left_out.append(f"{link_label(link)} is left out: {fault}.")
            return None
        return Row(link, None if own else recipe.delay, got, sent)

    def _choose(self, rows: list[Row], trials: list[Trial]) -> tuple[Row, Row]:
        """The row to recommend and the best one. The sample proposes; all realizations decide."""

        def confirmed(trial: Trial) -> Row | None:
            wanted = trial.link.recipe(self._snr_db)
            row = next((r for r in rows if r.link.recipe(self._snr_db) == wanted), None)
            if row is None and (row := self._row(trial.link)):
                rows.append(row)
            return row

        if trials:
            leader = min(trials, key=lambda trial: trial.rate)
            confirmed(leader)
            near = [trial for trial in trials if trial.rate <= acceptable(leader.rate)]
            near.sort(key=_simplest_first)
            # Growing steps, since neighbouring lengths mostly fail together.
            for trial in (near[place] for place in _CONFIRMED_PLACES if place < len(near)):
                row = confirmed(trial)
                if row and row.rate <= acceptable(min(each.rate for each in rows)):
                    break
        best = min(sorted(rows, key=_simplest_first), key=lambda row: row.rate)
        good = [row for row in rows if row.rate <= acceptable(best.rate)]
        return min(good, key=_simplest_first), best


def _simplest_first(candidate: Row | Trial) -> tuple[int, float]:
    link = candidate.link
    taps = link.scheme.equalizer_taps(link.channels.cir_length, link.eq_length)
    return taps if link.eq_length else 0, candidate.rate


def _counter(planned: int, on_progress: Callable[[float], None]) -> Callable[[int], None]:
    done = 0

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        on_progress(min(done / planned, 0.99))

    return advance
