"""Drives GNU Radio Companion the way a user does: blocks on a canvas, grcc, generated programs."""

import fcntl
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from gnuradio import gr

ROOT = Path(__file__).resolve().parents[2]
BLOCK_FILES = sorted((ROOT / "grc").glob("*.block.yml"))
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
PREFIX = "timerev_"
BLOCKS = [path.name.removeprefix(PREFIX).removesuffix(".block.yml") for path in BLOCK_FILES]
TIME_LIMIT = 60


class Workspace:
    """A folder with its own HOME, in which flowgraphs are compiled and run."""

    def __init__(self, folder):
        self.folder = folder
        self.home = folder / "home"
        self.home.mkdir(mode=0o700, parents=True, exist_ok=True)

    @contextmanager
    def alone(self):
        """Keeps other processes out, while one writes the programs or GRC's cache."""
        with (self.folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def python(self, *arguments, cwd, status=0):
        """Runs Python to its end, with that exit status, and returns its standard output."""
        environment = {
            **{key: value for key, value in os.environ.items() if not key.startswith("XDG_")},
            "HOME": str(self.home),
            "XDG_RUNTIME_DIR": str(self.home),
            "GRC_BLOCKS_PATH": str(ROOT / "grc"),
            "QT_QPA_PLATFORM": "offscreen",
            "PYTHONWARNINGS": "default::DeprecationWarning",
        }
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=cwd,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=TIME_LIMIT,
        )
        assert done.returncode == status, done.stdout + done.stderr
        # GNU Radio reports an exception in a block's thread, but still exits with 0.
        assert "Traceback" not in done.stderr, done.stderr
        ours = (str(self.folder), "timerev/")
        deprecations = [line for line in done.stderr.splitlines() if "DeprecationWarning" in line]
        assert not [line for line in deprecations if any(place in line for place in ours)]
        # The first flowgraph in a new home logs that it has no stored choice of buffer yet.
        return re.sub(r"(?m)^vmcircbuf_prefs::get .*\n", "", done.stdout)

    def compile(self, flowgraphs):
        # The virtual environment's grcc is a shell wrapper; GNU Radio's own is Python.
        grcc = shutil.which("grcc", path=Path(gr.prefix()) / "bin")
        self.python(grcc, "--output", self.folder, *flowgraphs, cwd=self.folder)

    def program(self, name):
        return self.folder / f"{name}.py"

    def run(self, name, *arguments, cwd):
        """Runs a headless program until it ends by itself."""
        return self.python(self.program(name), *arguments, cwd=cwd)

    def run_qt(self, name, steps, cwd, arguments=()):
        """Runs a Qt program through `steps` (see qt_driver.py) and returns their readings."""
        driver = Path(__file__).with_name("qt_driver.py")
        readings = cwd / "readings.json"
        self.python(driver, self.program(name), json.dumps(steps), readings, *arguments, cwd=cwd)
        return json.loads(readings.read_text())


class Canvas:
    """One of our blocks, named `block`, with a stock source or sink on each port."""

    def __init__(self, platform, name, parameters, variables=None):
        self.platform = platform
        self.graph = platform.make_flow_graph()
        self.graph.import_data(
            {
                "options": {
                    "parameters": {"id": "canvas", "generate_options": "no_gui"},
                    "states": {},
                },
                "metadata": {"file_format": 1},
            }
        )
        for variable, value in (variables or {}).items():
            self._add("variable", variable, {"value": value})
        self._add("variable_constellation", "stock_qpsk", {"type": "qpsk"})
        self.block = self._add(PREFIX + name, "block", parameters)
        self.graph.rewrite()
        for index, port in enumerate(self.block.active_sinks):
            key = "blocks_null_source" if port.domain == "stream" else "blocks_message_strobe"
            source = self._add(key, f"source_{index}", _item_of(port))
            self.graph.connect(source.sources[0], port)
        for index, port in enumerate(self.block.active_sources):
            key = "blocks_null_sink" if port.domain == "stream" else "blocks_message_debug"
            sink = self._add(key, f"sink_{index}", _item_of(port))
            self.graph.connect(port, sink.sinks[0])
        self.graph.rewrite()
        self.graph.validate()

    def _add(self, key, name, parameters):
        block = self.graph.new_block(key)
        for parameter, value in {"id": name, **parameters}.items():
            block.params[parameter].set_value(value)
        return block

    def errors(self):
        return [message for _, message in self.graph.iter_error_messages()]

    def build(self, folder):
        """Generates the program and returns its top block, made but not started."""
        assert not self.errors(), self.errors()
        self.graph.grc_file_path = str(folder / "canvas.grc")
        generator = self.platform.Generator(self.graph, str(folder))
        generator.write()
        namespace = {"__name__": "canvas"}
        exec(Path(generator.file_path).read_text(), namespace)
        return namespace["canvas"]()


def stream_ports(ports):
    return [port for port in ports if port.domain == "stream"]


def _item_of(port):
    return {"type": port.dtype, "vlen": port.vlen} if port.domain == "stream" else {}
