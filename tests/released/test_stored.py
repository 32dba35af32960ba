"""Stored samples stand for users' files, and never change. A new one needs a line in the list."""

import hashlib
from pathlib import Path

CHECKSUMS = Path(__file__).with_name("stored.sha256")
STORED = Path(__file__).parents[1] / "stored"


def test_no_stored_file_changes():
    lines = (line.split(maxsplit=1) for line in CHECKSUMS.read_text().splitlines())
    found = {
        path.relative_to(STORED).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in STORED.rglob("*")
        if path.is_file()
    }
    assert found == {name: checksum for checksum, name in lines}
