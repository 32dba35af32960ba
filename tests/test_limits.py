"""Past a size limit comes a refusal that names it, before any large allocation."""

import json
import math
import subprocess
import sys
import zipfile

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="RLIMIT_AS is Linux's")

# One process tries every case. A case that starts on the work runs out of memory or of CPU time.
CAPPED = """
import contextlib, io, json, resource, signal, sys
import h5py, numpy as np, scipy.io
from gnuradio import gr, timerev
from gnuradio.timerev.cli import analyze, ber, link, main

names = {name: getattr(timerev, name) for name in dir(timerev)}
names["ones"] = lambda *shape: np.broadcast_to(1.0, shape)

def command(words):
    with contextlib.redirect_stderr(io.StringIO()) as said:
        if main(words.split()) == 2:
            raise ValueError(said.getvalue())
    return said.getvalue()

def out_of_time(*_):
    raise SystemExit("it took seconds of CPU time")

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200 * 2**20,) * 2)
signal.signal(signal.SIGVTALRM, out_of_time)
outcomes = {}
for case in json.load(sys.stdin):
    signal.setitimer(signal.ITIMER_VIRTUAL, 3)
    try:
        result = command(case[8:]) if case.startswith("timerev ") else eval(case, names)
        outcomes[case] = f"not refused: {type(result).__name__}"
    except BaseException as fault:
        outcomes[case] = f"{type(fault).__name__}: {fault}"
json.dump(outcomes, open("outcomes.json", "w"))
"""
AXES = "realizations,antennas,taps"
READERS = [
    f"timerev ber --channel {{}} --axes {AXES} --domain time --no-trim",
    f"timerev analyze {{}} --axes {AXES} --domain time --no-trim",
    f"read_channels('{{}}', axes='{AXES}', domain='time', trim=False)",
    f"channel_file_source('{{}}', axes='{AXES}', domain='time', trim=False)",
]
GIVEN_A_CIR = [
    "design(ones({}))",
    "tr_precoder(ones({}))",
    "etr_precoder(ones({}))",
    "precoder(ones({}))",
    "miso_channel(ones({}))",
    "miso_channel(ones(2, 3)).set_cir(ones({}))",
    "tr_precoder(ones(2, 3)).set_cir(ones({}))",
]
SIZED = ["tr_precoder", "etr_precoder", "precoder", "miso_channel", "miso_link"]


def filled(templates, *values):
    return [template.format(value) for template in templates for value in values]


CASES = {
    "1024": [
        *filled(["timerev ber --antennas {}", "timerev analyze model2 --antennas {}"], 1025, 1e9),
        *filled(["channel_source(antennas={})"], 1025, 10**9),
        *filled(["{}(antennas=1025, cir_length=8)"], *SIZED, "imperfect_estimate"),
        *filled(GIVEN_A_CIR, "1025, 8", "10**7, 4096"),
        *filled(READERS, "antennas.npy", "antennas.h5"),
    ],
    "4096": [
        *filled(["timerev ber --tap-spacing {}", "timerev analyze model1 --tap-spacing {}"], 1e-9),
        "timerev ber --channel tgn-f --bandwidth 1e16",
        *filled(["model1({})", "model2({})", "channel_source(tap_spacing={})"], 1e-2, 1e-9),
        *filled(["model1(length={})", "model2(length={})", "profile(ones({}))"], 4097, 10**10),
        *filled(["{}(antennas=2, cir_length=4097)"], *SIZED, "imperfect_estimate"),
        *filled(GIVEN_A_CIR, "2, 4097", "1024, 10**7"),
        *filled(READERS, "taps.npy", "taps.h5"),
    ],
    "16384": [
        *filled(
            [
                "timerev ber --eq-length {}",
                "timerev analyze model2 --eq-length {}",
                "timerev link --eq-length {}",
            ],
            16385,
            1e10,
            "1000L",
        ),
        *filled(
            [
                "design(ones(2, 8), eq_length={})",
                "etr_precoder(ones(2, 8), eq_length={})",
                "etr_precoder(antennas=2, cir_length=8, eq_length={})",
                "precoder(ones(2, 8), 'etr', eq_length={})",
                "miso_link('etr', eq_length={})",
                "transmitter(BurstFormat(), eq_length={})",
            ],
            16385,
            10**10,
        ),
    ],
    "2 GiB": [
        *filled(READERS, "large.npy", "large.npz", "large.h5"),
        "timerev link --channel large.npy",
    ],
}


def header(file, shape):
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<c8", "fortran_order": False, "shape": shape}
    )


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """The files are sparse, and each is too large to be read under the cap."""
    import h5py

    folder, large = tmp_path_factory.mktemp("limits"), (2**21 + 1, 4, 32)
    for name, shape in {
        "antennas": (999, 1025, 64),
        "taps": (4000, 4, 4097),
        "large": large,
    }.items():
        with (folder / f"{name}.npy").open("wb") as file:
            header(file, shape)
            file.truncate(file.tell() + 8 * math.prod(shape))
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file.create_dataset("h", shape, np.complex64, chunks=True)
    with zipfile.ZipFile(folder / "large.npz", "w") as archive, archive.open("h.npy", "w") as file:
        header(file, large)
    cases = json.dumps([case for cases in CASES.values() for case in cases])
    command = [sys.executable, "-c", CAPPED]
    subprocess.run(command, input=cases, text=True, cwd=folder, check=True, timeout=100)
    return json.loads((folder / "outcomes.json").read_text())


@pytest.mark.parametrize("limit", CASES)
def test_the_refusal_names_the_limit(outcomes, limit):
    wrong = {
        case: outcomes[case]
        for case in CASES[limit]
        if not outcomes[case].startswith("ValueError") or limit not in outcomes[case]
    }
    assert not wrong, json.dumps(wrong, indent=1)
