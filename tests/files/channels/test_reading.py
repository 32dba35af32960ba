"""Layouts, domains, units and trimming, and the reader behind the command and the block."""

import itertools
import json
import re

import numpy as np
import pytest
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.cli import main
from gnuradio.timerev.files.channels import spectrum
from gnuradio.timerev.sweep.study import Study
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

NAMES = ("realizations", "antennas", "taps")
AS_STORED = {"normalize": "none", "trim": False}


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


CIRS = gaussian(40, 3, 12) * 0.75 ** np.arange(12)
CIRS[..., 0] += 2


def padded(count, delay=0):
    return np.roll(np.pad(CIRS, ((0, 0), (0, 0), (0, count - 12))), delay, -1)


def centred(cirs):
    return np.fft.fftshift(np.fft.fft(cirs), -1)


def error(found, expected):
    assert found.shape == expected.shape
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("channels")

    def saved_and_read(values, suffix=".npy", **options):
        path = folder / f"room{suffix}"
        np.save(path, values) if suffix == ".npy" else savemat(path, {"H": values})
        return timerev.read_channels(path, **{"normalize": "none", **options})

    return saved_and_read


@settings(max_examples=80)
@given(
    shape=st.tuples(*[st.integers(1, 4)] * 3, st.integers(1, 40)),
    order=st.permutations(range(4)),
    dc=st.sampled_from([None, "first", "centre"]),
    unit=st.integers(-28, 28),
    suffix=st.sampled_from([".npy", ".mat"]),
)
def test_any_layout_domain_and_unit_comes_back(read, shape, order, dc, unit, suffix):
    cirs = gaussian(*shape) * 10.0**unit
    stored = {None: cirs, "first": np.fft.fft(cirs), "centre": centred(cirs)}[dc]
    options = {"domain": "frequency" if dc else "time", "dc": dc, "rx": shape[0] - 1}
    axes = [("rx", *NAMES)[axis] for axis in order]
    room = read(stored.transpose(order), suffix, axes=axes, trim=False, **options)
    assert error(room.cirs.astype(complex), cirs[-1]) < 1e-6


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (0, 2, 1), (2, 0, 1), (1, 2, 0)])
def test_clear_axis_order_is_inferred_and_stated(read, order):
    room = read(CIRS.transpose(order), ".mat")
    assert error(room.cirs, CIRS) < 1e-6
    assert f"axis {order.index(2)} has a delay profile" in room.notes[1]


@pytest.mark.parametrize("values", [CIRS[0], CIRS[0].T, CIRS[0, 0]])
@pytest.mark.parametrize("suffix", [".npy", ".mat"])
def test_fewer_axes_are_one_realization(read, values, suffix):
    expected = CIRS[:1, : 3 if values.ndim == 2 else 1]
    assert error(read(values, suffix).cirs, expected) < 1e-6


def test_an_axis_of_length_one_keeps_its_meaning(read):
    for cirs in (CIRS[:10, :1], CIRS[:1]):
        assert error(read(cirs, ".mat").cirs, cirs) < 1e-6


def test_default_layout_needs_no_option_whatever_its_values(read):
    for shape in itertools.product([1, 2, 9, 50], [1, 2, 4, 32], [1, 2, 3, 8, 17, 64]):
        for decay in (1, 0.95):
            cirs = gaussian(*shape, seed=sum(shape)) * decay ** np.arange(shape[2])
            assert error(read(cirs).cirs, cirs) < 1e-6, shape


