"""What an experiment is given, and what it hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from ...sweep.engines import DEFAULT_ENGINE


def _ignore(share: float) -> None:
    pass


@dataclass(frozen=True)
class Settings:
    """The size of a run. The defaults are the paper's."""

    realizations: int = 1000
    symbols: int = 100_000
    seed: int = 0
    engine: str = DEFAULT_ENGINE
    workers: int = 1
    quick: bool = False  # also thin out the grids
    progress: Callable[[float], None] = _ignore  # takes the share of the experiment done, 0 to 1


@dataclass(frozen=True)
class Plot:
    """A figure and its data. `name` is the stem of its files; the rows share their keys."""

    name: str
    figure: Figure
    caption: str
    rows: Sequence[Mapping[str, object]]


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Claim:
    """A statement of the paper beside what was computed. All of it is plain text."""

    paper: str
    ours: str
    agrees: bool
    explanation: str = ""

    @property
    def verdict(self) -> str:
        return "agrees" if self.agrees else "differs"


@dataclass(frozen=True)
class Outcome:
    title: str
    plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()
    claims: Sequence[Claim] = ()
    findings: Sequence[str] = ()  # our own, which get no verdict
