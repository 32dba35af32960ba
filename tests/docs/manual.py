"""Reads the manual: its pages, their fenced blocks, sections, tables and links."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]

_FENCE = re.compile(
    r"(?:^ *<!-- (?P<mark>[^\n]*?) -->\n\n?)?"
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)
_HEADING = re.compile(r"^(#+) (.*)$", re.MULTILINE)


@dataclass(frozen=True)
class Snippet:
    """A fenced block. `mark` and `detail` come from a comment above it: <!-- mark: detail -->."""

    language: str
    code: str
    mark: str
    detail: str


def snippets(text):
    found, whole_page = [], re.search(r"(?m)^<!-- page (not run.*) -->$", text)
    for fence in _FENCE.finditer(text):
        mark, _, detail = (whole_page[1] if whole_page else fence["mark"] or "").partition(": ")
        code = re.sub(f"(?m)^{fence['indent']}", "", fence["code"])
        found.append(Snippet(fence["language"], code, mark, detail))
    return found


def prose(text):
    """The text with its fenced blocks blanked, so that positions stay the same."""
    return _FENCE.sub(lambda fence: " " * len(fence[0]), text)


def sections(page):
    """Each heading's anchor, as GitHub makes it, with the text under it and its subheadings."""
    text, found = page.read_text(), {}
    headings = list(_HEADING.finditer(prose(text)))
    for index, heading in enumerate(headings):
        ends = (later.start() for later in headings[index + 1 :] if later[1] <= heading[1])
        anchor = stem = re.sub(r"[^\w -]", "", heading[2].lower()).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{stem}-{repeats}"
        found[anchor] = text[heading.start() : next(ends, len(text))]
    return found


def rows(text, *header):
    """The rows of every table that has this header, as lists of cells."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        first, _, *rest = (
            [cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()
        )
        if tuple(first) == header:
            yield from rest


def code_spans(text):
    return re.findall(r"`([^`]+)`", prose(text))


def links(text):
    """The relative targets of links and images."""
    text = re.sub(r"`[^`]+`", "", prose(text))
    targets = re.findall(r"\]\(([^)\s]+)\)", text) + re.findall(r'src="([^"]+)"', text)
    return [target for target in targets if not re.match(r"\w+:", target)]


def follow(page, target):
    """The file that a link on `page` leads to, and its anchor."""
    path, _, anchor = target.partition("#")
    return (page.parent / path).resolve() if path else page, anchor
