"""SigMF recordings, checked in both directions against the sigmf library."""

import json
import signal
import sys

import numpy as np
import pytest
import sigmf
from gnuradio.timerev import read_channels
from gnuradio.timerev.files.recordings import Recorder, read_recording
from links import random_cirs, run_script

FIELDS = {"antennas": 2, "modulation": "qpsk", "seed": 2**64 - 1}
SAMPLES = random_cirs(1, 100)[0]


def contents(path):
    return [(start, samples.tolist()) for start, samples in read_recording(path).pieces()]


def foreign(folder, data=SAMPLES, fields=(), captures=({"core:sample_start": 0},)):
    (folder / "x.sigmf-data").write_bytes(bytes(data))
    defaults = {"core:datatype": "cf32_le", "core:version": "1.0.0"}
    metadata = {"global": defaults | dict(fields), "captures": captures, "annotations": []}
    path = folder / "x.sigmf-meta"
    path.write_text(json.dumps(metadata))
    return path


def test_round_trip_with_gaps_is_valid_sigmf(tmp_path):
    long = random_cirs(1, 300_000)[0]
    with Recorder(tmp_path / "run.2", 10e6, 2.4e9, FIELDS, {"title": "Zürich"}) as recorder:
        for step in (7, SAMPLES[:40], SAMPLES[40:], 1000, [], 500, long, 9):
            (recorder.gap if isinstance(step, int) else recorder.write)(step)
    for suffix in ("", ".sigmf-meta", ".sigmf-data"):
        recording = read_recording(tmp_path / f"run.2{suffix}")
        assert (recording.sample_rate, recording.frequency) == (10e6, 2.4e9)
    assert (recording.format_fields, recording.notes) == (FIELDS, {"title": "Zürich"})
    starts, pieces = zip(*recording.pieces(), strict=True)
    assert starts == (7, 1607, 1607 + 2**18) and recording.length == 300_100
    assert np.array_equal(np.concatenate(pieces), np.concatenate([SAMPLES, long]))

    theirs = sigmf.sigmffile.fromfile(str(recorder.path))
    theirs.validate()
    assert np.array_equal(theirs.read_samples_in_capture(1), long)
    assert [capture["core:global_index"] for capture in theirs.get_captures()] == [7, 1607]
    theirs.archive(str(tmp_path / "packed.sigmf"))
    assert contents(tmp_path / "packed.sigmf") == contents(recorder.path)


