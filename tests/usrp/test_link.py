"""The transmitter and the receiver on real drivers, when things go wrong."""

import time
from contextlib import contextmanager

import pytest
from gnuradio import gr, timerev
from gnuradio.timerev.blocks.runtime.device_clock import DeviceClock
from gnuradio.timerev.blocks.usrp import open_usrp, tune_together

FORMAT = timerev.BurstFormat(symbols=1000)
ROOM = {"snr_db": 25, "seed": 1, "impairments": {"drop_rate": 0}}


@contextmanager
def running(top, transmitter, receiver):
    top.msg_connect(receiver, "estimate", transmitter, "estimate")
    top.start()
    try:
        yield
    finally:
        top.stop()
        top.wait()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def decode_more(receiver, bursts=10):
    target = receiver.status().found + bursts
    wait_for(lambda: receiver.status().found >= target)
    return receiver.status().schemes["etr"]


def usrp_link(rig):
    radio = open_usrp(FORMAT, rig.address(model="B210"), 2.4e9)
    transmitter = timerev.transmitter(FORMAT, ("etr",), clock=radio.sink)
    receiver = timerev.receiver(FORMAT, ("etr",))
    top = gr.top_block()
    radio.connect(top, transmitter, receiver)
    return radio, top, transmitter, receiver


def test_late_bursts_are_counted_and_shift_no_bit(usrp_rig):
    rig = usrp_rig(**ROOM)
    _, top, transmitter, receiver = usrp_link(rig)

    def stall_until_a_burst_is_lost():
        rig.skip(0.01)
        return receiver.status().lost

    with running(top, transmitter, receiver):
        decode_more(receiver)
        wait_for(stall_until_a_burst_is_lost)
        wait_for(lambda: transmitter.status().late == rig.report()["late"])
        result = decode_more(receiver)
    assert 0 < receiver.status().lost <= rig.report()["late"]
    assert result.tally.errors == 0


@pytest.mark.parametrize("slowly", [False, True])
def test_the_link_recovers_after_a_retune(usrp_rig, slowly):
    radio, top, transmitter, receiver = usrp_link(usrp_rig(**ROOM))
    with running(top, transmitter, receiver):
        decode_more(receiver)
        tune_together(radio.sink, 1.2e9)
        if slowly:
            # No sounding is heard while the two ends are apart, so the last one expires.
            wait_for(lambda: receiver.status().carrier_offset is None)
        tune_together(radio.source, 1.2e9)
        transmitter.retune()
        # The offset is 20 ppm of the carrier, so it tells the new soundings from the old.
        wait_for(lambda: receiver.status().carrier_offset == pytest.approx(24e3, abs=500))
        soundings = receiver.status().soundings
        wait_for(lambda: receiver.status().soundings > soundings)
        receiver.reset()
        result = decode_more(receiver)
    assert result.tally.errors == 0 and result.evm < 0.12


def test_gr_soapy_carries_the_link_without_a_clock(usrp_rig):
    soapy = pytest.importorskip("gnuradio.soapy")
    rig = usrp_rig(**ROOM)
    sink = soapy.sink("driver=timerev_test", "fc32", 2, rig.address(), "", ["", ""], ["", ""])
    source = soapy.source("driver=timerev_test", "fc32", 1, rig.receiver_address(), "", [""], [""])
    sink.set_length_tag_name("packet_len")
    for block, channel in [(sink, 0), (sink, 1), (source, 0)]:
        block.set_sample_rate(channel, FORMAT.sample_rate)
        block.set_frequency(channel, 2.4e9)
    transmitter = timerev.transmitter(FORMAT, ("etr",))
    receiver = timerev.receiver(FORMAT, ("etr",))
    top = gr.top_block()
    for antenna in range(2):
        top.connect((transmitter, antenna), (sink, antenna))
    top.connect(source, receiver)
    with running(top, transmitter, receiver):
        result = decode_more(receiver, 50)
    assert (result.tally.errors, receiver.status().lost) == (0, 0)
    assert rig.report()["untimed"] > 50


def paced_link(rig, device, **options):
    format = timerev.BurstFormat(symbols=1000, sample_rate=1e6)
    radio = open_usrp(format, rig.address(model="B210", paced=1, **device), 2.4e9)
    transmitter = timerev.transmitter(format, ("etr",), clock=radio.sink, **options)
    receiver = timerev.receiver(format, ("etr",))
    top = gr.top_block()
    radio.connect(top, transmitter, receiver)
    return top, transmitter, receiver


def test_a_slow_receiver_overflows_a_paced_radio_and_recovers(usrp_rig):
    top, transmitter, receiver = paced_link(usrp_rig(), {"num_recv_frames": 16})
    naps = [1.0]
    receiver.on_estimate(lambda _: time.sleep(naps.pop() if naps else 0))
    with running(top, transmitter, receiver):
        wait_for(lambda: receiver.status().overflows)
        result = decode_more(receiver)
    assert receiver.status().dropped_samples > 0 and result.tally.errors == 0


def test_an_idle_link_sounds_without_acknowledgements_and_without_spinning(usrp_rig, monkeypatch):
    reads = []
    now = DeviceClock.now
    monkeypatch.setattr(DeviceClock, "now", lambda clock: reads.append(1) or now(clock))
    top, transmitter, receiver = paced_link(usrp_rig(), {"acks": 0}, payload="packets")
    started = time.monotonic()
    with running(top, transmitter, receiver):
        wait_for(lambda: receiver.status().soundings >= 10)
    elapsed = time.monotonic() - started
    # Parked for GNU Radio's 250 ms, it would take 2.5 s; it rests 2.5 ms at least.
    assert elapsed < 2 and len(reads) < elapsed / 0.0025
