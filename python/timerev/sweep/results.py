"""A finished run, as a program or a notebook sees it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files import results
from ..files.documents import read_document
from ..report.table import ber_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """What `simulate` and `load_result` return. It prints as the table of `timerev ber`.

    points: a list of dicts, with the fields of a JSON result's points.
    config: the settings of the run, as in a JSON result.
    """

    def __init__(self, stored: results.Stored) -> None:
        self._stored = stored
        self.points: list[dict[str, Any]] = stored.records
        self.config = stored.config

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path`, which ends in .json or .csv."""
        file = Path(path).expanduser()
        results.check_output(file)
        self._current().write(file)

    def plot(self) -> "Figure":
        """Error rate against SNR, as matplotlib's Figure. A notebook shows it; or use `savefig`."""
        # matplotlib takes a while to import.
        from ..report.ber_plot import ber_figure

        return ber_figure(self._current().points())

    def __repr__(self) -> str:
        return ber_table(self._current().points())

    def _current(self) -> results.Stored:
        stored = self._stored
        return results.Stored(self.config, stored.channel_files, self.points, stored.code)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open the JSON result at `path`, from `simulate`, `timerev ber` or `timerev link`.

    It has `points`, `config`, `save(path)` and `plot()`. Code that it names is not imported.
    """
    file = Path(path).expanduser()
    try:
        if file.suffix.lower() == ".csv":
            raise ValueError("a CSV file holds no config; open the .json result, or use pandas")
        document = read_document(file)
        if "points" not in document:
            raise ValueError("it has no points, as a study or a checkpoint has none")
        stored = results.Stored.of(document, commands=("link",))
        stored.points()
    except ValueError as fault:
        raise ValueError(f"result {file} cannot be opened: {fault}") from None
    return Result(stored)
