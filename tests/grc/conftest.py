from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform
from grc.companion import EXAMPLES, ROOT, Workspace


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("grc"))


@pytest.fixture(scope="session")
def examples(workspace):
    """The workspace, with every example compiled by grcc."""
    workspace.compile(EXAMPLES)
    return workspace


@pytest.fixture(scope="session")
def platform(workspace):
    """GRC's block library, stock blocks and ours, loaded without touching the user's files."""
    with pytest.MonkeyPatch.context() as patch:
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
