import os
from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform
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
        # The cache's place was fixed at import. Sharing grcc's saves parsing every block twice.
        cache = Constants.CACHE_FILE.replace(str(Path.home()), str(workspace.home), 1)
        patch.setattr(Constants, "CACHE_FILE", cache)
        patch.setenv("HOME", str(workspace.home))
        patch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
        platform = Platform(
            name="tests",
            prefs=gr.prefs(),
            version=gr.version(),
            version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()),
        )
        platform.build_library()
    return platform
