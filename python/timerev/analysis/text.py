"""The screen that `timerev analyze` prints."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.channel_statistics import EMPTY_DB
from ..core.means import decibels
from ..core.text import printable
from ..report.table import DOMINATED, aligned
from .result import Analysis, Row

_WIDTH = 100
_HEADER = ("scheme", "gain/dB", "S/ISI/dB", "PAPR/dB", "empty", "BER", "95% low", "95% high", "")
_KEY = (
    "# gain: signal power over one antenna's mean channel energy. PAPR: the power that 1 sample in",
    "# 1000 exceeds, over its antenna's mean. empty: the transmit power in the empty band.",
)


def screen(analysis: Analysis, usage: Sequence[tuple[str, str]]) -> str:
    """`usage` holds the ways to use the recommendation, each with a heading."""
    doubtful = any(_doubtful(row) for row in analysis.rows)
    table = aligned([_HEADER, *(_cells(analysis, row) for row in analysis.rows)])
    chosen = analysis.recommended
    parts = [
        [*_reading(analysis), *_channel(analysis)],
        [f"# {title(analysis)}", table, *_KEY, *[DOMINATED] * doubtful],
        [_wrapped(f"Warning: {text}") for text in analysis.warnings],
        [
            f"Recommended: {chosen.label}" + f", delay {chosen.delay}" * (chosen.delay is not None),
            f"  {analysis.reason}",
            *(f"  {heading + ':':<10}{text}" for heading, text in usage),
        ],
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def short_name(analysis: Analysis) -> str:
    """The file's name, with escapes for what cannot be shown."""
    return printable(Path(analysis.source.name).name)


def title(analysis: Analysis) -> str:
    study, source = analysis.study, analysis.source
    return (
        f"{short_name(analysis)}, {study.modulation[0].upper()} at {study.snr[0]:g} dB SNR, "
        f"{source.realizations} realization{'s' * (source.realizations > 1)}"
    )


def _reading(analysis: Analysis) -> list[str]:
    source = analysis.source
    notes = [note.removeprefix(f"{source.name}: ") for note in source.notes]
    if not notes:
        settings = {"K = {:g} dB": source.k_factor, "correlation {:g}": source.correlation}
        given = [text.format(value) for text, value in settings.items() if value is not None]
        notes = [", ".join(["a fading model", *given, f"seed {analysis.study.seed}"])]
    return [_wrapped(f"{short_name(analysis)}: {'; '.join(notes)}")]


def _channel(analysis: Analysis) -> list[str]:
    statistics, spacing = analysis.statistics, analysis.source.tap_spacing
    profile, spectrum = statistics.profile, statistics.spectrum

    def delay(taps: float) -> str:
        return f"{taps:.2f} taps" + (f" ({taps * spacing:.4g} ns)" if spacing else "")

    strongest = int(np.argmax(profile))
    apart = f" {spacing:.4g} ns apart" if spacing else ""
    lines = {
        "delay profile": f"{len(profile)} taps{apart}; the strongest, tap {strongest}, "
        f"holds {profile[strongest]:.0%} of the energy",
        "delay spread": f"{delay(statistics.delay_spread)} rms, "
        f"about a mean of {delay(statistics.mean_delay)}",
        "spectrum": f"{_db(spectrum.min())} to {_db(spectrum.max())} dB about its mean; "
        f"{statistics.empty.mean():.0%} of the band is empty (below -{EMPTY_DB:g} dB)",
        "antennas": _antennas(analysis),
    }
    return [f"{name:<15}{text}" for name, text in lines.items()]


def _antennas(analysis: Analysis) -> str:
    pairs, energies = analysis.statistics.pair_correlations, analysis.statistics.antenna_energies
    if not pairs.size:
        return "1"
    return (
        f"{len(energies)}; correlation {pairs.mean():.2f} on average, {pairs.max():.2f} at most; "
        f"weakest over strongest {_db(energies.min() / energies.max())} dB"
    )


def _cells(analysis: Analysis, row: Row) -> list[str]:
    reception, sent = row.reception, row.transmission
    share = analysis.empty_share(row)
    rates = (reception.tally.rate, *reception.tally.interval())
    return [
        row.label + (" (recommended)" if row is analysis.recommended else ""),
        _db(reception.signal),
        _db(reception.signal_to_isi),
        "-" if sent is None else _db(sent.peak_to_average),
        "-" if share is None else f"{share:.0%}",
        *(f"{rate:.2e}" if rate else "0" for rate in rates),
        "*" * _doubtful(row),
    ]


def _doubtful(row: Row) -> bool:
    tally = row.reception.tally
    return bool(tally.rate) and tally.realizations > 1 and not tally.reliable


def _db(ratio: float) -> str:
    return "inf" if math.isinf(ratio) else f"{round(decibels(ratio), 1) + 0.0:.1f}"


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
