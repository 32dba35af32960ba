"""A text file's lines, whatever its encoding."""

import json
import re
from pathlib import Path

# Parsing takes about ten times the file's size in memory.
_MAX_BYTES = 2**28
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
    | dict.fromkeys("\u201c\u201d", '"')
    | {"\u00b5": "u", "\u03bc": "u", "\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
)


def read_lines(path: Path) -> tuple[list[str], tuple[str, ...]]:
    """The lines, with typographic signs and spaces made plain, and a note on the encoding."""
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError("it holds more text than the limit of 256 MiB; save it as .npy or HDF5")
    data = path.read_bytes()
    encoding = _encoding(data[:4096])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "UTF-8":
            raise ValueError(f"it is not whole {encoding} text; is it cut short?") from None
        # Numbers are the same in every code page, and a garbled unit is refused later.
        encoding, text = "Windows-1252", data.decode("cp1252", "replace")
    text = (text if text.isascii() else text.translate(_PLAIN)).rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if found := _CONTROL.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise ValueError(f"line {line} holds binary data, not text")
    return text.split("\n"), () if encoding == "UTF-8" else (f"text decoded as {encoding}",)


def _encoding(head: bytes) -> str:
    if (marked := json.detect_encoding(head)) in ("utf-16", "utf-32"):
        return marked.upper()
    # Without a byte-order mark, json would judge by the first two characters alone.
    for name, high, low in (("UTF-16-LE", 1, 0), ("UTF-16-BE", 0, 1)):
        if head[high::2].count(0) > 0.4 * len(head) and 0 not in head[low::2]:
            return name
    return "UTF-8"
