"""Whole links: they end, count every symbol once, and do not depend on the scheduler."""

import numpy as np
import pytest
from gnuradio import blocks, digital, gr, timerev
from gnuradio.timerev.blocks.base import Block
from links import (
    assert_close,
    cir_source,
    link,
    random_cirs,
    random_symbols,
    record,
    run,
    run_script,
    samples,
    source,
)
from scipy.special import erfc


def fading_link(
    symbols, length, realizations=0, antennas=4, taps=9, snr_db=np.inf, first=0, sink=None, **wiring
):
    shape = {"antennas": antennas, "cir_length": taps}
    return link(
        symbols or timerev.symbol_source("qpsk", length, first_realization=first),
        timerev.etr_precoder(eq_length=16 * taps, symbols=length, **shape),
        timerev.miso_channel(snr_db=snr_db, first_realization=first, **shape),
        sink or timerev.ber_sink("qpsk"),
        timerev.channel_source(
            0.3 ** np.arange(taps), 2.5, antennas, realizations, first_realization=first
        ),
        **wiring,
    )


def counts(sink):
    return sink.realizations(), sink.bits(), sink.errors()


@pytest.mark.parametrize(
    ("antennas", "taps", "length", "realizations"),
    [
        (4, 9, 1, 300),
        (4, 33, 1000, 5),
        (1, 1, 1, 7),
        (1, 1, 50, 7),
        (4, 1, 50, 7),
        (1, 3, 50, 7),
        (2, 5, 300_001, 2),
        (16, 5, 100, 3),
    ],
)
def test_a_finite_channel_source_ends_the_run_without_errors(antennas, taps, length, realizations):
    parts = fading_link(timerev.symbol_source("qpsk"), length, realizations, antennas, taps)
    run(parts.top)
    assert counts(parts.sink) == (realizations, 2 * length * realizations, 0)


