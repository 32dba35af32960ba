"""The folder that `timerev analyze --out` fills."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..core.channels import noise_power
from ..core.means import decibels
from ..files.atomic import check_writable, make_folder, replacing, write_text
from ..files.tables import write_csv
from .result import Analysis, Row
from .search import MARGIN

FORMAT = 1
TAPS_NAME = "taps.npz"
NAMES = ("analysis.json", "schemes.csv", TAPS_NAME, "channel.png", "schemes.png")


def prepare(folder: Path) -> None:
    """Make the folder, and refuse now what would fail after the work."""
    # Imported here, so that a missing matplotlib is found now too.

    make_folder("out", folder)
    for name in NAMES:
        check_writable("out", folder / name)


def write(folder: Path, analysis: Analysis, taps_for: int) -> None:
    from ..report import figures
    from . import plots

    result, table, taps, channel, schemes = (folder / name for name in NAMES)
    write_text(result, json.dumps(_result(analysis), indent=1, allow_nan=False) + "\n")
    shared = {"channel": analysis.source.name, "format": FORMAT}
    write_csv(table, [{**_record(analysis, row), **shared} for row in analysis.rows])
    _write_taps(taps, analysis, taps_for)
    figures.save(plots.channel_figure(analysis), channel)
    figures.save(plots.schemes_figure(analysis), schemes)


def _write_taps(path: Path, analysis: Analysis, realization: int) -> None:
    link, snr_db = analysis.recommended.link, analysis.study.snr[0]
    cir = link.channels.draw(realization)
    precoder = link.recipe(snr_db).apply(cir, realization)
    with replacing(path) as temporary:
        np.savez(
            temporary,
            format=FORMAT,
            taps=precoder.taps.astype(np.complex64),
            delay=precoder.delay,
            gain=precoder.gain,
            cir=cir,
            noise_power=noise_power(snr_db),
            realization=realization,
        )


def _result(analysis: Analysis) -> dict[str, Any]:
    statistics, source = analysis.statistics, analysis.source
    spacing = source.tap_spacing
    return {
        "format": FORMAT,
        "config": {"command": "analyze", **analysis.study.config()},
        "channel": {
            "name": source.name,
            "notes": list(source.notes),
            "realizations": source.realizations,
            "antennas": source.channels.antennas,
            "cir_length": source.channels.cir_length,
            "tap_spacing": spacing,
            "profile": statistics.profile.tolist(),
            "mean_delay_taps": statistics.mean_delay,
            "delay_spread_taps": statistics.delay_spread,
            "delay_spread_ns": statistics.delay_spread * spacing if spacing else None,
            "frequencies": statistics.frequencies.tolist(),
            "spectrum": statistics.spectrum.tolist(),
            "empty_band": float(statistics.empty.mean()),
            "antenna_energies": statistics.antenna_energies.tolist(),
            "correlation": np.abs(statistics.correlation).tolist(),
        },
        "points": [_record(analysis, row) for row in analysis.rows],
        "warnings": analysis.warnings,
        "recommendation": {**_record(analysis, analysis.recommended), "reason": analysis.reason},
        "search": {
            "realizations": analysis.sample_size,
            "margin": MARGIN,
            "best": _record(analysis, analysis.best),
            "trials": [
                {
                    "scheme": trial.link.scheme.name,
                    "eq_length": trial.link.eq_length,
                    "delay": trial.link.delay,
                    "ber": trial.rate,
                }
                for trial in analysis.trials
            ],
        },
    }


def _record(analysis: Analysis, row: Row) -> dict[str, Any]:
    got, sent = row.reception, row.transmission
    low, high = got.tally.interval()
    return {
        "scheme": row.scheme.name,
        "eq_length": row.link.eq_length,
        "delay": None if sent is None else row.delay,
        "rate_backoff": row.rate_backoff,
        "modulation": row.link.modulation,
        "snr_db": analysis.study.snr[0],
        "realizations": got.tally.realizations,
        "gain_db": _db(got.signal),
        "signal_to_isi_db": _db(got.signal_to_isi),
        "peak_to_average_db": None if sent is None else _db(sent.peak_to_average),
        "empty_band_power": analysis.empty_share(row),
        "ber": row.rate,
        "ber_low": low,
        "ber_high": high,
        "reliable": got.tally.reliable,
        "recommended": row is analysis.recommended,
    }


def _db(ratio: float) -> float | None:
    """JSON has no infinity."""
    return decibels(ratio) if 0 < ratio < math.inf else None
