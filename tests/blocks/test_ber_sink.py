"""The BER Sink gives no number where the number would mislead."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, timerev
from links import random_cirs, random_symbols, run, run_script, source


def compare(received, sent, limit=None, **options):
    top, sink, heard = gr.top_block(), timerev.ber_sink("qpsk", **options), blocks.message_debug()
    top.connect(source(received), sink)
    top.connect(source(sent), (sink, 1))
    top.msg_connect(sink, "result", heard, "store")
    run(top, limit)
    return sink, heard


def test_no_bits_give_no_rate(capfd):
    sink, heard = compare(random_symbols(99), 2 * random_symbols(99), label="A")
    assert "no point of the modulation" in str(sink.error)
    assert np.isnan(sink.ber())
    assert "A: BER nan" in capfd.readouterr().out
    for index in range(heard.num_messages()):
        assert np.isnan(pmt.to_python(heard.get_message(index))["ber"])


@pytest.mark.parametrize(("count", "shift", "limit"), [(200, 2, None), (20_000, -5, 1)])
def test_a_shift_stops_it_unless_told_not_to(count, shift, limit):
    sent = random_symbols(count)
    sink, _ = compare(np.roll(sent, -shift), sent, limit, report_every=37)
    assert f"sent[n{shift:+d}]" in str(sink.error)
    assert f"timing_offset={-shift}" in str(sink.error)
    assert np.isnan(sink.ber())
    sink, _ = compare(np.roll(sent, -shift), sent, check_shift=False)
    assert sink.error is None
    assert sink.ber() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("offset", [0, -3])
@pytest.mark.parametrize("symbols", [None, 16, 3000])
@pytest.mark.parametrize("scheme", ["tr", "etr"])
def test_the_stock_channel_models_shift_is_named_and_cured(scheme, symbols, offset):
    cir, top, add = random_cirs(4, 9), gr.top_block(), blocks.add_cc()
    sent, sink = source(random_symbols(12_000)), timerev.ber_sink("qpsk")
    precoder = timerev.precoder(cir, scheme, symbols=symbols)
    top.connect(sent, precoder)
    for port, taps in enumerate(cir.tolist()):
        top.connect((precoder, port), channels.channel_model(0.1, 0, 1, taps, port), (add, port))
    top.connect(add, timerev.one_tap_receiver(offset), sink)
    top.connect(sent, (sink, 1))
    run(top)
    if offset:
        assert sink.error is None
        assert sink.ber() < 0.05
    else:
        assert "timing_offset=-3" in str(sink.error)


def test_symbols_that_leave_the_constellation_late_are_refused():
    sent = np.concatenate([random_symbols(50_000), random_symbols(251, "16qam")])
    assert "no point of the modulation" in str(compare(sent, sent)[0].error)


@pytest.mark.parametrize(("roll", "status"), [(0, 0), (1, 1)])
def test_exit_on_error_gives_a_script_its_status(roll, status):
    done = run_script(f"""
        from links import *
        top, sink, sent = gr.top_block(), timerev.ber_sink("qpsk"), random_symbols(500)
        timerev.exit_on_error(top)
        top.connect(source(np.roll(sent, {roll})), sink)
        top.connect(source(sent), (sink, 1))
        top.run()
    """)
    assert done.returncode == status
    assert ("only at a shift" in done.stderr) == bool(status)
    assert "Traceback" not in done.stderr
