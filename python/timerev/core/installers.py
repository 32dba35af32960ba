"""The commands that add a part to an installation. Needs only the standard library."""

import os
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from .text import shell_word

_CONDA_NAMES = {"matplotlib": "matplotlib-base", "dask": "dask-core"}
# What the manager lacks, or has too old.
_LEFT_TO_PIP = {"conda": ("sigmf",), "apt": ("loky", "sigmf", "scikit-rf", "dask", "distributed")}


@dataclass(frozen=True)
class Installer:
    """What looks after a Python: "conda", "apt", or nothing that we know of."""

    python: str
    manager: str = ""
    prefix: str = ""
    in_venv: bool = False

    @classmethod
    def of(cls, python: str, in_venv: bool = False) -> "Installer":
        prefix = Path(python).resolve().parent.parent
        manager = ""
        if (prefix / "conda-meta").is_dir():
            manager = "conda"
        elif prefix == Path("/usr") and Path("/etc/debian_version").exists():
            manager = "apt"
        return cls(python, manager, str(prefix), in_venv)

    def pip(self, words: str) -> str:
        verb, _, rest = words.partition(" ")
        if not self.in_venv and _is_externally_managed(self.prefix):
            verb += " --user" * (verb == "install") + " --break-system-packages"
        return f"{shell_word(self.python)} -m pip {verb} {rest}"

    def conda(self, words: str) -> str:
        tool = Path(os.environ.get("CONDA_EXE") or os.environ.get("MAMBA_EXE") or "conda").name
        return f"{tool} install -p {shell_word(self.prefix)} -c conda-forge {words}"

    def system(self, debian: str, conda: str, elsewhere: str, again: bool = False) -> str:
        """Installs a part that pip does not have."""
        if self.manager == "conda":
            return self.conda("--force-reinstall " * again + conda)
        if self.manager == "apt":
            return f"sudo apt install {'--reinstall ' * again}{debian}"
        return elsewhere

    def packages(self, *names: str, numpy: str = "", again: bool = False) -> str:
        """Installs Python packages. pip is told to keep `numpy`, the version GNU Radio needs."""
        managed = [] if self.in_venv or not self.manager else list(names)
        managed = [name for name in managed if name not in _LEFT_TO_PIP[self.manager]]
        commands = []
        if managed:
            debian = " ".join(f"python3-{name}" for name in managed)
            conda = " ".join(_CONDA_NAMES.get(name, name) for name in managed)
            commands.append(self.system(debian, conda, "", again))
        if rest := [name for name in names if name not in managed]:
            words = [*["--force-reinstall"] * again, *rest, *[f"numpy=={numpy}"] * bool(numpy)]
            commands.append(self.pip(f"install {' '.join(words)}"))
        return " && ".join(commands)

    def gnuradio(self) -> str:
        elsewhere = "your package manager (apt install gnuradio), or conda and environment.yml"
        return self.system("gnuradio", "gnuradio=3.10", elsewhere)


def own_installer() -> Installer:
    return Installer.of(sys.executable, in_venv=sys.prefix != sys.base_prefix)


def _is_externally_managed(prefix: str) -> bool:
    folder = f"python{sysconfig.get_python_version()}"
    return Path(prefix, "lib", folder, "EXTERNALLY-MANAGED").exists()
