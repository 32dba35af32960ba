"""What a file or its user states wins, and what neither states is not guessed."""

import numpy as np
import pytest
from gnuradio.timerev import read_channels
from gnuradio.timerev.files.channels import ReadOptions, read
from scipy.io import netcdf_file, savemat

PLAIN = {"trim": False, "normalize": "none"}


def gaussian(*shape):
    return np.random.default_rng(5).normal(size=(*shape, 2)) @ [1, 1j]


def echoes(count):
    """The tones of two echoes, at taps 5 and 9."""
    k = np.arange(count) / count
    return np.exp(-2j * np.pi * 5 * k) + 0.5j * np.exp(-2j * np.pi * 9 * k)


def assert_echoes(room):
    wanted = np.zeros((1, 1, room.cir_length))
    wanted[..., [5, 9]] = 1, 0.5
    np.testing.assert_allclose(abs(room.cirs) / abs(room.cirs).max(), wanted, atol=1e-4)


def table(folder, header, *columns):
    np.savetxt(folder / "x.csv", np.transpose(columns), delimiter=",", header=header, comments="")
    return folder / "x.csv"


@pytest.mark.parametrize("names", ["11 21 22 11", "22 22 12", "21 11 21"])
def test_repeated_traces_are_no_antennas(tmp_path, names):
    header, columns = "freq[Hz]", [2e9 + 1e6 * np.arange(64)]
    for number, name in enumerate(names.split(), 1):
        trace = gaussian(64) if name[0] == name[1] else echoes(64)
        header += f",re:Trc{number}_S{name},im:Trc{number}_S{name}"
        columns += [trace.real, trace.imag]
    assert_echoes(read_channels(table(tmp_path, header, *columns), **PLAIN))


@pytest.mark.parametrize(("start", "name"), [(9e3, ""), (300e3, ""), (0, " S21")])
def test_a_sweep_from_near_zero_keeps_its_order(tmp_path, start, name):
    hertz = start + 10e6 * np.arange(100)
    tones = np.exp(-2j * np.pi * hertz * 7.4e-9)
    path = table(tmp_path, f"Freq (Hz),re{name},im{name}", hertz, tones.real, tones.imag)
    ratio = np.fft.fftshift(np.fft.fft(read_channels(path, **PLAIN).cirs[0, 0])) / tones
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-4)


def test_tones_are_a_frequency_response(tmp_path):
    tones = np.zeros((6, 128), complex)
    tones[:, 10:50] = gaussian(6, 1) * echoes(128)[10:50]
    np.save(tmp_path / "x.npy", tones)
    room = read_channels(tmp_path / "x.npy", axes="realizations,tones", dc="first", **PLAIN)
    np.testing.assert_allclose(np.fft.fft(room.cirs[:, 0]), tones, atol=1e-4)
    assert ReadOptions(axes="realizations,tones").domain == "frequency"
    with pytest.raises(ValueError, match="--domain"):
        read_channels(tmp_path / "x.npy", axes="realizations,taps")


@pytest.mark.parametrize("header", ["", "Frequency (Hz),Trace A"])
def test_magnitudes_are_not_advised_to_be_read_as_pairs(tmp_path, header):
    path = table(tmp_path, header, 1e9 + 1e6 * np.arange(32), -40 + abs(echoes(32)))
    with pytest.raises(ValueError, match="phase") as refusal:
        read_channels(path)
    assert "--columns re,im" not in str(refusal.value)


def test_a_narrowband_matrix_has_one_tap(tmp_path):
    matrix = gaussian(24, 64) * 10 ** np.random.default_rng(1).uniform(-2, 0, (24, 1))
    savemat(tmp_path / "x.mat", {"H": matrix})
    with pytest.raises(ValueError, match="narrowband"):
        read_channels(tmp_path / "x.mat")
    room = read_channels(tmp_path / "x.mat", axes="realizations,antennas", **PLAIN)
    np.testing.assert_allclose(room.cirs, matrix[..., None], rtol=1e-6)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize(("name", "unit"), [("freq", 1), ("f_GHz", 1e9)])
def test_frequencies_beside_a_sweep(tmp_path, suffix, name, unit):
    path = tmp_path / f"x.{suffix}"
    arrays = {name: (5e9 + 2e6 * np.arange(50)) / unit, "data": echoes(50)}
    np.savez(path, **arrays) if suffix == "npz" else savemat(path, arrays)
    room = read_channels(path, **PLAIN)
    assert_echoes(room)
    assert room.tap_spacing == pytest.approx(10)


def test_times_beside_taps(tmp_path):
    taps = gaussian(20) * 0.7 ** np.arange(20)
    savemat(tmp_path / "x.mat", {"t": 4e-9 * np.arange(20), "h": taps})
    room = read_channels(tmp_path / "x.mat", **PLAIN)
    np.testing.assert_allclose(room.cirs[0, 0], taps, rtol=1e-6)
    assert room.tap_spacing == pytest.approx(4)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize("axes", [None, "realizations,antennas,taps"])
