import os
from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform
from gnuradio.timerev.cli.doctor.companion_probe import config_arguments
from grc.companion import EXAMPLES, ROOT, Workspace


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    """One for all the workers of a run, since reading the blocks and compiling take seconds."""
    own = tmp_path_factory.getbasetemp()
    return Workspace((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "grc")


@pytest.fixture(scope="session")
def examples(workspace):
    """The workspace, with every example compiled by grcc."""
    with workspace.alone():
        if not (compiled := workspace.folder / "compiled").exists():
            workspace.compile(EXAMPLES)
            compiled.touch()
    return workspace


@pytest.fixture(scope="session")
def platform(workspace):
    """GRC's block library, stock blocks and ours, loaded without touching the user's files."""
    with pytest.MonkeyPatch.context() as patch, workspace.alone():
        # Sharing grcc's cache saves parsing every block twice. Before 3.10.11 its place is
        # fixed at import.
        if hasattr(Constants, "CACHE_FILE"):
            cache = Constants.CACHE_FILE.replace(str(Path.home()), str(workspace.home), 1)
            patch.setattr(Constants, "CACHE_FILE", cache)
        patch.delenv("XDG_CACHE_HOME", raising=False)
        patch.setenv("HOME", str(workspace.home))
        patch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
        platform = Platform(
            name="tests",
            version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()),
            **config_arguments(),
        )
        platform.build_library()
    return platform
