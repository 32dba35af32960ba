"""Runs the paper's experiments, and sets their outcomes down as files, a page and a summary."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import matplotlib

from .. import __version__
from ..files.tables import write_csv
from ..report.figures import save
from .experiments import EXPERIMENTS
from .experiments.outcome import Claim, Outcome, Settings
from .page import Cell, Page

FORMAT = 1
PAGE_NAME = "index.html"
_PAPER = (
    "C. A. Viteri-Mera and F. L. Teixeira, "
    '"Equalized Time Reversal Beamforming for Indoor Wireless Communications"'
)
_ROUGH = "This is a quick run: sampling error can turn a verdict."
_NOTATION = (
    "TR is time reversal, ETR equalized time reversal and ISI inter-symbol interference. M is the "
    "number of antennas, L of channel taps and E of equalizer taps. p is the mean power of each "
    "channel tap and Γ their sum, Ts the tap spacing and sigma the decay time of p. ρΓ is the "
    "transmit power times Γ, and SNR is ρΓ over the noise power. An experiment's number leads to "
    "its figures, and to the reason for each difference."
)


def run_experiment(number: int, settings: Settings, folder: Path) -> Outcome:
    """Run one experiment, and write each of its figures as PNG, PDF and CSV."""
    # Not among the package's requirements, where it would make pip replace an older system's NumPy.
    if matplotlib.__version_info__ < (3, 6):
        raise ImportError(f"these figures need matplotlib 3.6, not {matplotlib.__version__}")
    module = import_module(f".experiments.{EXPERIMENTS[number]}", __package__)
    outcome: Outcome = module.run(settings)
    plots = [replace(plot, name=f"{number}-{plot.name}") for plot in outcome.plots]
    for plot in plots:
        write_csv(folder / f"{plot.name}.csv", [{**row, "format": FORMAT} for row in plot.rows])
        for suffix in ("png", "pdf"):
            save(plot.figure, folder / f"{plot.name}.{suffix}")
            # Laying out takes longer than drawing, and the first layout serves both.
            plot.figure.set_layout_engine(None)
    return replace(outcome, plots=plots)


def write_page(outcomes: Mapping[int, Outcome], settings: Settings, folder: Path) -> None:
    """The page of outcomes that `run_experiment` has written to `folder`."""
    page = Page("Equalized time reversal: the paper, reproduced")
    page.paragraph(_ROUGH if settings.quick else "", lead=_score(outcomes))
    page.paragraph(f"The paper is {_PAPER}; its claims are paraphrased. {_method(settings)}")
    page.paragraph(_NOTATION)
    for agrees, heading in ((False, "What differs"), (True, "What agrees")):
        rows = [
            (Cell(str(number), anchor=f"experiment-{number}"), *_cells(claim))
            for number, outcome in outcomes.items()
            for claim in outcome.claims
            if claim.agrees == agrees
        ]
        if rows:
            page.heading(heading)
            page.table(("experiment", "verdict", "the paper", "computed here"), rows)
    for number, outcome in outcomes.items():
        page.heading(f"{number}. {outcome.title}", f"experiment-{number}")
        for plot in outcome.plots:
            png = (folder / f"{plot.name}.png").read_bytes()
            page.image(png, f"{plot.caption} Files: {plot.name}.png, .pdf and .csv.")
        for table in outcome.tables:
            page.table(table.header, table.rows, table.caption)
        for claim in outcome.claims:
            text = f"Here: {claim.ours} {claim.explanation}"
            page.paragraph(text, lead=f"{claim.verdict.capitalize()}: {claim.paper}")
        for finding in outcome.findings:
            page.paragraph(finding, lead="Our finding:")
    page.write(folder / PAGE_NAME)


def summary(outcomes: Mapping[int, Outcome], settings: Settings) -> str:
    lines = []
    for number, outcome in outcomes.items():
        lines.append(f"{number}. {outcome.title}")
        for claim in outcome.claims:
            lines += _wrapped(claim.verdict, claim.paper) + _wrapped("", f"Here: {claim.ours}")
        for finding in outcome.findings:
            lines += _wrapped("ours", finding)
    return "\n".join([*lines, "", _score(outcomes), *([_ROUGH] if settings.quick else [])])


def _wrapped(lead: str, text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=f"   {lead:9}", subsequent_indent=" " * 12)


def _cells(claim: Claim) -> tuple[Cell, str, str]:
    return Cell(claim.verdict, "good" if claim.agrees else "notable"), claim.paper, claim.ours


def _score(outcomes: Mapping[int, Outcome]) -> str:
    verdicts = [claim.agrees for outcome in outcomes.values() for claim in outcome.claims]
    agreeing = sum(verdicts)
    return (
        f"Claims checked: {len(verdicts)}. Agree: {agreeing}. Differ: {len(verdicts) - agreeing}."
    )


def _method(settings: Settings) -> str:
    symbols = "" if settings.engine == "exact" else f" of {settings.symbols:,} symbols"
    return (
        f"Computed by timerev {__version__} from {settings.realizations:,} realizations{symbols}, "
        f"with seed {settings.seed} and the {settings.engine} engine."
    )
