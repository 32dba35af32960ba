"""The test driver itself, under stock blocks: what it lets pass, a radio would too."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uhd

RATE = 10e6
LENGTH = 500
CLEAN = {
    "impairments": {"clock_ppm": 0, "fractional_delay": 0, "skew_ns": 0, "drop_rate": 0},
    "channel": [1],
    "snr_db": 60,
    "patience": 1000,
}


def stream(channels):
    return uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def send_pulses(rig, offsets, count):
    """Sends a burst at each sample offset from now. Returns `count` samples or more, and tags."""
    sink = uhd.usrp_sink(rig.address(), stream(1), "packet_len")
    source = uhd.usrp_source(rig.receiver_address(), stream(1))
    for block in (sink, source):
        block.set_samp_rate(RATE)
        block.set_center_freq(2.4e9)
    tags = []
    for number, offset in enumerate(offsets):
        at = sink.get_time_now() + uhd.time_spec(offset / RATE)
        when = pmt.make_tuple(
            pmt.from_uint64(at.get_full_secs()), pmt.from_double(at.get_frac_secs())
        )
        tags.append(tag(number * LENGTH, "packet_len", pmt.from_long(LENGTH)))
        tags.append(tag(number * LENGTH, "tx_time", when))
    pulses = np.tile(0.5 * np.eye(1, LENGTH)[0], len(offsets))
    top, received = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(pulses, tags=tags), sink)
    top.connect(source, received)
    top.start()
    deadline = time.monotonic() + 30
    while len(received.data()) < count and time.monotonic() < deadline:
        time.sleep(0.01)
    top.stop()
    top.wait()
    return np.array(received.data()), received.tags()


def test_bursts_leave_at_their_times_and_late_ones_not_at_all(usrp_rig):
    rig = usrp_rig(**CLEAN)
    offsets = [1000, 3217, 2000, 9001]
    samples, tags = send_pulses(rig, offsets, 9001 + LENGTH)
    peaks = np.flatnonzero(np.abs(samples) > np.abs(samples).max() / 2)
    assert list(peaks - peaks[0]) == [0, 2217, 8001]
    assert (rig.report()["bursts"], rig.report()["late"]) == (3, 1)
    assert [each.offset for each in tags if str(each.key) == "rx_time"] == [0]


def test_an_overflow_gives_a_new_rx_time(usrp_rig):
    drops = {**CLEAN["impairments"], "drop_rate": 1000, "drop_length": 300}
    rig = usrp_rig(**{**CLEAN, "impairments": drops})
    _, tags = send_pulses(rig, [30_000, 60_000], 50_000)
    stamps = [
        (each.offset, pmt.to_python(each.value)) for each in tags if str(each.key) == "rx_time"
    ]
    missing = np.diff([(whole - 1000 + part) * RATE - at for at, (whole, part) in stamps])
    assert np.median(missing) == pytest.approx(300, abs=1e-3)


def test_the_b210_throws_with_two_transmitters_and_one_receiver(usrp_rig):
    address = usrp_rig().address(model="B210", master_clock_rate=20e6)
    sink = uhd.usrp_sink(address, stream(2), "packet_len")
    sink.start()
    with pytest.raises(RuntimeError, match="2 TX with 1 RX"):
        uhd.usrp_source(address, stream(1)).start()
