"""An engine turns a link, some SNRs and a range of realizations into one tally per SNR."""

from collections.abc import Sequence
from importlib import import_module

from ...core.statistics import Tally
from ..link import Link

# Each is a module here with a `run` function, imported on use: only one needs GNU Radio.
ENGINES = ("flowgraph", "fast", "exact")
DEFAULT_ENGINE = "fast"


def run(engine: str, link: Link, snrs: Sequence[float], realizations: range) -> list[Tally]:
    return import_module(f".{engine}", __name__).run(link, snrs, realizations)
