"""The look of every figure: fit for print, and readable without colour."""

import io
import logging
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..files.atomic import check_writable, replacing

_FORMATS = (".png", ".pdf", ".svg")
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "os^Dx*P+"
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
# Embedding one of matplotlib's own fonts draws a warning about that font's date.
logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has drawn one."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row."""
    size = (6.4, 4.4) if rows == columns == 1 else (4.4 * columns, 3.5 * rows)
    figure = _NotebookFigure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for panel in axes:
        panel.grid(True, color="0.88", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def style(index: int) -> dict[str, Any]:
    """Colour, marker and line of a series; any one of them tells neighbours apart."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index % len(_LINES)],
        "markerfacecolor": "none",
        "markersize": 5,
        "linewidth": 1.1,
    }


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics. A legend would skip a leading _."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"plot must end in one of {', '.join(_FORMATS)}, which {path} does not")
    check_writable("plot", path)


def save(figure: Figure, path: Path) -> None:
    # Publishers refuse the default Type 3 fonts.
    with replacing(path) as temporary, rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)
