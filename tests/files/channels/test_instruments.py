"""Channels from a network analyser, a SigMF recording and a GNU Radio file sink."""

import json
import pickle

import numpy as np
import pytest
from gnuradio.timerev import read_channels
from gnuradio.timerev.files.recordings import Recorder

TAPS = 16
RNG = np.random.default_rng(6)
# Also the responses between three ports: (receiving, sending, taps).
SET = (RNG.normal(size=(3, 3, TAPS)) + 1j * RNG.normal(size=(3, 3, TAPS))) * 0.6 ** np.arange(TAPS)
TONES = np.fft.fftshift(np.fft.fft(SET), axes=-1)
FORMS = {
    "RI": lambda v: f"{v.real} {v.imag}",
    "MA": lambda v: f"{abs(v)} {np.angle(v, deg=True)}",
    "DB": lambda v: f"{20 * np.log10(abs(v))} {np.angle(v, deg=True)}",
}


def read(path, **options):
    return read_channels(path, normalize="none", trim=False, **options)


def same(found, expected, tolerance=2e-6):
    assert found.cirs.shape == expected.shape
    np.testing.assert_allclose(found.cirs, expected, atol=tolerance)


def sweep(ports, form="RI", by_column=False):
    rows = []
    for k in range(TAPS):
        matrix = TONES[:ports, :ports, k].T if by_column else TONES[:ports, :ports, k]
        parts = [" ".join(map(FORMS[form], row)) for row in matrix]
        rows.append(f"{2400 + 5 * k} " + (" " if ports == 2 else "\n  ").join(parts) + "\n")
    return "".join(rows)


def saved(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", ["# MHz S {} R 50", "#{} r 50 mhz"])
def test_two_ports_give_s21(tmp_path, form, options):
    text = f"! 23 °C\n{options.format(form)}\n{sweep(2, form, True)}2400 1.5 0.3 20 0.4\n"
    found = read(saved(tmp_path / "a.S2P", text, "utf-16"))
    same(found, SET[None, 1, :1])
    assert found.tap_spacing == pytest.approx(12.5)


@pytest.mark.parametrize("order", ["12_21", "21_12"])
def test_version_2(tmp_path, order):
    head = "[Version] 2.0\n# MHz S RI R 50\n[Number of Ports] 2\n[Reference]\n50 50\n"
    head += f"[Two-Port Data Order] {order}\n[Number of Frequencies] {TAPS}\n[Network Data]\n"
    body = sweep(2, by_column=order == "21_12")
    same(read(saved(tmp_path / "a.ts", head + body + "[End]\n")), SET[None, 1, :1])
    with pytest.raises(ValueError, match="15 of 16 frequencies"):
        read(saved(tmp_path / "a.ts", head + body.partition("\n")[2]))


def test_choosing_ports(tmp_path):
    path = saved(tmp_path / "a.s3p", "# MHz S RI R 50\n" + sweep(3))
    same(read(path, rx=2), SET[1, [0, 2]][None])
    same(read(path, variable="S32,s31"), SET[2, [1, 0]][None])
    for options, message in [({}, "--rx"), ({"rx": 0}, "1, 2, 3"), ({"variable": "S41"}, "S33")]:
        with pytest.raises(ValueError, match=message):
            read(path, **options)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s2p", "# MHz\n" + sweep(2) + "2480 1 2\n", "line 18 lacks the 8 numbers"),
        ("a.s2p", "# MHz\n2395 1 2\n" + sweep(2), "line 2 lacks"),
        ("a.s3p", "# MHz\n" + sweep(2), "line 2 lacks the 18"),
        ("a.s2p", "# MHz\n" + sweep(2).replace("2405", "24o5", 1), "line 3: '24o5'"),
        ("a.s2p", "# MHz\n" + sweep(2) * 2, "must rise"),
        ("a.s2p", sweep(2), "no option line"),
        ("a.s1p", "# MHz\n1 0.5 0\n2 0.5 0\n", "only reflections"),
    ],
)
def test_damaged_touchstone(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=message):
        read(saved(tmp_path / name, text))


def test_touchstone_is_never_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Marker(), 0))
    with pytest.raises(ValueError, match="line 1"):
        read(tmp_path / "a.s2p")
    assert not (tmp_path / "ran").exists()


def sigmf(folder, data, starts=(0,), spans=(), datatype="cf32_le"):
    fields = {"datatype": datatype, "version": "1.2.0", "sample_rate": 2e7, "num_channels": 3}
    metadata = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [{"core:sample_start": start} for start in starts],
        "annotations": [{"core:sample_start": s, "core:sample_count": n} for s, n in spans],
    }
    data.tofile(folder / "a.sigmf-data")
    return saved(folder / "a.sigmf-meta", json.dumps(metadata))


INTERLEAVED = np.ascontiguousarray(SET.transpose(0, 2, 1), np.complex64)


def test_sigmf_realizations(tmp_path):
    found = read(sigmf(tmp_path, INTERLEAVED, starts=(0, 16, 32)))
    same(found, SET)
    assert found.tap_spacing == 50
    same(read(sigmf(tmp_path, INTERLEAVED, spans=[(0, 9), (32, 9)])), SET[::2, :, :9])
    same(read(sigmf(tmp_path, INTERLEAVED), axes="realizations,taps=16,antennas=3"), SET)
    both = sigmf(tmp_path, INTERLEAVED, (0, 16, 32), [(16, 16)])
    same(read(both, variable="annotations"), SET[1:2])
    with pytest.raises(ValueError, match="--variable captures"):
        read(both)


def test_sigmf_integers(tmp_path):
    data = np.round(INTERLEAVED.view(np.float32) * 2**12).astype(">i2")
    same(read(sigmf(tmp_path, data, (0, 16, 32), datatype="ci16_be")), SET / 8, 2**-15)


def test_sigmf_refusals(tmp_path):
    with pytest.raises(ValueError, match="from 15 to 16 samples"):
        read(sigmf(tmp_path, INTERLEAVED.ravel()[:-3], (0, 16, 32)))
    with pytest.raises(ValueError, match="does not lie within its 48"):
        read(sigmf(tmp_path, INTERLEAVED, spans=[(0, 16), (40, 16)]))
    with Recorder(tmp_path / "link", 1e6, 2.4e9, {}) as recorder:
        recorder.write(np.ones(8))
    with pytest.raises(ValueError, match="received samples, not a channel"):
        read(tmp_path / "link")


def test_file_sink(tmp_path):
    path, axes = tmp_path / "h.dat", "realizations,antennas=3,taps=16"
    SET.astype(np.complex64).tofile(path)
    same(read(path, axes=axes), SET)
    with pytest.raises(ValueError, match="144 samples divide; give the shape with --axes"):
        read(path)
    whole = path.read_bytes()
    for data, message in [
        (whole[:-8], "truncated"),
        (whole[:-3], "truncated"),
        (SET.tobytes(), "not little-endian complex64"),
    ]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=message):
            read(path, axes=axes)
    path.write_bytes(whole[: 13 * 8])
    same(read(path), SET[:1, :1, :13])


def test_an_option_that_the_format_cannot_follow_is_refused(tmp_path):
    touchstone = saved(tmp_path / "a.s2p", f"# MHz S RI R 50\n{sweep(2)}")
    SET.astype(np.complex64).tofile(raw := tmp_path / "a.bin")
    for path in (touchstone, raw):
        with pytest.raises(ValueError, match="--columns does not apply"):
            read(path, columns="mag,deg")
    with pytest.raises(ValueError, match="--variable does not apply"):
        read(raw, variable="h", axes="antennas,taps=16")
