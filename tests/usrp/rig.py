"""Virtual radios that the real UHD opens, by way of uhd-soapysdr and soapy_module.cc."""

import fcntl
import hashlib
import itertools
import json
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from gnuradio import gr

HERE = Path(__file__).resolve().parent
_numbers = itertools.count()


def uhd_opens_soapysdr():
    """Told from UHD's module folders: asking UHD itself would mean a search for devices."""
    prefix = Path(gr.prefix())
    folders = [*prefix.glob("lib*/uhd/modules"), *prefix.glob("lib/*/uhd/modules")]
    folders += map(Path, filter(None, os.environ.get("UHD_MODULE_PATH", "").split(os.pathsep)))
    return any(any(folder.glob("*soapySupport*")) for folder in folders)


def build_module():
    """Compiles the driver unless this version of it is cached, and returns its folder."""
    source = HERE / "soapy_module.cc"
    digest = hashlib.sha256(source.read_bytes() + (HERE / "paced.h").read_bytes()).hexdigest()[:16]
    folder = HERE.parents[1] / "build" / "soapy" / digest
    folder.mkdir(parents=True, exist_ok=True)
    module, partial = folder / "libtimerev_test.so", folder / "partial"
    with source.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not module.exists():
            flags = [
                "-std=c++17",
                "-shared",
                "-fPIC",
                "-Wall",
                "-Wextra",
                "-O3",
                "-fcx-limited-range",
            ]
            subprocess.run(["g++", *flags, source, "-o", partial, "-lSoapySDR"], check=True)
            partial.rename(module)
    return folder


@contextmanager
def serve():
    """Runs server.py, and yields its socket's path."""
    # Not pytest's folder: a socket's path may have only 107 characters.
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "radio")
        command = [sys.executable, "-m", "usrp.server", path]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, cwd=HERE.parent, start_new_session=True, **pipes) as server:
            try:
                assert server.stdout.readline() == b"ready\n"
                yield path
            finally:
                server.kill()


class Rig:
    """Two radios in one room. Use the first alone, or the second as its receiver.

    `air` goes to Air, and on to VirtualFrontEnd; `impairments` is a dict of Impairments' fields.
    """

    def __init__(self, path, **air):
        self._path = path
        number = next(_numbers)
        self._first, self._second = f"first{number}", f"second{number}"
        self._ask(self._first, f"create {self._second}", json.dumps(air))

    def address(self, **arguments):
        """The first radio's UHD address. device.py lists the arguments."""
        return self._address(self._first, arguments)

    def receiver_address(self, **arguments):
        return self._address(self._second, arguments)

    def report(self):
        """What the first radio was told: settings, streams, master_clock, bursts, late, untimed."""
        return json.loads(self._ask(self._first, "report"))

    def receiver_report(self):
        return json.loads(self._ask(self._second, "report"))

    def skip(self, seconds):
        """Moves the first radio's clock on, which makes the bursts already timed late."""
        self._ask(self._first, f"skip {seconds}")

    def fail(self, part):
        """Breaks the first radio's "clock", "control", "tx" or "rx" from now on."""
        self._ask(self._first, f"fail {part}")

    def _address(self, serial, arguments):
        pairs = {"socket": self._path, "serial": serial, **arguments}
        return "type=soapy,driver=timerev_test," + ",".join(f"{k}={v}" for k, v in pairs.items())

    def _ask(self, serial, words, payload=""):
        with socket.socket(socket.AF_UNIX) as link:
            link.connect(self._path)
            link.sendall(f"{serial} {words}\n{payload}".encode())
            link.shutdown(socket.SHUT_WR)
            with link.makefile() as stream:
                reply = stream.read()
        assert not reply.startswith("!"), reply
        return reply


def settings(report, side, name):
    """Every value that a setting was given, in order, on any channel."""
    return [entry for entry in report["settings"] if (entry["side"], entry["name"]) == (side, name)]


def paced_focusing_db():
    """TR's focusing on the channel of paced.h, with two antennas at two samples a symbol."""
    cirs = np.zeros((2, 2, 4), complex)
    for receiver, antenna in np.ndindex(2, 2):
        turn = np.exp(1j * (1 + antenna * (1 + 2 * receiver)))
        cirs[receiver, antenna, [0, 1 + antenna + receiver]] = 0.4 * turn, 0.2 * turn**2
    taps = cirs[0, :, ::-1].conj()
    target, bystander = (
        np.linalg.norm(sum(map(np.convolve, taps, cir))) / np.linalg.norm(cir) for cir in cirs
    )
    return 20 * np.log10(target / bystander)