@pytest.mark.parametrize(
    ("values", "suffix", "options", "cure"),
    [
        (CIRS.T, ".npy", {}, "--axes"),
        (CIRS[:4].T, ".mat", {}, "antennas from realizations"),
        (CIRS[:, 0], ".npy", {}, "antennas from realizations"),
        (gaussian(30, 30, 30), ".mat", {}, "--axes"),
        (gaussian(30, 3, 30), ".mat", {"axes": NAMES}, "--domain"),
        (centred(padded(64)), ".npy", {}, "--domain frequency"),
        (centred(padded(64)), ".npy", {"domain": "frequency"}, "--dc"),
        (np.ones((12, 2)), ".npy", {}, "iq"),
        (np.stack([CIRS, CIRS], 1), ".npy", {}, "--rx 0 to 1"),
        (CIRS, ".npy", {"rx": 1}, "--rx must be"),
        (CIRS, ".npy", {"axes": "antennas,taps"}, "does not fit"),
        (CIRS.ravel(), ".npy", {"axes": "realizations,antennas=7,taps=12"}, "does not fit"),
        (CIRS, ".npy", {"variable": "h"}, "--variable"),
        (np.where(CIRS[3, 1, 5] == CIRS, np.nan, CIRS), ".npy", {}, "realization 3 holds NaN"),
        (np.where(CIRS[3, 1, 5] == CIRS, np.nan, CIRS), ".npy", {"dc": "first"}, "tone 5 is NaN"),
        (np.where(CIRS[3, 1, 5] == CIRS, np.inf, CIRS), ".npy", {}, "infinity"),
        (gaussian(1, 1, 5000), ".npy", {}, "limit is 4096"),
    ],
)
def test_doubt_is_refused_with_its_cure(read, values, suffix, options, cure):
    with pytest.raises(ValueError, match=cure):
        read(values, suffix, **options)


@pytest.mark.parametrize("unit", [1e-200, 1e-30, 1e30, 1e200])
def test_units_do_not_matter(read, unit):
    expected = CIRS / np.sqrt(np.mean(np.sum(abs(CIRS) ** 2, -1)))
    assert error(read(CIRS * unit, normalize="set").cirs, expected) < 1e-6


@pytest.mark.parametrize("blank", [np.nan, 0])
@pytest.mark.parametrize("dc", ["first", "centre"])
@pytest.mark.parametrize("rotated", [False, True])
def test_wifi_tones_give_the_band_limited_channel(read, blank, dc, rotated):
    tone = np.arange(-128, 128)
    tones = centred(padded(256)) * np.exp(2j * np.pi * gaussian(40, 1, 1).real * tone / 30)
    expected = np.fft.ifft(np.fft.ifftshift(tones * (abs(tone) <= 122), -1))
    tones[..., (abs(tone) > 122) | np.isin(abs(tone), [0, 1, 11, 39, 75, 103])] = blank
    if rotated:
        tones[..., tone >= -64] *= -1
    room = read(np.fft.ifftshift(tones, -1) if dc == "first" else tones, trim=False)
    # Leaving the 11 notches empty would give 0.2.
    assert error(room.cirs, expected) < 1e-3
    notes = " ".join(room.notes)
    assert f"DC {dc} (by the guard bands)" in notes
    assert ("rotation" in notes) == rotated


