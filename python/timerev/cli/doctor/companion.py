"""What GNU Radio Companion (GRC) sees of this installation. Changes nothing."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from ...core.installers import Installer, own_installer

PACKAGE = Path(__file__).resolve().parents[2]
# An installed package holds these folders; in a checkout they lie at the top.
_DATA = PACKAGE if (PACKAGE / "grc").is_dir() else PACKAGE.parents[1]
BLOCKS, EXAMPLES = _DATA / "grc", _DATA / "examples"
_BLOCK_FILES = "timerev_*.block.yml"
_SECONDS_TO_ANSWER = 60


@dataclass(frozen=True)
class Companion:
    """GRC as it would start from this environment."""

    python: str
    settings: Path  # the user's config.conf, which need not exist
    user_site: Path | None
    local_blocks_path: str
    block_files: tuple[Path, ...]  # ours, in loading order: the last of a name wins
    package: Path | None  # the gnuradio.timerev that its Python finds
    import_fault: str | None

    def unlisted_blocks(self) -> list[str]:
        """The block files that GRC lacks, or takes from another version."""
        loaded = {path.name: path for path in self.block_files}
        return [
            ours.name
            for ours in sorted(BLOCKS.glob(_BLOCK_FILES))
            if ours.name not in loaded or loaded[ours.name].read_bytes() != ours.read_bytes()
        ]

    def import_cure(self) -> str:
        """For `import_fault`. GRC's Python sees nothing of a venv but the package."""
        if re.search("kernels|Highway", self.import_fault or ""):
            return f"build and install gr-timerev again for {self.python}"
        return f"it needs its own NumPy and SciPy: {Installer.of(self.python).packages('scipy')}"


def survey() -> Companion:
    """Asks GNU Radio, in a new process. Raises RuntimeError if there is none that answers."""
    info = shutil.which("gnuradio-config-info", path=Path(sys.prefix, "bin"))
    info = info or shutil.which("gnuradio-config-info")
    if info is None:
        raise RuntimeError(
            "GNU Radio is not on PATH: activate the environment that holds it, "
            f"or get it with: {own_installer().gnuradio()}"
        )
    python = _interpreter(Path(_answer(info, "--prefix"), "bin"))
    probe = Path(__file__).with_name("companion_probe.py").read_text()
    seen = json.loads(_answer(*python, "-B", "-c", probe))
    return Companion(
        python=python[-1],
        settings=Path(_answer(info, "--userprefsdir"), "config.conf"),
        user_site=seen["user_site"] and Path(seen["user_site"]),
        local_blocks_path=seen["local_blocks_path"],
        block_files=tuple(
            path
            for folder in seen["block_paths"]
            for path in sorted(Path(folder).rglob(_BLOCK_FILES))
            if path.is_file()
        ),
        package=seen["package"] and Path(seen["package"]).resolve().parent,
        import_fault=seen["import_fault"],
    )


def _interpreter(programs: Path) -> list[str]:
    """The command in GRC's first line. GRC evaluates and runs flowgraphs with that Python."""
    for name in ("gnuradio-companion", "grcc"):
        if (programs / name).is_file():
            with (programs / name).open("rb") as script:
                first = os.fsdecode(script.readline())
            if first.startswith("#!") and "python" in first:
                return [word for word in shlex.split(first[2:]) if not word.startswith("-")]
            return [str(programs / "python3")]
    raise RuntimeError(f"this GNU Radio was built without GRC: {programs} has no grcc")


def _answer(*command: str) -> str:
    """The last line of its output, since GNU Radio may log before it."""
    try:
        # From the root, so that nothing is imported from the current folder.
        done = subprocess.run(
            command, cwd="/", capture_output=True, text=True, timeout=_SECONDS_TO_ANSWER
        )
    except subprocess.TimeoutExpired:
        raise RuntimeError(f"{command[0]} did not answer in {_SECONDS_TO_ANSWER} s") from None
    if done.returncode != 0:
        reason = done.stderr.strip().rpartition("\n")[2]
        raise RuntimeError(f"{command[0]} cannot start GNU Radio: {reason}")
    return done.stdout.strip().rpartition("\n")[2]
