"""One HTML file that needs nothing else. Whatever is put in stays text."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from ..files.atomic import write_text

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 68rem; margin: 1.5rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #bbb }
.scrolls { overflow-x: auto }
table { border-collapse: collapse; margin: 0.8rem 0; font-size: 0.92rem;
  font-variant-numeric: tabular-nums }
th, td { padding: 0.3rem 0.6rem; border-bottom: 1px solid #ddd; text-align: left;
  vertical-align: top }
th { background: #f2f2f2 }
caption, figcaption { text-align: left; color: #444; font-size: 0.92rem; padding: 0.3rem 0 }
figure { margin: 1.2rem 0 }
img { max-width: 100%; max-height: 42rem }
a { color: #005a8c }
.good { color: #00694c }
.notable { color: #9c3d00; background: #fdeee2; font-weight: bold }
"""


@dataclass(frozen=True)
class Cell:
    """Text with a tone ("good" or "notable"), or a link to the heading with that anchor."""

    text: str
    tone: str = ""
    anchor: str = ""


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str, anchor: str = "") -> None:
        self._parts.append(f"<h2{_attribute('id', anchor)}>{escape(text)}</h2>")

    def paragraph(self, text: str, lead: str = "") -> None:
        """`lead` comes first, in bold."""
        bold = f"<strong>{escape(lead)}</strong> " if lead else ""
        self._parts.append(f"<p>{bold}{escape(text)}</p>")

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[str | Cell]], caption: str = ""
    ) -> None:
        lines = [f"<caption>{escape(caption)}</caption>"] if caption else []
        lines.append(f"<tr>{''.join(f'<th>{escape(name)}</th>' for name in header)}</tr>")
        lines += [f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows]
        self._parts += ['<div class="scrolls"><table>', *lines, "</table></div>"]

    def image(self, png: bytes, caption: str) -> None:
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        self._parts.append(
            f'<figure><img src="{source}"{_attribute("alt", caption)}>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def write(self, path: Path) -> None:
        head = (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{self._title}</title><style>{_STYLE}</style></head><body>"
        )
        write_text(path, "\n".join([head, *self._parts, "</body></html>\n"]))


def _cell(cell: str | Cell) -> str:
    if isinstance(cell, str):
        cell = Cell(cell)
    text = escape(cell.text)
    if cell.anchor:
        text = f"<a{_attribute('href', '#' + cell.anchor)}>{text}</a>"
    return f"<td{_attribute('class', cell.tone)}>{text}</td>"


def _attribute(name: str, value: str) -> str:
    return f' {name}="{escape(value)}"' if value else ""
