"""One known channel in every container, and damaged containers."""

import os
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.files import channels
from scipy import sparse
from scipy.io import savemat

RANDOM = np.random.default_rng(5)
CIRS = np.round(RANDOM.normal(size=(20, 3, 12, 2)) * 3000 * 0.7 ** np.arange(12)[:, None]) @ [1, 1j]


def compound(values, kind="f8"):
    stored = np.empty(values.shape, [("real", kind), ("imag", kind)])
    stored["real"], stored["imag"] = values.real, values.imag
    return stored


def cell(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def npy(path, values):
    with path.open("wb") as file:
        np.save(file, values)


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def mat(path, compress=True, **arrays):
    with path.open("wb") as file:
        savemat(file, arrays, do_compression=compress)


def hdf5(path, name, values, **attributes):
    with h5py.File(path, "w") as file:
        file.create_dataset(name, data=values, compression="gzip").attrs.update(attributes)


def mat73(path, as_cell=False):
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(name, values, kind):
            file[name] = values.T
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        if as_cell:
            each = [put(f"#refs#/{i}", compound(cir), "double") for i, cir in enumerate(CIRS)]
            put("s/H", np.array([each], h5py.ref_dtype), "cell")
        else:
            put("s/H", compound(CIRS), "double")
        put("s/fs", np.array([[2e7]]), "double")
        put("site", np.full((1, 900), 65, np.uint16), "char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


RECORDS = np.array([(cir, 1.0) for cir in CIRS], [("h", object), ("rssi", object)])
PARTS = np.stack([CIRS.real, CIRS.imag], -1).astype(np.int16)
# The writer, the options, and whether the file gives the rate.
FILES = {
    "npy": (lambda p: npy(p, CIRS), {}, False),
    "npy big-endian": (lambda p: npy(p, np.asfortranarray(CIRS, ">c8")), {}, False),
    "npy records": (lambda p: npy(p, compound(CIRS, "i2")), {}, False),
    "npy iq": (lambda p: npy(p, PARTS), {"axes": "realizations,antennas,taps,iq"}, False),
    "npy flat": (lambda p: npy(p, CIRS.ravel()), {"axes": "realizations,tx=3,taps=12"}, False),
    "npz": (lambda p: npz(p, h=CIRS, t=np.arange(12), fs=2e7, junk=cell([{}])), {}, True),
    "npz named": (lambda p: npz(p, a=2 * CIRS, b=CIRS), {"variable": "b"}, False),
    "npz pair": (lambda p: npz(p, a=CIRS.real, b=CIRS.imag), {"variable": "a,b"}, False),
    "mat": (lambda p: mat(p, False, H=CIRS, fs=2e7, site="lab", s=sparse.eye(3)), {}, True),
    "mat reversed": (lambda p: mat(p, H=CIRS.T, Fs=20), {}, False),
    "mat parts": (lambda p: mat(p, H_re=PARTS[..., 0], H_im=PARTS[..., 1]), {}, False),
    "mat struct": (lambda p: mat(p, s={"a": {"H": CIRS}, "fs": 2e7, "x": sparse.eye(3)}), {}, True),
    "mat field": (lambda p: mat(p, s={"H": CIRS, "G": -CIRS}), {"variable": "s.H"}, False),
    "mat cells": (lambda p: mat(p, c=cell(CIRS)), {}, False),
    "mat one cell": (lambda p: mat(p, c=cell([CIRS[:2, 0, 0], CIRS])), {"variable": "c{2}"}, False),
    "mat struct array": (lambda p: mat(p, packets=RECORDS), {}, False),
    "mat 7.3": (mat73, {}, True),
    "mat 7.3 cells": (lambda p: mat73(p, True), {}, True),
    "hdf5": (lambda p: hdf5(p, "run/H", CIRS, sample_rate=2e7, site="lab"), {}, True),
    "hdf5 named": (lambda p: hdf5(p, "a/H", compound(CIRS)), {"variable": "/a/H"}, False),
}


@pytest.mark.parametrize("name", FILES)
def test_known_channel_comes_back_whatever_the_suffix(tmp_path, name):
    write, options, has_rate = FILES[name]
    write(tmp_path / "room.csv")
    room = timerev.read_channels(tmp_path / "room.csv", normalize="none", **options)
    assert room.cirs.dtype == np.complex64
    np.testing.assert_allclose(room.cirs, CIRS, rtol=1e-6)
    assert room.tap_spacing == (50 if has_rate else None)
    assert "20 realizations x 3 antennas x 12 taps" in room.notes[-1]


@pytest.mark.parametrize("name", ["npy", "npz", "mat", "mat struct", "mat 7.3", "hdf5"])
def test_truncated_file_is_refused(tmp_path, name):
    path = tmp_path / "room.mat"
    FILES[name][0](path)
    whole = path.read_bytes()
    for size in (0, 7, 100, 140, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"room\.mat cannot be read"):
            timerev.read_channels(path)


def test_damaged_matlab_headers_never_reach_scipy(tmp_path):
    path = tmp_path / "room.mat"
    mat(path, False, s={"H": CIRS[:1, :1, :4], "site": "lab", "c": cell([1.0, 2.0])})
    whole, refused = path.read_bytes(), 0
    for place in range(128, len(whole), 2):
        path.write_bytes(whole[:place] + b"\x7f" + whole[place + 1 :])
        try:
            timerev.read_channels(path, "s.H")
        except ValueError:
            refused += 1
    assert refused > 80


def huge_npy(file):
    header = {"descr": "<c8", "fortran_order": False, "shape": (2**20, 4, 128)}
    np.lib.format.write_array_header_1_0(file, header)


def huge(path, kind):
    if kind == "npy":
        with path.open("wb") as file:
            huge_npy(file)
    elif kind == "npz":
        with zipfile.ZipFile(path, "w") as archive, archive.open("h.npy", "w") as file:
            huge_npy(file)
    elif kind == "hdf5":
        with h5py.File(path, "w") as file:
            file.create_dataset("H", (2**20, 4, 128), "c8", compression="gzip")
    else:
        mat(path, False, H=CIRS if kind == "mat" else {"H": CIRS})
        whole = path.read_bytes()
        body = whole[128:].replace(struct.pack("<3i", 20, 3, 12), struct.pack("<3i", 2**20, 4, 128))
        packed = zlib.compress(body)
        path.write_bytes(whole[:128] + struct.pack("<II", 15, len(packed)) + packed)


@pytest.mark.parametrize("kind", ["npy", "npz", "hdf5", "mat", "mat struct"])
def test_oversized_array_is_refused_before_any_allocation(tmp_path, kind):
    huge(tmp_path / "room", kind)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit of 2 GiB"):
            timerev.read_channels(tmp_path / "room")
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["link", "storage", "virtual", "unwritten"])
def test_hdf5_is_read_only_from_what_the_file_holds(tmp_path, kind):
    other = str(tmp_path / "other.h5")
    hdf5(other, "H", CIRS)
    with h5py.File(tmp_path / "room.h5", "w") as file:
        if kind == "link":
            file["H"] = h5py.ExternalLink(other, "H")
        elif kind == "storage":
            file.create_dataset("H", (8,), "c8", external=[(other, 0, 64)])
        elif kind == "virtual":
            layout = h5py.VirtualLayout(CIRS.shape, CIRS.dtype)
            layout[:] = h5py.VirtualSource(other, "H", CIRS.shape)
            file.create_virtual_dataset("H", layout)
        else:
            file.create_dataset("H", CIRS.shape, "c8", chunks=(20, 1, 12))[:, 0] = CIRS[:, 0]
    with pytest.raises(ValueError, match=r"other file|never written"):
        timerev.read_channels(tmp_path / "room.h5")


@pytest.mark.parametrize(
    "fault",
    # The second holds the GIL for ever.
    ["os.kill(os.getpid(), signal.SIGKILL)", "sum(itertools.repeat(0))"],
)
def test_crash_or_hang_in_the_hdf5_library_is_a_refusal(tmp_path, monkeypatch, fault):
    hdf5(tmp_path / "room.h5", "H", CIRS)
    # After a refusal, the next file gets a new process, which finds this h5py.
    with pytest.raises(ValueError, match="no array"):
        timerev.read_channels(tmp_path / "room.h5", "G")
    (tmp_path / "h5py.py").write_text(f"import itertools, os, signal\ndef File(*_): {fault}\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        patch.setattr(channels.hdf5, "_SECONDS", 0.5)
        with pytest.raises(ValueError, match=r"corrupt.*crashed or hung"):
            timerev.read_channels(tmp_path / "room.h5")
    assert timerev.read_channels(tmp_path / "room.h5").cirs.shape == CIRS.shape


def test_hdf5_is_read_without_a_fork_from_any_folder_and_thread(tmp_path, monkeypatch):
    def first_tap(name):
        return timerev.read_channels(name, normalize="none").cirs[0, 0, 0]

    monkeypatch.delattr(os, "fork")
    for scale in (1, 2):
        (tmp_path / str(scale)).mkdir()
        monkeypatch.chdir(tmp_path / str(scale))
        hdf5("room.h5", "H", scale * CIRS)
        assert first_tap("room.h5") == scale * CIRS[0, 0, 0]
    with ThreadPoolExecutor(2) as pool:
        taps = list(pool.map(first_tap, ["../1/room.h5", "room.h5"] * 2))
    assert taps == [scale * CIRS[0, 0, 0] for scale in (1, 2, 1, 2)]


def test_a_child_that_prints_or_cannot_start_is_no_corrupt_file(tmp_path, monkeypatch):
    hdf5(tmp_path / "room.h5", "H", CIRS)
    with pytest.raises(ValueError, match="no array"):
        timerev.read_channels(tmp_path / "room.h5", "G")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "sitecustomize.py").write_text("import os\nos._exit(1)\n")
    with pytest.raises(ValueError, match="did not start"):
        timerev.read_channels(tmp_path / "room.h5")
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='')\n")
    assert timerev.read_channels(tmp_path / "room.h5").cirs.shape == CIRS.shape


def test_hdf5_that_is_being_written_is_not_called_corrupt(tmp_path):
    hdf5(tmp_path / "room.h5", "H", CIRS)
    with h5py.File(tmp_path / "room.h5", "a"), pytest.raises(ValueError, match="open for writing"):
        timerev.read_channels(tmp_path / "room.h5")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    npy(tmp_path / "a.npy", cell([Trap()]))
    npz(tmp_path / "b.npz", cir=cell([Trap()]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(ValueError, match=r"pickle|numbers"):
            timerev.read_channels(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("variable", [None, "X"])
def test_refusal_lists_the_variables(tmp_path, variable):
    mat(tmp_path / "room.mat", H=CIRS, G=CIRS[0])
    with pytest.raises(ValueError, match=r"'H' \(20, 3, 12\), 'G' \(3, 12\)") as refusal:
        timerev.read_channels(tmp_path / "room.mat", variable)
    assert "--variable" in str(refusal.value)
