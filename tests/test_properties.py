"""What must hold for any channel, any cutting of a stream and any file that we write."""

import csv
from itertools import pairwise

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.core.precoding import SCHEMES
from gnuradio.timerev.files.channels import ChannelWriter
from gnuradio.timerev.files.recordings import Recorder, read_recording
from gnuradio.timerev.files.tables import write_csv
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from links import (
    assert_close,
    cir_source,
    link,
    random_cirs,
    random_symbols,
    record,
    run,
    samples,
    source,
)

SEEDS = st.integers(0, 2**32)
# Joint zero-forcing needs two antennas.
CIRS = st.builds(random_cirs, st.integers(2, 5), st.integers(1, 12), seed=SEEDS)
NOISE_POWERS = st.floats(1e-3, 10)


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=20)
@given(cir=CIRS, eq_length=st.none() | st.integers(1, 40), noise_power=NOISE_POWERS)
def test_every_scheme_sends_unit_energy_and_knows_its_gain(scheme, cir, eq_length, noise_power):
    made = timerev.design(cir, scheme, eq_length, noise_power=noise_power)
    assert np.sum(np.abs(made.taps) ** 2) == pytest.approx(1, abs=1e-12)
    peak = sum(map(np.convolve, made.taps, cir))[made.delay]
    assert made.gain == pytest.approx(peak.real if SCHEMES[scheme].real_symbols else peak)


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=20)
@given(cir=CIRS, decades=st.floats(-30, 30), noise_power=NOISE_POWERS)
def test_a_channels_scale_changes_only_the_gain(scheme, cir, decades, noise_power):
    scale, cir = 10**decades, cir.astype(complex)
    plain = timerev.design(cir, scheme, noise_power=noise_power)
    scaled = timerev.design(cir * scale, scheme, noise_power=noise_power * scale**2)
    assert_close(scaled.taps, plain.taps, 1e-9)
    assert scaled.gain / scale == pytest.approx(plain.gain)
    assert scaled.delay == plain.delay


@settings(max_examples=40)
@given(
    taps=st.builds(random_cirs, st.integers(1, 4), st.integers(1, 150), seed=SEEDS),
    cuts=st.lists(st.integers(0, 1000), max_size=8),
    variant=st.sampled_from(timerev.kernel_variants()),
)
def test_filters_convolve_however_the_stream_is_cut(taps, cuts, variant):
    x = random_cirs(len(taps), 1000)
    bank, total = timerev.FilterBank(taps, variant), timerev.FilterSum(taps, variant)
    pieces = [x[:, start:stop] for start, stop in pairwise([0, *sorted(cuts), 1000])]
    each = [np.convolve(row, x[0])[:1000] for row in taps]
    assert_close(np.hstack([bank.process(piece[0]) for piece in pieces]), each)
    summed = sum(map(np.convolve, taps, x))[:1000]
    assert_close(np.hstack([total.process(piece) for piece in pieces]), summed)


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=3, phases=[Phase.generate])
@given(cir=CIRS, symbols=st.integers(1, 200), limit=st.integers(5, 300))
def test_no_bit_of_a_link_depends_on_the_schedulers_cuts(scheme, cir, symbols, limit):
    antennas, taps = cir.shape
    shape = {"antennas": antennas, "cir_length": taps}

    def received(*limits):
        parts = link(
            source(random_symbols(3 * symbols, "bpsk")),
            timerev.precoder(scheme=scheme, noise_power=0.1, symbols=symbols, **shape),
            timerev.miso_channel(snr_db=10, **shape),
            timerev.ber_sink(),
            cir_source(np.array([cir, 1j * cir[::-1], cir[:, ::-1]])),
        )
        sink = record(parts.top, parts.receiver)
        run(parts.top, *limits)
        assert parts.sink.bits() == 3 * symbols
        return samples(sink).tobytes()

    assert received(limit) == received()


@settings(max_examples=20)
@given(
    cirs=st.builds(random_cirs, *[st.integers(1, 6)] * 3, seed=SEEDS), decades=st.integers(-20, 20)
)
def test_saved_channels_come_back(tmp_path_factory, cirs, decades):
    cirs = cirs * np.float32(10.0**decades)
    writer = ChannelWriter(tmp_path_factory.mktemp("channels") / "room.npz", sample_rate=5e6)
    for index, cir in enumerate(cirs):
        writer.add(cir, time=index)
    writer.close()
    file = timerev.read_channels(writer.path, normalize="none", trim=False)
    np.testing.assert_allclose(file.cirs, cirs, rtol=1e-6)
    assert file.tap_spacing == pytest.approx(200)


@settings(max_examples=6)
@given(
    pieces=st.lists(st.tuples(st.integers(0, 3) | st.integers(0, 2**40), st.integers(1, 9))),
    title=st.text('aü"\\\n<=\U0001f4e1'),
)
def test_a_recording_keeps_each_sample_at_its_time(tmp_path_factory, pieces, title):
    path, position, expected = tmp_path_factory.mktemp("recording") / "run", 0, {}
    with Recorder(path, 1e6, 1e9, {}, {"title": title}) as recorder:
        for gap, count in pieces:
            values = random_cirs(count, seed=position)
            if gap:
                recorder.gap(gap)
            recorder.write(values)
            expected.update(enumerate(values, position + gap))
            position += gap + count
    recording = read_recording(path)
    found = {at: x for start, piece in recording.pieces() for at, x in enumerate(piece, start)}
    assert (found, recording.notes) == (expected, {"title": title})


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(), st.floats(allow_nan=False)), min_size=1, max_size=5))
def test_a_table_keeps_every_digit(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("table") / "rows.csv"
    write_csv(path, [{"count": count, "rate": rate} for count, rate in rows])
    with path.open(newline="") as file:
        assert [(int(row["count"]), float(row["rate"])) for row in csv.DictReader(file)] == rows
