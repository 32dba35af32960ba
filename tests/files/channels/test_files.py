import zipfile

import numpy as np
import pytest
from gnuradio.timerev.files import channels

CIRS = (np.arange(24) * (1 + 2j)).reshape(4, 2, 3)
AS_STORED = {"normalize": "none", "trim": False}


def test_written_channels_come_back_up_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(channels.writer, "MAX_BYTES", 3 * 6 * 8)
    writer = channels.ChannelWriter(tmp_path / "c.npz", sample_rate=5e6)
    for index, cir in enumerate(CIRS):
        writer.add(np.asfortranarray(cir), time=index / 2)
    writer.close()
    assert (writer.count, writer.left_out) == (3, 1)
    assert np.allclose(channels.read_channels(writer.path, **AS_STORED).cirs, CIRS[:3], 1e-6)
    with np.load(writer.path) as saved:
        assert saved["time"].tolist() == [0, 0.5, 1]
    assert list(tmp_path.iterdir()) == [writer.path]


def test_numpys_own_compressed_archive_opens(tmp_path):
    np.savez_compressed(tmp_path / "c.npz", cir=np.asfortranarray(CIRS[1]))
    assert np.allclose(channels.read_channels(tmp_path / "c.npz", **AS_STORED).cirs, CIRS[1], 1e-6)


@pytest.mark.parametrize(
    ("arrays", "reason"),
    [
        ({"cir": CIRS, "format": 2}, "has format 2"),
        ({"h": CIRS, "g": CIRS}, "--variable"),
        ({"cir": np.array([{}], object)}, "no array of numbers"),
    ],
)
def test_other_archives_are_refused(tmp_path, arrays, reason):
    np.savez(tmp_path / "c.npz", **arrays)
    with pytest.raises(ValueError, match=reason):
        channels.read_channels(tmp_path / "c.npz")


def test_a_cut_or_huge_archive_is_refused(tmp_path):
    path = tmp_path / "c.npz"
    with zipfile.ZipFile(path, "w") as archive, archive.open("cir.npy", "w") as member:
        header = {"descr": "<c8", "fortran_order": False, "shape": (2**40, 2, 3)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ValueError, match="limit of 2 GiB"):
        channels.read_channels(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="cannot be read"):
        channels.read_channels(path)
