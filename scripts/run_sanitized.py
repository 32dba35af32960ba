"""Runs pytest with the extension from another build folder. scripts/sanitize starts this."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import pytest

NAME = "gnuradio.timerev._kernels"


def load(extension: Path) -> None:
    spec = spec_from_file_location(NAME, extension)
    sys.modules[NAME] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules[NAME])


def require_only(extension: Path) -> None:
    """Exit unless this is the one copy of the kernels in memory, and both sanitizers are in it."""
    lines = Path("/proc/self/maps").read_text().splitlines()
    mapped = {Path(line[line.index("/") :]) for line in lines if line.endswith(extension.name)}
    if mapped != {extension}:
        sys.exit(f"sanitize: expected only {extension} in memory, found {mapped}")
    if not all(call in extension.read_bytes() for call in (b"__asan_report", b"__ubsan_handle")):
        sys.exit(f"sanitize: {extension} was built without the sanitizers")


if __name__ == "__main__":
    [extension] = Path(sys.argv[1]).resolve().rglob("_kernels*.so")
    load(extension)
    # A report ends the process, and pytest's usual capture would take the text with it.
    status = pytest.main(["-q", "--capture=sys", *sys.argv[2:]])
    require_only(extension)
    print(f"sanitize: the tests ran on {extension}")
    sys.exit(status)
