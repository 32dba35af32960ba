"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_writable(name: str, path: Path) -> None:
    """Refuse now an output that would fail after the work is done."""
    if path.is_dir():
        raise ValueError(f"{name} must be a file, but {path} is a folder")
    try:
        _new_sibling(path).unlink()
    except OSError as fault:
        raise ValueError(f"{name} cannot be written to {path}: {fault.strerror}") from None


def make_folder(name: str, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as fault:
        raise ValueError(
            f"{name} must be a folder, and {folder} cannot be made: {fault.strerror}"
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary file, which takes the place of `path` if the block ends well."""
    path = path.resolve()
    temporary = _new_sibling(path)
    try:
        yield temporary
        with temporary.open("rb") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode(errors="backslashreplace"))


def _new_sibling(path: Path) -> Path:
    sibling = path.with_name(f".timerev-{secrets.token_hex(6)}{path.suffix}")
    sibling.touch(exist_ok=False)
    return sibling