@pytest.mark.parametrize("taps", [20, 12, 4])
@pytest.mark.parametrize(
    "beside", [{"t": 1e-6 * np.arange(20)}, {"toa": 1e-8 * abs(gaussian(20))}], ids=["t", "toa"]
)
def test_each_realizations_time_is_not_that_of_a_tap(tmp_path, suffix, axes, taps, beside):
    path, cirs = tmp_path / f"x.{suffix}", gaussian(20, 2, taps) * np.geomspace(1, 0.1, taps)
    np.savez(path, h=cirs, **beside) if suffix == "npz" else savemat(path, {"h": cirs, **beside})
    room = read_channels(path, axes=axes, **PLAIN)
    np.testing.assert_allclose(room.cirs, cirs, rtol=1e-6)
    assert room.tap_spacing is None


def test_times_too_close_for_stamps_space_a_square_array(tmp_path):
    cirs = gaussian(20, 2, 20) * 0.8 ** np.arange(20)
    savemat(tmp_path / "x.mat", {"h": cirs, "t": 4e-9 * np.arange(20)})
    assert read_channels(tmp_path / "x.mat").tap_spacing == pytest.approx(4)


@pytest.mark.parametrize("order", [1, -1])
def test_users_sorted_by_power_are_no_taps(tmp_path, order):
    matrix = gaussian(48, 8) * 10 ** np.random.default_rng(1).uniform(-1.5, 0, (48, 1))
    matrix = matrix[np.argsort(order * np.linalg.norm(matrix, axis=1))]
    savemat(tmp_path / "x.mat", {"H": matrix, "few": matrix[::4]})
    with pytest.raises(ValueError, match="narrowband"):
        read_channels(tmp_path / "x.mat", "H")
    assert "in order of power" in " ".join(read_channels(tmp_path / "x.mat", "few").notes)


@pytest.mark.parametrize("fading", ["none", "each antenna", "all antennas alike"])
def test_decaying_taps_are_no_users(tmp_path, fading):
    phases = np.exp(1j * np.angle(gaussian(32, 8)))
    gains = {"none": phases, "each antenna": gaussian(32, 8)}.get(fading, gaussian(32, 1) * phases)
    taps = gains * 0.95 ** np.arange(32)[:, None]
    savemat(tmp_path / "x.mat", {"h": taps})
    room = read_channels(tmp_path / "x.mat", **PLAIN)
    np.testing.assert_allclose(room.cirs[0], taps.T, rtol=1e-6)


def test_empty_packets_are_left_out(tmp_path):
    cirs = gaussian(6, 2, 8)
    cirs[0], cirs[4] = 0, np.nan
    np.save(tmp_path / "x.npy", cirs)
    room = read_channels(tmp_path / "x.npy", **PLAIN)
    np.testing.assert_allclose(room.cirs, cirs[[1, 2, 3, 5]], rtol=1e-6)
    assert "left out 2 of 6" in " ".join(room.notes)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_octave_text(tmp_path, newline):
    cirs = gaussian(3, 2, 5)
    text = "# Created by Octave 8.4.0\n# name: fs\n# type: scalar\n50000000\n\n\n"
    text += "# name: h\n# type: complex matrix\n# ndims: 3\n 5 2 3\n"
    text += "".join(f" ({value.real},{value.imag})\n" for value in cirs.ravel())
    (tmp_path / "x.mat").write_text(text, newline=newline)
    room = read_channels(tmp_path / "x.mat", axes="taps,antennas,realizations", **PLAIN)
    np.testing.assert_allclose(room.cirs, cirs, rtol=1e-6)
    assert room.tap_spacing == 20


@pytest.mark.parametrize(
    ("name", "contents", "words"),
    [
        ("x.csv", b'CSI_DATA,0,aa:bb,-40,"[1,2,3,4]"\n', "ESP32"),
        ("x.log", b"Accum Len 1016\n12, -3\n4, 5\n", "DW1000"),
        ("x.cir.p2m", b"# Receiver Set: hall\n1\n1 1\n1 20.0 1e-8 1e-9\n", "InSite"),
        ("x.dat", b"\x09\x07\x02\x00\x07rx_rate\x04" + bytes(147), "File Meta Sink"),
    ],
)
def test_a_devices_format_is_named(tmp_path, name, contents, words):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(ValueError, match=f"{words}.*numpy.savez"):
        read_channels(tmp_path / name)


def test_classic_netcdf_is_named(tmp_path):
    with netcdf_file(tmp_path / "x.nc", "w", version=2) as file:
        file.createDimension("taps", 4)
    with pytest.raises(ValueError, match="NetCDF"):
        read_channels(tmp_path / "x.nc")


@pytest.mark.parametrize(("receivers", "places"), [(2, [0, 1]), ((2, 0), [2, 0])])
def test_several_receivers(tmp_path, receivers, places):
    cirs = gaussian(5, 3, 4, 6)
    np.save(tmp_path / "x.npy", cirs)
    options = ReadOptions(axes="realizations,rx,antennas,taps", domain="time", **PLAIN)
    room = read(tmp_path / "x.npy", options, receivers=receivers)
    np.testing.assert_allclose(room.cirs, cirs[:, places], rtol=1e-6)
    with pytest.raises(ValueError, match="no receiver 3"):
        read(tmp_path / "x.npy", options, receivers=4)


def test_broken_pairs_of_octave_are_refused(tmp_path):
    header = "# name: h\n# type: complex matrix\n# rows: 1\n# columns: 2\n"
    (tmp_path / "x.txt").write_text(header + "0),-1) (0.1,0.5)\n")
    with pytest.raises(ValueError, match="pairs such as"):
        read_channels(tmp_path / "x.txt")
