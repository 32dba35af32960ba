"""A new user's machine in a scratch folder: a home, a copy of the sources, and no checkout."""

import fcntl
import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# The checkout's venv was made from the Python that imports GNU Radio. Before Python 3.11, the
# base executable is the venv's link to it.
SYSTEM_PYTHON = os.path.realpath(sys._base_executable)
IN_CONDA = Path(sys.base_prefix, "conda-meta").is_dir()
# With the depth of the checkout's .venv/build, the compiler is given the same relative paths.
BUILD = "build/release"
BLOCKS = sorted(path.name.removesuffix(".block.yml") for path in ROOT.glob("grc/*.block.yml"))
EXAMPLES = sorted(path.stem for path in ROOT.glob("examples/*.grc"))
SHORT_SWEEP = ("ber", "--snr", "0", "--realizations", "4", "--symbols", "2000", "--workers", "1")

_LIST_BLOCKS = """
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
platform = Platform(version=gr.version(), prefs=gr.prefs())
platform.build_library()
print(*sorted(name for name in platform.blocks if name.startswith("timerev_")))
"""


class Machine:
    def __init__(self, folder):
        self.folder = folder.resolve()
        self.home, self.source = self.folder / "home", self.folder / "source"
        for name in ("home", "tmp"):
            (self.folder / name).mkdir()
        ours = ("PYTHON", "GRC_", "GR_", "XDG_", "VIRTUAL_ENV", "DESTDIR", "PYTEST")
        self.environment = {
            **{key: value for key, value in os.environ.items() if not key.startswith(ours)},
            "HOME": str(self.home),
            "TMPDIR": str(self.folder / "tmp"),
            "QT_QPA_PLATFORM": "offscreen",
            "CMAKE_GENERATOR": "Ninja",
        }
        if shutil.which("ccache"):
            # With the same relative paths everywhere, the routes share one compilation.
            cache = subprocess.check_output(["ccache", "--get-config", "cache_dir"], text=True)
            self.environment |= {
                "CMAKE_CXX_COMPILER_LAUNCHER": "ccache",
                "CXX": os.environ.get("CXX", "c++"),  # or pip calls it by another name
                "CCACHE_DIR": cache.strip(),
                "CCACHE_BASEDIR": str(self.folder),
                "SKBUILD_BUILD_DIR": BUILD,
            }

    def attempt(self, *command, **variables):
        return subprocess.run(
            list(map(str, command)),
            cwd=self.home,
            env=self.environment | {key: str(value) for key, value in variables.items()},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=800,
        )

    def run(self, *command, **variables):
        done = self.attempt(*command, **variables)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    def refusal(self, *command, **variables):
        """The complaint of a command that must fail, on one line."""
        done = self.attempt(*command, **variables)
        assert done.returncode > 0, done.stdout + done.stderr
        return " ".join(done.stderr.split())

    def online(self, *command, **variables):
        """Runs a command that fetches packages, with the real user's pip settings."""
        kept = {key: value for key, value in os.environ.items() if key.startswith("XDG_")}
        return self.run(*command, HOME=Path.home(), PYTHONNOUSERSITE=1, **kept, **variables)

    def pip(self, venv, *words, **variables):
        pip = (sys.executable, "-m", "pip", "--python", venv / "bin" / "python")
        return self.online(*pip, *words, **variables)

    def venv(self, name, *options):
        self.run(SYSTEM_PYTHON, "-m", "venv", "--without-pip", *options, self.folder / name)
        return self.folder / name

    def copy_sources(self):
        """Commits the checkout's files, as they are now, to a new repository."""
        git = ("git", "-C", ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard")
        for name in subprocess.check_output(git, text=True).split("\0"):
            if (ROOT / name).is_file():
                (self.source / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(ROOT / name, self.source / name)
        git = ("git", "-C", self.source, "-c", "user.name=test", "-c", "user.email=test@localhost")
        for words in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
            self.run(*git, *words)

    @contextmanager
    def sources_moved_away(self):
        away = self.source.rename(self.folder / "away")
        try:
            yield
        finally:
            away.rename(self.source)

    def listed_blocks(self, **variables):
        return self.run(SYSTEM_PYTHON, "-c", _LIST_BLOCKS, **variables).split()

    def check_companion(self, package, **variables):
        """The stock GRC lists the blocks, compiles the installed examples and makes a block."""
        assert self.listed_blocks(**variables) == BLOCKS
        grcc = Path(self.run("gnuradio-config-info", "--prefix"), "bin", "grcc")
        programs = self.folder / "programs"
        shutil.rmtree(programs, ignore_errors=True)
        self.run(grcc, "--output", programs, *package.glob("examples/*.grc"), **variables)
        # A Python Module block becomes a file of its own.
        expected = sorted([*EXAMPLES, "own_precoder_ideas"])
        assert sorted(path.stem for path in programs.glob("*.py")) == expected
        where = "from gnuradio import timerev as t; t.tr_precoder(cir=[1, 2]); print(t.__file__)"
        found = self.run(SYSTEM_PYTHON, "-c", where, **variables).splitlines()[-1]
        assert Path(found).resolve().parent == package

    def error_rates(self, command, engine):
        self.run(command, *SHORT_SWEEP, "--engine", engine, "--out", f"{engine}.json")
        points = json.loads((self.home / f"{engine}.json").read_text())["points"]
        return [point["ber"] for point in points]

    def check_engines(self, command, *engines):
        """The counted rates lie within five standard deviations of the exact ones."""
        exact = self.error_rates(command, "exact")
        assert min(exact) > 0
        for engine in engines:
            for counted, rate in zip(self.error_rates(command, engine), exact, strict=True):
                assert abs(counted - rate) < 5 * (rate / 8000) ** 0.5

    def numpy_of(self, python):
        return self.run(python, "-c", "import numpy; print(numpy.__version__, numpy.__file__)")


@contextmanager
def compiling():
    """One build at a time, so that the next finds its objects in the cache."""
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def contents(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*"))


def package_in(prefix):
    (package,) = {path.resolve() for path in prefix.glob("lib*/*/*-packages/gnuradio/timerev")}
    return package
