"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def check_writable(name: str, path: Path) -> None:
    """Refuse now an output that would fail after the work is done."""
    try:
        if path.is_dir():
            raise ValueError(f"{name} must be a file, but {path} is a folder")
        if path.exists() and not path.is_file():
            raise ValueError(f"{name} must be a plain file, which {path} is not")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"{name} cannot be written to {path}: it is read-only")
        probe = _new_sibling(path.resolve())
        try:
            # A full disk still has room for an empty file.
            probe.write_bytes(b"\n")
        finally:
            probe.unlink()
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
        _sync_folder(path.parent)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    try:
        with replacing(path) as temporary:
            temporary.write_bytes(text.encode(errors="backslashreplace"))
    except OSError as fault:
        # It names the temporary file, or none.
        raise OSError(fault.errno, fault.strerror, str(path)) from None


def _sync_folder(folder: Path) -> None:
    """Makes a new name outlast a power cut, on the file systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _new_sibling(path: Path) -> Path:
    sibling = path.with_name(f".timerev-{secrets.token_hex(6)}{path.suffix}")
    sibling.touch(exist_ok=False)
    return sibling
