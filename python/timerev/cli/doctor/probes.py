"""Imports that may fail, crash or hang, each tried in a process of its own.

The child runs this file's text, so the file imports nothing of the package at its top.
"""

import json
import os
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

_SECONDS_TO_ANSWER = 60
_held: list[object] = []


@dataclass(frozen=True)
class Answer:
    """`text` is a version, or with `failed` the reason. `log` is what went to standard error."""

    text: str
    failed: bool = False
    folder: str = ""
    log: str = ""


def _numpy() -> Answer:
    numpy = import_module("numpy")
    return Answer(numpy.__version__, folder=str(Path(numpy.__path__[0]).parent))


def _gnuradio() -> Answer:
    gr = import_module("gnuradio.gr")
    import_module("gnuradio.blocks")
    return Answer(gr.version(), folder=str(Path(gr.__path__[0]).parent))


def _kernels() -> Answer:
    numpy, kernels = import_module("numpy"), import_module("gnuradio.timerev.core.missing")
    taps, samples = numpy.arange(8) + 1j, numpy.exp(1j * numpy.arange(256) ** 2)
    bank = kernels.import_kernels().FilterBank(taps[numpy.newaxis])
    got = bank.process(samples.astype(numpy.complex64))[0]
    if not numpy.allclose(got, numpy.convolve(samples, taps)[: len(samples)], atol=1e-3):
        return Answer(f"{bank.variant} filters wrongly", failed=True)
    return Answer(bank.variant)


def _scipy() -> Answer:
    for name in ("fft", "linalg", "special"):
        import_module(f"scipy.{name}")
    return Answer(import_module("scipy").__version__)


def _matplotlib() -> Answer:
    return Answer(import_module("matplotlib").__version__)


def _uhd() -> Answer:
    # Never find_devices: a search probes the network.
    return Answer(import_module("gnuradio.uhd").get_version_string())


def _qt() -> Answer:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    qtgui, core = import_module("gnuradio.qtgui"), import_module("PyQt5.QtCore")
    _held.append(import_module("PyQt5.QtWidgets").QApplication([]))
    _held.append(qtgui.time_sink_c(16, 1, "", 1))
    return Answer(core.qVersion())


_PROBES = {
    probe.__name__[1:]: probe
    for probe in (_numpy, _gnuradio, _kernels, _scipy, _matplotlib, _uhd, _qt)
}


def ask_all() -> dict[str, Answer]:
    """Every probe at once, under this Python and its import path."""
    command = [sys.executable, "-B", "-c", Path(__file__).read_text()]
    with ExitStack() as stack:
        readers = stack.enter_context(ThreadPoolExecutor(len(_PROBES)))
        children = []
        for name in _PROBES:
            child = subprocess.Popen(
                [*command, name, *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                errors="backslashreplace",
            )
            stack.callback(child.kill)
            children.append(child)
        return dict(zip(_PROBES, readers.map(_answer, children), strict=True))


def _answer(child: "subprocess.Popen[str]") -> Answer:
    try:
        out, log = child.communicate(timeout=_SECONDS_TO_ANSWER)
    except subprocess.TimeoutExpired:
        return Answer(f"no answer in {_SECONDS_TO_ANSWER} s", failed=True)
    if child.returncode < 0:
        return Answer(f"Python crashed ({signal.strsignal(-child.returncode)})", True, log=log)
    for line in reversed(out.splitlines()):
        if line.startswith('{"text"'):
            return Answer(**{**json.loads(line), "log": log})
    return Answer(_last_line(log) or f"exit status {child.returncode}", True, log=log)


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def _serve(name: str) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        answer = _PROBES[name]()
    except Exception as fault:
        answer = Answer(_last_line(str(fault)) or type(fault).__name__, failed=True)
    print(f"\n{json.dumps(vars(answer))}", flush=True)
    os._exit(0)  # Qt can crash when its objects go in Python's order.


if __name__ == "__main__":
    sys.path[:] = sys.argv[2:]
    _serve(sys.argv[1])