def test_an_empty_recording_reads_back(tmp_path):
    Recorder(tmp_path / "x", 1e6, 1e9, {}).close()
    assert contents(tmp_path / "x") == []


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data"])
def test_nothing_is_overwritten(tmp_path, suffix):
    (tmp_path / f"x{suffix}").write_text("mine")
    with pytest.raises(ValueError, match="exists"):
        Recorder(tmp_path / "x", 1e6, 1e9, {})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_bad_arguments_leave_no_file(tmp_path):
    for arguments, words in [
        ((tmp_path / "absent" / "x", 1e6, 1e9, {}), "cannot go to"),
        ((tmp_path / "x", 0, 1e9, {}), "sample_rate"),
        ((tmp_path / "x", 1e6, 1e9, {"a": np.nan}), "format_fields"),
        (("", 1e6, 1e9, {}), "file name"),
    ]:
        with pytest.raises(ValueError, match=words):
            Recorder(*arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_recording_opens(tmp_path, ending):
    result = run_script(f"""
        import signal, numpy
        from gnuradio.timerev.files import recordings
        signal.signal(signal.SIGINT, signal.default_int_handler)
        recorder = recordings.Recorder({str(tmp_path / "x")!r}, 1e6, 1e9, {{}})
        recorder.write(numpy.ones(3))
        recorder.gap(10)
        recorder.write(numpy.ones(2))
        signal.raise_signal({int(ending)})
    """)
    assert result.returncode == -ending
    assert contents(tmp_path / "x") == [(0, [1] * 3), (13, [1] * 2)]


@pytest.mark.parametrize(
    ("datatype", "stored", "values"),
    [
        ("ci16_le", "<i2", [-32768, 16384]),
        ("ci16_be", ">i2", [-32768, 16384]),
        ("ci32_le", "<i4", [-(2**31), 2**30]),
        ("ci8", "i1", [-128, 64]),
        ("cu8", "u1", [0, 192]),
        ("cf32_be", ">f4", [-1, 0.5]),
        ("cf64_le", "<f8", [-1, 0.5]),
    ],
)
def test_other_sample_types_have_full_scale_one(tmp_path, datatype, stored, values):
    path = foreign(tmp_path, np.array(values, stored), {"core:datatype": datatype})
    assert contents(path) == [(0, [-1 + 0.5j])]
    assert sigmf.sigmffile.fromfile(str(path)).read_samples().tolist() == [-1 + 0.5j]


def test_absent_facts_are_none(tmp_path):
    recording = read_recording(foreign(tmp_path, captures=[]))
    facts = (recording.sample_rate, recording.frequency, recording.format_fields, recording.notes)
    assert facts == (None, None, None, {}) and recording.length == 100


def test_headers_trailers_and_offsets_are_skipped(tmp_path):
    (tmp_path / "raw.bin").write_bytes(b"abc%bde%bf" % (bytes(SAMPLES[:4]), bytes(SAMPLES[4:6])))
    fields = {"core:dataset": "raw.bin", "core:trailing_bytes": 1, "core:offset": 50}
    captures = [
        {"core:sample_start": 50, "core:header_bytes": 3},
        {"core:sample_start": 54, "core:header_bytes": 2},
    ]
    expected = [(0, SAMPLES[:4].tolist()), (4, SAMPLES[4:6].tolist())]
    assert contents(foreign(tmp_path, b"", fields, captures)) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_by_a_windows_editor(tmp_path, encoding):
    path = foreign(tmp_path, fields={"core:sample_rate": 2e6})
    path.write_text(path.read_text() + "\r\n", encoding)
    assert read_recording(path).sample_rate == 2e6


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"fields": {"core:datatype": "rf32_le"}}, "must be complex"),
        ({"fields": {"core:num_channels": 2}}, "num_channels must be 1"),
        ({"fields": {"core:sample_rate": "fast"}}, "core:sample_rate"),
        ({"fields": {"core:sample_rate": np.nan}}, "NaN"),
        ({"fields": {"core:sha512": "0" * 128}}, "does not match"),
        ({"fields": {"core:dataset": "a/../../x"}}, "core:dataset"),
        ({"fields": {"core:dataset": "absent.bin"}}, "cannot read .*absent.bin"),
        ({"fields": {"timerev:samples": 101}}, "holds 100 samples, but 101"),
        ({"fields": {"timerev:format": []}}, "must be a JSON object"),
        (
            {
                "fields": {
                    "core:extensions": [{"name": "timerev", "version": "2.0.0", "optional": True}]
                }
            },
            "version 2.0.0",
        ),
        ({"data": b"x" * 12}, "cut short"),
        ({"captures": [{"core:sample_start": 101}]}, "cut short"),
        (
            {"captures": [{"core:sample_start": s, "core:global_index": 9} for s in (0, 5)]},
            "goes back",
        ),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, change, words):
    with pytest.raises(ValueError, match=words):
        read_recording(foreign(tmp_path, **change))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"core:datatype": "ci16"}, "little-endian is assumed"),
        ({"core:sample_rate": "1e6"}, "of 1000 ns"),
        ({"core:extensions": [{"name": "x", "version": "1", "optional": False}]}, "'x' is ignored"),
    ],
)
def test_what_the_sigmf_package_opens_is_opened(tmp_path, fields, words):
    data = np.array([16384, -8192, 0, 4096], "<i2")
    path = foreign(tmp_path, data, {"core:datatype": "ci16_le"} | fields)
    assert contents(path) == [(0, [0.5 - 0.25j, 0.125j])]
    assert sigmf.sigmffile.fromfile(str(path)).read_samples().tolist() == [0.5 - 0.25j, 0.125j]
    assert words in " ".join(read_channels(path).notes)


@pytest.mark.parametrize(
    "text", ["", "[]", '{"global": 1}', '{"a": 1, "a": 2}', "[" * 2000], ids=lambda text: text[:12]
)
@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf"])
def test_a_damaged_file_is_named(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=name):
        read_recording(tmp_path / name)


def test_a_missing_library_is_explained(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf", None)
    with pytest.raises(ValueError, match="pip install sigmf"):
        Recorder(tmp_path / "x", 1e6, 1e9, {})


def test_whole_numbers_may_have_a_point(tmp_path):
    captures = [{"core:sample_start": 0.0, "core:global_index": 5.0}]
    path = foreign(tmp_path, fields={"timerev:samples": 100.0}, captures=captures)
    assert contents(path) == [(5, SAMPLES.tolist())]