@pytest.mark.parametrize("count", [0, 1, 999, 1000, 1001, 3000, 20_500])
@pytest.mark.parametrize("realizations", [0, 21])
def test_a_finite_symbol_source_ends_the_run(count, realizations):
    symbols = random_symbols(count)
    parts = fading_link(source(symbols), 1000, realizations)
    received = record(parts.top, parts.receiver)
    run(parts.top)
    assert counts(parts.sink) == (-(-count // 1000), 2 * count, 0)
    assert_close(samples(received), symbols, 1e-3)


@pytest.mark.parametrize("burst", [{"guard": 8}, {"symbols": 777}, {}], ids=str)
def test_a_file_through_a_stock_constellation(tmp_path, burst):
    path, cir, stock = tmp_path / "data", random_cirs(4, 9), digital.constellation_qpsk()
    path.write_bytes(np.random.default_rng(0).bytes(5000))
    top, mapper = gr.top_block(), digital.chunks_to_symbols_bc(timerev.constellation(stock))
    top.connect(blocks.file_source(1, str(path), False), blocks.repack_bits_bb(8, 2), mapper)
    precoder, sink = timerev.etr_precoder(cir, 99, **burst), timerev.ber_sink(stock)
    run(link(mapper, precoder, timerev.miso_channel(cir), sink, top=top).top)
    # With neither bursts nor a guard the precoder sends no tail, which holds the last symbols.
    unsent = 0 if burst else timerev.design(cir, eq_length=99).delay
    assert (sink.bits(), sink.errors()) == (40_000 - 2 * unsent, 0)


def test_the_receiver_gives_each_burst_convolved_with_its_pulse():
    cirs, symbols = random_cirs(5, 2, 7), random_symbols(500)
    shape = {"antennas": 2, "cir_length": 7}
    precoder, channel = timerev.tr_precoder(symbols=100, **shape), timerev.miso_channel(**shape)
    parts = link(source(symbols), precoder, channel, timerev.ber_sink("qpsk"), cir_source(cirs))
    received = record(parts.top, parts.receiver)
    run(parts.top)
    expected = []
    for cir, piece in zip(cirs.astype(complex), symbols.reshape(5, 100), strict=True):
        pulse = sum(np.convolve(row, row[::-1].conj()) for row in cir)
        expected.extend(np.convolve(piece, pulse)[6:106] / pulse[6])
    assert_close(samples(received), np.array(expected))
    wrong = np.sign(samples(received).view(np.float32)) != np.sign(symbols.view(np.float32))
    assert parts.sink.errors() == wrong.sum() > 0


def small_buffer():
    block = blocks.copy(gr.sizeof_gr_complex)
    block.set_max_output_buffer(0, 512)
    block.set_max_noutput_items(211)
    return block


def test_a_limit_cuts_the_calls_of_every_block(monkeypatch):
    rooms, work = {}, Block.handle_general_work

    def noting(block, room, *buffers):
        rooms[block.name()] = max(room, rooms.get(block.name(), 0))
        return work(block, room, *buffers)

    monkeypatch.setattr(Block, "handle_general_work", noting)
    run(fading_link(None, 1500, 3).top, 37)
    assert list(rooms.values()) == [37] * 6


@pytest.mark.parametrize("fading", [False, True])
@pytest.mark.parametrize("taps", [1, 9, 65])
def test_samples_and_counts_do_not_depend_on_the_scheduler(fading, taps):
    def outcome(limit, between):
        if fading:
            parts = fading_link(None, 1500, 3, taps=taps, snr_db=0, between=between)
        else:
            cir = random_cirs(4, taps)
            parts = link(
                source(random_symbols(4500)),
                timerev.etr_precoder(cir, guard=taps - 1),
                timerev.miso_channel(cir, snr_db=0),
                timerev.ber_sink("qpsk"),
                between=between,
            )
        received = record(parts.top, parts.receiver)
        run(parts.top, limit)
        return counts(parts.sink), samples(received).tobytes()

    first = outcome(10**8, None)
    assert first[0][1] == 9000 and first[0][2] > 0
    for limit, between in [(37, None), (1024, None), (10**8, small_buffer)]:
        assert outcome(limit, between) == first


def test_max_errors_stops_after_the_realization_that_reaches_it():
    errors = []
    for first in range(4):
        parts = fading_link(None, 2000, 1, snr_db=0, first=first)
        run(parts.top)
        errors.append(parts.sink.errors())
    for max_errors, needed in [(1, 1), (sum(errors[:3]), 3), (sum(errors[:3]) + 1, 4)]:
        for limit in (300, 10**8):
            parts = fading_link(None, 2000, snr_db=0, sink=timerev.ber_sink("qpsk", max_errors))
            run(parts.top, limit)
            assert counts(parts.sink) == (needed, 4000 * needed, sum(errors[:needed]))


def test_a_flat_channel_has_the_textbook_error_rate():
    cir, snr_db = np.array([[2.0], [2j]]), 1
    sink = timerev.ber_sink("bpsk", max_errors=20_000)
    channel = timerev.miso_channel(cir, snr_db=snr_db)
    run(link(timerev.symbol_source(), timerev.tr_precoder(cir), channel, sink).top)
    assert sink.bits() % 10_000 == 0
    assert sink.ber() == pytest.approx(erfc(np.sqrt(2 * 10 ** (snr_db / 10))) / 2, rel=0.03)


def test_a_second_run_repeats_the_first():
    parts = fading_link(None, 1000, 3, snr_db=0)
    run(parts.top)
    first = counts(parts.sink)
    run(parts.top)
    assert counts(parts.sink) == first and first[1] == 6000


@pytest.mark.parametrize("antennas", [3, 9, 100])
def test_gnu_radio_has_no_buffer_size_to_complain_of(antennas):
    done = run_script(f"""
        from links import *
        cir = random_cirs({antennas}, 3)
        stages = timerev.tr_precoder(cir), timerev.miso_channel(cir), timerev.ber_sink("qpsk")
        run(link(source(random_symbols(100)), *stages).top)
    """)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