@pytest.mark.parametrize(
    ("turns", "used"),
    [
        ([1, 1j], range(2, 59)),
        ([1, -1, -1, -1], range(2, 123)),
        ([1, -1, -1, -1] * 2, [*range(6, 127), *range(130, 251)]),
    ],
)
def test_the_standards_turn_of_each_20_mhz_is_undone(read, turns, used):
    count = 64 * len(turns)
    tones = centred(padded(count)) * np.isin(abs(np.arange(count) - count // 2), used)
    room = read(tones * np.repeat(turns, 64), dc="centre", trim=False)
    assert error(room.cirs, read(tones, dc="centre", trim=False).cirs) < 1e-5
    assert f"rotation of a {20 * len(turns)} MHz channel" in " ".join(room.notes)


def test_one_of_a_kind_is_named_in_the_singular(read):
    assert "1 realization x 1 antenna x 12 taps" in read(CIRS[:1, :1], trim=False).notes[-1]


@pytest.mark.parametrize("delay", [0, 17, 58])
def test_inverse_fft_is_trimmed_round_the_end(read, delay):
    assert error(read(np.fft.fft(padded(64, delay)), dc="first").cirs, CIRS) < 1e-6


def test_one_window_cuts_delay_and_noise_and_counts_them(read):
    cirs = padded(200, 70)
    cirs[:, 1] = np.roll(cirs[:, 1], 5, -1)
    cirs += 0.005 * gaussian(40, 3, 200, seed=1)
    room = read(cirs)
    assert error(room.cirs, cirs[..., 70:87]) < 1e-6
    lost = 1 - np.mean(np.sum(abs(room.cirs) ** 2, (1, 2)) / np.sum(abs(cirs) ** 2, (1, 2)))
    said = re.search(r"leaving out (\S+) %", " ".join(room.notes))
    assert float(said[1]) == pytest.approx(100 * lost, rel=0.05)


@pytest.mark.parametrize("dc", [None, "first"])
def test_timing_offsets_are_taken_out(read, dc):
    cirs = np.array([np.roll(cir, 7 * index % 50, -1) for index, cir in enumerate(padded(128))])
    room = read(np.fft.fft(cirs) if dc else cirs, dc=dc)
    assert error(room.cirs, CIRS) < 1e-6
    assert "up to 49 taps" in " ".join(room.notes)


@pytest.mark.parametrize("model", ["model1", "model2"])
@pytest.mark.parametrize("shape", [(200, 1), (200, 4), (3, 4)])
def test_fading_without_noise_is_left_whole(read, model, shape):
    cirs = gaussian(*shape, 33) * np.sqrt(timerev.profile(model))
    assert error(read(cirs).cirs, cirs) < 1e-6


def test_frequencies_place_the_tones():
    tones = np.arange(1, 10, dtype=complex)[None, None]
    band, rate = spectrum.centred_by_frequency(tones, 2e9 - 1e6 * np.arange(9), None, 4e6, [])
    assert (band.ravel().tolist(), rate) == ([7, 6, 5, 4], 4e6)
    band, rate = spectrum.centred_by_frequency(tones[..., :3], np.array([1, -2, -1]), None, 6, [])
    assert (band.ravel().tolist(), rate) == ([0, 2, 3, 0, 1, 0], 6)
    with pytest.raises(ValueError, match="even grid"):
        spectrum.centred_by_frequency(tones, np.geomspace(1e9, 2e9, 9), None, None, [])


def test_measured_files_open_and_are_compact(shared):
    for path in (shared / "channels").glob("*.npy"):
        assert error(timerev.read_channels(path, **AS_STORED).cirs, np.load(path)) < 1e-6
    room = timerev.read_channels(shared / "channels" / "ubilocate_80MHz_4x4_cfr.mat", rx=0)
    assert room.cirs.shape[:2] == (10, 4)
    assert room.cir_length <= 64
    profile = np.mean(abs(room.cirs) ** 2, (0, 1))
    # 100 ns of an office hold most of the energy.
    assert np.convolve(profile, np.ones(8)).max() > 0.85


def test_options_reach_the_command_and_its_result(tmp_path, capsys):
    path, out = tmp_path / "room.mat", tmp_path / "out.json"
    savemat(path, {"H": np.fft.fft([[[9, 0, 0]], [[0.5j, 0, 0]]]), "G": CIRS})
    options = "--variable H --axes rx,antennas,tones --domain frequency --dc first --rx 1"
    options += " --sample-rate 2e7 --normalize none --no-trim --scheme tr --snr 0 --engine exact"
    assert main(["ber", "--channel", str(path), "--out", str(out), *options.split()]) == 0
    assert "1 antenna x 3 taps of 50 ns" in capsys.readouterr().err
    result = json.loads(out.read_text())
    assert result["points"][0]["ber"] == pytest.approx(0.2397501, rel=1e-4)  # Q(sqrt(1/2))
    assert Study.from_config(result["config"]).read_options().axes == "rx,antennas,taps"
    assert main(["ber", "--rx", "1"]) == 2


@pytest.mark.parametrize(("count", "order"), [(None, range(38, 40)), (4, [38, 39, 0, 1])])
def test_block_replays_the_file_and_says_how(tmp_path, capsys, count, order):
    np.save(tmp_path / "room.npy", CIRS.T)
    source = timerev.channel_file_source(
        tmp_path / "room.npy",
        axes=NAMES[::-1],
        realizations=count,
        first_realization=38,
        **AS_STORED,
    )
    top, sink = gr.top_block(), blocks.vector_sink_c(36)
    top.connect(source, sink)
    top.run()
    assert error(np.reshape(sink.data(), (-1, 3, 12)), CIRS[list(order)]) < 1e-6
    assert "axes taps=12, antennas=3, realizations=40" in capsys.readouterr().err
