"""Fill the checkout's venv: dependencies, a link to the sources, and the commands."""

import shlex
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    from pip._vendor import tomli as tomllib

ROOT = Path(__file__).resolve().parent.parent
VENV = Path(sys.prefix)


def install_dependencies(level: str) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = list(project["dependencies"])
    for extra, names in project["optional-dependencies"].items():
        if extra != "dev" or level == "dev":
            wanted += names
    # A conda environment may have an old pybind11, or none.
    if Path(sys.base_prefix, "conda-meta").is_dir():
        wanted.append("pybind11>=2.12")
    # GNU Radio is built for the NumPy it came with, and stops importing under another.
    pins = [
        f"{found.name}=={found.version}\n"
        for name in ("numpy", "scipy")
        for found in list(metadata.distributions(name=name))[:1]
    ]
    constraints = VENV / "constraints.txt"
    constraints.write_text("".join(pins))
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--constraint", str(constraints), *wanted], check=True)


def link_sources() -> None:
    link = Path(sysconfig.get_path("purelib"), "gnuradio", "timerev")
    link.parent.mkdir(exist_ok=True)
    if not link.is_symlink():
        link.symlink_to(ROOT / "python" / "timerev")


def write_commands() -> None:
    python = shlex.quote(sys.executable)
    blocks = shlex.quote(str(ROOT / "grc"))
    commands = {"timerev": f'exec {python} -m gnuradio.timerev "$@"'}
    # GRC runs flowgraphs with its own interpreter, so it has to start under this one.
    for tool in ("gnuradio-companion", "grcc"):
        commands[tool] = (
            f'export GRC_BLOCKS_PATH={blocks}"${{GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}}"\n'
            f'exec {python} "$(gnuradio-config-info --prefix)/bin/{tool}" "$@"'
        )
    for name, body in commands.items():
        command = VENV / "bin" / name
        command.write_text(f"#!/bin/sh\n{body}\n")
        command.chmod(0o755)


if __name__ == "__main__":
    install_dependencies(sys.argv[1])
    link_sources()
    write_commands()
