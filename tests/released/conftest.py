import json
import tarfile

import pytest
from grc.companion import ROOT
from grc.conftest import platform, workspace  # noqa: F401

RELEASE = ROOT / "tests" / "stored" / "release-1.0.0"


@pytest.fixture(scope="session")
def released():
    """The release's interface, as interface.py described it."""
    entries = json.loads((RELEASE / "interface.json").read_text())
    # That method is GNU Radio's, and stays whether or not we override it.
    return {name: entry for name, entry in entries.items() if "to_basic_block" not in name}


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """A folder with the release's examples, the programs its grcc made of them, and recipes.md."""
    folder = tmp_path_factory.mktemp("saved")
    with tarfile.open(RELEASE / "programs.tar.xz") as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder
