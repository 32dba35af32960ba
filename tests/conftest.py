import functools
import signal
from pathlib import Path

import pytest
from gnuradio import blocks, gr
from hypothesis import settings
from usrp import rig

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and every child would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _first_flowgraph():
    """A user's first flowgraph logs on standard output, which many tests read."""
    top = gr.top_block()
    top.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
    top.run()


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and measured channels that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def usrp_rig():
    """Makes a usrp.rig.Rig: virtual radios that UHD opens, in this process or in its children."""
    if not rig.uhd_opens_soapysdr():
        pytest.skip("this UHD has no SoapySDR module, through which it opens the virtual radio")
    with pytest.MonkeyPatch.context() as patch, rig.serve() as path:
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", str(rig.build_module()))
        yield functools.partial(rig.Rig, path)
