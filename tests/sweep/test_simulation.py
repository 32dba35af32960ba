"""`simulate`, `load_result`, and a user's function on every engine."""

import base64
import functools
import json
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.cli import main
from gnuradio.timerev.sweep import own_code
from gnuradio.timerev.sweep.engines import ENGINES
from scipy.special import erfc

ROOT = Path(__file__).parents[2]
SMALL = {"tap_spacing": 10, "realizations": 12, "symbols": 400, "snr": [-4, 2], "workers": 1}
SCRIPT = """
import functools, os, pathlib, time
from gnuradio import timerev
import sibling

print("started")
parent = os.getpid()

@functools.cache
def one():
    return 1

def mine(cir, noise_power):
    if os.getpid() != parent:
        pathlib.Path("helped").touch()
    elif not pathlib.Path("helped").exists():
        time.sleep(0.01)
    return one() * sibling.reversed_taps(cir)

result = timerev.simulate(scheme=[mine, "tr"], snr=0, realizations=3000, symbols=20, workers=2)
print(*(point["errors"] for point in result.points))
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(**options):
    return timerev.simulate(**{**SMALL, "progress": False, **options})


def column(result, field, scheme=None):
    return [point[field] for point in result.points if scheme in (None, point["scheme"])]


def reversal(cir, noise_power):
    return cir[:, ::-1].conj()


def ragged(cir, noise_power):
    """TR, with a length and a delay that depend on the channel and the SNR."""
    before = int(abs(cir[0, 0]) * 40 + noise_power * 3) % 7
    return np.pad(reversal(cir, None), ((0, 0), (before, int(abs(cir[1, 0]) * 40) % 5)))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("csi", [{}, {"estimate_error": -8, "pilots": 8}])
def test_a_function_counts_as_the_scheme_that_it_copies(engine, csi):
    def copy(cir, noise_power):
        precoder = timerev.design(cir, "mmse", noise_power=noise_power)
        return 7 * precoder.taps, precoder.delay

    result = simulate(scheme=["mmse", copy], engine=engine, modulation="qpsk", **csi)
    assert min(column(result, "ber")) > 0
    assert column(result, "ber", "copy") == pytest.approx(column(result, "ber", "mmse"), rel=1e-5)


@pytest.mark.parametrize("csi", [{}, {"estimate_error": -8, "pilots": 4}])
def test_engines_agree_where_each_realization_has_its_own_length_and_delay(csi):
    options = {"scheme": ragged, "modulation": "qpsk", "realizations": 40, **csi}
    fast, streamed, exact = (simulate(engine=e, **options) for e in ("fast", "flowgraph", "exact"))
    assert column(fast, "errors") == pytest.approx(column(streamed, "errors"), abs=1)
    assert column(fast, "ber") == pytest.approx(column(exact, "ber"), rel=0.1)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_failure_names_the_function_and_the_realization(engine):
    channels = np.ones((300, 2, 1), complex)
    channels[217] = -1

    def fragile(cir, noise_power):
        return cir * (np.nan if cir[0, 0].real < 0 else 1)

    with pytest.raises(ValueError, match=r"'fragile'.* realization 217.*NaN"):
        timerev.simulate(channel=channels, scheme=fragile, snr=0, symbols=10, engine=engine)


def test_labels_are_distinct_and_stay_text():
    @dataclass
    class Scaled:
        factor: np.ndarray

        def __call__(self, cir, noise_power):
            return reversal(cir, None) * self.factor

    def named(name):
        function = functools.partial(reversal)
        function.__name__ = name
        return function

    twins = [Scaled(np.ones((4, 1))), Scaled(np.arange(4)[:, None])]
    result = simulate(scheme=["tr", *twins, *map(named, ["TR", "_a", "=$\\x$"])], snr=0)
    legend = [text.get_text().strip() for text in result.plot().axes[0].get_legend().get_texts()]
    assert legend == ["TR", "Scaled #1", "Scaled #2", "TR (own)", "_a", "=\\$\\x\\$"]
    errors = column(result, "errors")
    assert errors[0] == errors[1] < errors[2]
    result.save("r.csv")
    assert ",'=$\\x$," in Path("r.csv").read_text()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_the_command_and_the_function_write_the_same_file(capsys):
    words = "--tap-spacing 10 --realizations 12 --symbols 400 --snr -4 2 --antennas 2 3"
    assert main(["ber", *words.split(), "--out", "command.json"]) == 0
    table = capsys.readouterr().out
    result = simulate(snr=np.array([-4, 2]), antennas=range(2, 4), seed=np.int64(0), out="r.json")
    assert capsys.readouterr() == ("", "wrote r.json\n")
    assert Path("r.json").read_text() == Path("command.json").read_text()
    assert result.points == json.loads(Path("r.json").read_text())["points"]
    assert f"{result}\n" == table
    assert timerev.simulate("r.json").points == result.points


def test_an_array_counts_as_its_file():
    cirs = np.random.default_rng(1).normal(size=(6, 2, 5, 2)) @ [1, 1j]
    np.save("h.npy", cirs)
    options = {"tap_spacing": None, "realizations": None}
    expected = column(simulate(channel="h.npy", **options), "errors")
    for channel in (cirs, list(cirs), cirs.tolist(), timerev.read_channels("h.npy")):
        assert column(simulate(channel=channel, **options), "errors") == expected
    both = simulate(channel=[cirs, "h.npy", 2 * cirs], out="r.json", **options)
    assert column(both, "errors") == expected * 3
    assert column(both, "channel")[::4] == ["<array 1>", "h.npy", "<array 2>"]
    with pytest.raises(ValueError, match="was an array"):
        timerev.simulate("r.json")
    with pytest.raises(ValueError, match="another study"):
        simulate(channel=[cirs[::-1], "h.npy", cirs], out="r.json", resume=True, **options)


def test_one_flat_channel_has_the_textbook_rate():
    options = {"scheme": "tr", "snr": 0, "engine": "exact", "normalize": "none"}
    (point,) = timerev.simulate(channel=[[1], [0.5]], **options).points
    assert point["ber"] == pytest.approx(erfc(1.25**0.5) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"realisations": 3}, "'realisations'; did you mean realizations"),
        ({"worker": 3}, "did you mean workers"),
        ({"scheme": "ideas.py:mine"}, "only the command line loads"),
        ({"channel": np.ones((2, 2, 2, 2))}, r"shape \(antennas, taps\)"),
        ({"channel": np.full((2, 3), np.nan)}, "holds NaN"),
        ({"out": 3}, "out must be a file's name"),
    ],
)
def test_wrong_calls_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        timerev.simulate(**options)


@pytest.mark.parametrize("name", ["result.json", "link.json"])
def test_released_results_open_and_save(name):
    stored = json.loads((ROOT / "tests/stored" / name).read_text())
    result = timerev.load_result(ROOT / "tests/stored" / name)
    result.save("again.json")
    assert json.loads(Path("again.json").read_text()) == stored
    assert len(str(result).splitlines()) >= 2 + len(stored["points"])
    assert result.plot().axes[0].get_yscale() == "log"


@pytest.mark.parametrize(
    ("name", "message"),
    [("result.csv", "CSV"), ("analysis.json", "timerev analyze"), ("study.toml", "no points")],
)
def test_other_files_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        timerev.load_result(ROOT / "tests/stored" / name)


def test_a_point_with_no_bits_has_no_rate():
    result = simulate(scheme="tr")
    result.points[0].update(bits=0, errors=0, ber=None)
    assert str(result).splitlines()[2].split()[2:5] == ["-"] * 3
    assert list(result.plot().axes[0].lines[0].get_xdata()) == [2]


def test_a_script_needs_no_guard_and_its_code_reaches_the_workers():
    Path("sibling.py").write_text("def reversed_taps(cir):\n    return cir[:, ::-1].conj()\n")
    Path("script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=90)
    started, mine, tr = done.stdout.split()
    assert (started, mine) == ("started", tr), done.stderr
    assert Path("helped").exists()


def test_a_function_that_cannot_be_pickled_runs_here():
    lock = threading.Lock()

    def locked(cir, noise_power):
        with lock:
            return reversal(cir, noise_power)

    result = simulate(scheme=[locked, "tr"], realizations=900, symbols=20, workers=2)
    assert column(result, "errors", "locked") == column(result, "errors", "tr")


def test_a_digest_follows_code_and_values_but_not_comments():
    source = (
        "import functools, numpy as np\nTABLE = np.array([1.0, 2.0])\n"
        "class Filter:\n    def run(self, x): return x + 3\n"
        "@functools.cache\ndef helper(): return 4\n"
        "def make(k):\n    return lambda c, n, d=5: Filter().run(c) * TABLE * helper() * k * d\n"
        "mine = functools.partial(make(6), d=7)\n"
    )

    def digest(text):
        exec(text, namespace := {"__name__": "ideas", "__file__": "ideas.py"})
        return own_code.digest(namespace["mine"])

    assert digest(source) == digest(f"# A comment.\n{source}unused = 1\n")
    edited = [source.replace(digit, "9") for digit in "234567"]
    assert len({digest(text) for text in (source, *edited)}) == 7


def test_the_notebook_runs(tmp_path):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.read(ROOT / "examples/own_precoder.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=90)
    bar, table, plot = (out["data"] for cell in notebook.cells for out in cell.get("outputs", ()))
    assert 'value="100"' in bar["text/html"]
    rows = [line.rsplit(None, 8 + line.endswith("*")) for line in table["text/plain"].splitlines()]
    rates = {row[0]: float(row[2]) for row in rows if row[1] == "8"}
    assert rates["per_tone"] < rates["ETR, E = 33"] < rates["TR"]
    (tmp_path / "plot.png").write_bytes(image := base64.b64decode(plot["image/png"]))
    assert image.startswith(b"\x89PNG")
