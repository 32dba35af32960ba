"""`timerev reproduce`."""

import argparse
from dataclasses import replace
from pathlib import Path

from ..core import checks
from ..files.atomic import check_writable, make_folder
from ..paper import reproduction
from ..paper.experiments import EXPERIMENTS
from ..paper.experiments.outcome import Settings
from ..sweep.engines import DEFAULT_ENGINE, ENGINES
from ..sweep.workers import cores
from .console import progress
from .options import number
from .output import note, show

_QUICK = Settings(realizations=100, symbols=2000, quick=True)
# Each worker is a Python of its own: more would take the run past 500 MB.
_MOST_DEFAULT_WORKERS = 4
_MOST_FLOWGRAPH_WORKERS = 2


def configure(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(f"{key} {name.replace('_', ' ')}" for key, name in EXPERIMENTS.items())
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="for the page, figures and data")
    add("--quick", action="store_true", help="a small, rough run that takes seconds")
    add(
        "--experiment",
        type=number,
        nargs="+",
        action="extend",
        metavar="N",
        help=f"{names} (default: all)",
    )
    add(
        "--engine",
        default=DEFAULT_ENGINE,
        metavar="NAME",
        help=f"of experiments 5 to 7: {', '.join(ENGINES)} (default: {DEFAULT_ENGINE})",
    )
    add(
        "--workers",
        type=number,
        metavar="N",
        help=f"processes (default: one a core, up to {_MOST_DEFAULT_WORKERS}, "
        f"or {_MOST_FLOWGRAPH_WORKERS} for flowgraphs)",
    )
    add("--seed", type=number, default=0, metavar="N", help="of every random stream (default: 0)")


def run(arguments: argparse.Namespace) -> None:
    settings = _settings(arguments)
    wanted = arguments.experiment or EXPERIMENTS
    chosen = sorted({checks.whole("experiment", key, 1, len(EXPERIMENTS)) for key in wanted})
    folder = arguments.out
    make_folder("out", folder)
    check_writable("out", folder / reproduction.PAGE_NAME)
    outcomes = {}
    for key in chosen:
        with progress(f"experiment {key}") as advance:
            outcomes[key] = reproduction.run_experiment(
                key, replace(settings, progress=advance), folder
            )
            advance(1.0)
    # The summary comes first, so that a full disk cannot lose the verdicts.
    try:
        show(reproduction.summary(outcomes, settings))
    finally:
        reproduction.write_page(outcomes, settings, folder)
        note(f"wrote {folder / reproduction.PAGE_NAME}")


def _settings(arguments: argparse.Namespace) -> Settings:
    workers = arguments.workers
    if workers is None:
        most = _MOST_FLOWGRAPH_WORKERS if arguments.engine == "flowgraph" else _MOST_DEFAULT_WORKERS
        # Starting workers takes longer than a quick experiment.
        workers = 1 if arguments.quick else min(cores(), most)
    return replace(
        _QUICK if arguments.quick else Settings(),
        seed=checks.seed(arguments.seed),
        engine=checks.choice("engine", arguments.engine, ENGINES),
        workers=checks.whole("workers", workers, 1, 1024),
    )
