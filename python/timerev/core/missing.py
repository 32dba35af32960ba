"""What to say when a part of the installation is missing. Needs only the standard library."""

import sys
from importlib import import_module, metadata, util
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType

from .installers import own_installer


def has_gnuradio() -> bool:
    return "gnuradio.gr" in sys.modules or util.find_spec("gnuradio.gr") is not None


def pip_command(packages: str) -> str:
    """Installs the packages, and keeps the NumPy without which GNU Radio stops importing."""
    keep = f" numpy=={metadata.version('numpy')}" if has_gnuradio() else ""
    return f"pip install {packages}{keep}"


def gnuradio_fault(fault: ImportError) -> str:
    need = "the blocks, the flowgraph engine and USRPs need GNU Radio 3.10"
    if has_gnuradio():
        return (
            f"{need}, which {sys.executable} finds but cannot import ({fault}). If pip replaced "
            f"its NumPy (now {metadata.version('numpy')}), run: pip uninstall numpy"
        )
    return (
        f"{need}, which {sys.executable} cannot find. Get it with: {own_installer().gnuradio()}. "
        "Install gr-timerev for its Python; a venv needs --system-site-packages. "
        "design and the engines fast and exact work without it"
    )


def uhd_command() -> str:
    return own_installer().system("gnuradio", "gnuradio-uhd", "install a GNU Radio with gr-uhd")


def import_uhd() -> ModuleType:
    """GNU Radio may come without it, and everything but a USRP must then still work."""
    try:
        return import_module("gnuradio.uhd")
    except ImportError as fault:
        raise ImportError(f"USRPs need gr-uhd ({fault}): {uhd_command()}") from fault


def import_kernels() -> ModuleType:
    try:
        return import_module(".._kernels", __package__)
    except ImportError as fault:
        raise ImportError(_kernels_fault(fault, Path(__file__).parents[1])) from fault


def _kernels_fault(fault: ImportError, package: Path) -> str:
    built = sorted(path.name for path in package.glob("_kernels.*") if path.suffix != ".pyi")
    reinstall = f"build and install gr-timerev again for {sys.executable}"
    if not built:
        return (
            f"the compiled kernels are missing from {package}: "
            f"{reinstall}, or in a checkout run scripts/setup"
        )
    if not any(f"_kernels{suffix}" in built for suffix in EXTENSION_SUFFIXES):
        return f"the kernels in {package} were built for another Python ({built[0]}): {reinstall}"
    if "libhwy" in str(fault):
        highway = own_installer().system("libhwy1", "libhwy", "install it")
        return f"the kernels need Highway ({fault}): {highway}, or {reinstall}"
    return f"the kernels in {package} do not load ({fault}): {reinstall}"
