import numpy as np
import pytest
from gnuradio.timerev import _kernels

VARIANTS = _kernels.kernel_variants()


@pytest.fixture(autouse=True)
def no_forced_kernel(monkeypatch):
    monkeypatch.delenv("TIMEREV_KERNEL", raising=False)


@pytest.fixture(params=VARIANTS)
def variant(request):
    return request.param


@pytest.fixture(params=sorted({name.split("-")[1] for name in VARIANTS}))
def isa(request, monkeypatch, no_forced_kernel):
    """Runs the test once on each instruction set."""
    monkeypatch.setenv("TIMEREV_KERNEL", request.param)
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def normal(rng):
    """Draws complex64 arrays of a given shape."""
    return lambda *shape: (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype("complex64")
