import gc

import pytest


@pytest.fixture(autouse=True)
def close_radios():
    """Over uhd-soapysdr, a sink that was never started spins a core until it is freed."""
    yield
    gc.collect()
