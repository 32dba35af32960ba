"""Answers CMake's questions about the Python that runs it: `folder PREFIX` or `missing`."""

import re
import site
import sys
import sysconfig
from importlib import metadata, util
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"


def package_folder(prefix: Path) -> Path:
    """Where, relative to the prefix, this Python looks for packages, or would if it lived there."""
    searched = [*site.getsitepackages(), site.getusersitepackages(), *sys.path]
    for folder in (Path(name).resolve() for name in searched if name.endswith("-packages")):
        # Only PREFIX/lib/pythonX/NAME counts: /usr must not claim a folder of /usr/local.
        if folder.parents[2:3] == (prefix.resolve(),):
            return Path(*folder.parts[-3:])
    return Path("lib", f"python{sysconfig.get_python_version()}", "site-packages")


def missing_dependencies() -> list[str]:
    """The project's requirements that are absent or too old. Python 3.10 cannot parse TOML."""
    listed = re.findall(r"^dependencies = \[(.*?)\]", PROJECT.read_text(), re.M | re.S)[0]
    return [
        f"{name}>={oldest}"
        for name, oldest in re.findall(r'"([\w-]+)>=([\d.]+)', listed)
        if not (name == "tomli" and sys.version_info >= (3, 11)) and not _has(name, oldest)
    ]


def _has(name: str, oldest: str) -> bool:
    try:
        return _numbers(metadata.version(name)) >= _numbers(oldest)
    except metadata.PackageNotFoundError:
        return util.find_spec(name) is not None


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


if __name__ == "__main__":
    if sys.argv[1] == "folder":
        print(package_folder(Path(sys.argv[2])))
    else:
        print(*missing_dependencies(), sep=";")
