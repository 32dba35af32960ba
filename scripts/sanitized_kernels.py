"""The pytest plugin by which scripts/sanitize puts its own build in the usual kernels' place."""

import os
import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import pytest

[EXTENSION] = Path(os.environ["SANITIZED_BUILD"]).resolve().rglob("_kernels*.so")

# On import, since a conftest.py would load the usual build before any hook is called.
_spec = spec_from_file_location("gnuradio.timerev._kernels", EXTENSION)
sys.modules[_spec.name] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[_spec.name])


@pytest.fixture(scope="session", autouse=True)
def _only_the_sanitized_kernels_are_in_memory() -> None:
    lines = Path("/proc/self/maps").read_text().splitlines()
    mapped = {Path(line[line.index("/") :]) for line in lines if line.endswith(EXTENSION.name)}
    assert mapped == {EXTENSION}
    code = EXTENSION.read_bytes()
    for call in (b"__asan_init", b"__ubsan_handle"):
        if call not in code:
            pytest.fail(f"{EXTENSION} was built without {call.decode()}")
