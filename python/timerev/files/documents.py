"""Reading JSON and TOML as editors on any system save them."""

import json
import re
import sys
from pathlib import Path
from typing import Any

_MAX_BYTES = 2**28
BACKSLASH_HINT = "write a Windows path with / in place of \\, or in TOML in 'single quotes'"


def read_document(path: Path) -> dict[str, Any]:
    """The top-level table. A ValueError speaks of "it", for the caller to name the file."""
    text = _text(path)
    # No TOML document starts with a brace.
    is_json = text.lstrip().startswith("{") or path.suffix.lower() in (".json", ".checkpoint")
    try:
        document = json.loads(text, object_pairs_hook=unique_keys) if is_json else _toml(text)
    except (ValueError, RecursionError) as fault:
        hint = f"; {BACKSLASH_HINT}" if re.search(r"\\|escape|hex", str(fault)) else ""
        raise ValueError(
            f"it is not valid {'JSON' if is_json else 'TOML'}: {fault}{hint}"
        ) from None
    if not isinstance(document, dict):
        raise ValueError("it must hold a JSON object, between { and }")
    return document


def check_format(found: Any, known: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int | float) or not found >= 1 or found % 1:
        raise ValueError(f"format must be a whole number from 1, not {found!r}")
    if found > known:
        raise ValueError(
            f"it has format {found}, from a newer timerev; this one reads {known}, so upgrade"
        )


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as fault:
        raise ValueError(f"it cannot be read: {fault.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise ValueError("it is larger than the limit of 256 MiB")
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as fault:
        line = data[: fault.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"line {line} is not Unicode text; save the file as UTF-8") from None
    text = re.sub("\r\r\n|\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise ValueError("it is empty")
    return text


def _toml(text: str) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    return tomllib.loads(text)


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(key, value) != value:
            raise ValueError(f"{key!r} is given twice, with different values")
    return entries
