"""The Virtual Radio's second output and the Receiver's second input."""

import links
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, timerev
from gnuradio.timerev.radio.virtual.bystander import WithBystander

FORMAT = timerev.BurstFormat(antennas=4)


def link(bystander, gain=1.0, impairments=links.STEADY, items=None):
    top, heard, reports = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    tx = timerev.transmitter(FORMAT, ("tr",), bursts=30, sounding_period=0.01, estimate_timeout=0.5)
    radio = timerev.virtual_radio(FORMAT, 30, impairments=impairments, bystander=bystander)
    rx, estimates = timerev.receiver(FORMAT, ("tr",), bystander=bystander), []
    rx.on_estimate(estimates.append)
    for port in range(FORMAT.antennas):
        top.connect((tx, port), (radio, port))
    top.connect(radio, rx)
    top.connect(radio, heard)
    if bystander:
        top.connect((radio, 1), blocks.multiply_const_cc(gain), (rx, 1))
    top.msg_connect(rx, "estimate", tx, "estimate")
    top.msg_connect(rx, "status", reports, "store")
    if items:
        links.limit_calls(rx, items)
        links.limit_calls(radio, items)
    top.start()
    links.finish(top)
    assert radio.error is rx.error is None
    report = pmt.to_python(reports.get_message(reports.num_messages() - 1))
    return rx.status(), report, links.samples(heard), estimates[-1]


def true_focusing(taps):
    ratios, radio = [], WithBystander(FORMAT.antennas)
    for antenna in (radio, radio.bystander):
        cirs = [antenna.symbol_spaced_cir(FORMAT.rolloff, phase) for phase in (0, 0.5)]
        pulses = [sum(map(np.convolve, cir, taps)) for cir in cirs]
        ratios.append(np.linalg.norm(pulses) / np.linalg.norm(cirs))
    return 20 * np.log10(ratios[0] / ratios[1])


@pytest.mark.parametrize(
    ("gain", "drop_rate", "items"), [(20j, 0, None), (0.01, 200, None), (1, 0, 777)]
)
def test_status_and_message_give_the_true_focusing(gain, drop_rate, items):
    status, report, _, estimate = link(True, gain, timerev.Impairments(drop_rate=drop_rate), items)
    focusing = status.schemes["tr"].focusing_db
    assert focusing == pytest.approx(
        true_focusing(timerev.design(estimate.cir, "tr").taps), abs=0.5
    )
    assert report["schemes"]["tr"]["focusing_db"] == focusing
    assert f"focusing {focusing:.1f} dB" in str(status)
    assert status.overflows if drop_rate else status.found == 30


def test_the_target_hears_the_same_without_it_and_reports_its_level():
    (status, report, alone, _), with_it = link(False), link(True)[2]
    assert np.array_equal(alone, with_it)
    assert "focusing_db" not in report["schemes"]["tr"]
    assert report["level_dbfs"] == pytest.approx(10 * np.log10(np.mean(abs(alone) ** 2)), abs=0.2)
    assert status.overload == report["overload"] == 0
