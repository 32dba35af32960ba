"""open_usrp against the real UHD."""

import pytest
from gnuradio import gr, timerev, uhd
from gnuradio.timerev.blocks.usrp import (
    _check_address,
    _with_deep_queues,
    b210_master_clock,
    open_usrp,
)
from gnuradio.timerev.radio.burst import BurstFormat
from usrp.rig import settings


def test_a_b210_gets_both_receivers_its_master_clock_and_the_lowest_gain(usrp_rig):
    rig = usrp_rig()
    radio = open_usrp(BurstFormat(), rig.address(model="B210", min_gain=-5), 915e6)
    report = rig.report()
    assert radio.source.output_signature().min_streams() == 2
    assert (radio.frequency, report["master_clock"]) == (915e6, 20e6)
    gains = settings(report, "tx", "gain")
    assert {(gain["channel"], gain["value"]) for gain in gains} == {(0, -5), (1, -5)}
    assert (radio.source.get_antenna(0), radio.source.get_gain(0)) == ("RX2", 38)
    assert any("-5 dB" in note for note in radio.notes)


def test_a_b210_with_one_antenna_gets_one_receiver(usrp_rig):
    format = BurstFormat(antennas=1, sample_rate=40e6)
    radio = open_usrp(format, usrp_rig().address(model="B210"), 915e6)
    assert radio.source.output_signature().min_streams() == 1
    assert radio.sink.get_samp_rate() == 40e6


def test_four_channels_are_tuned_at_one_instant(usrp_rig):
    rig = usrp_rig()
    format = BurstFormat(antennas=4)
    radio = open_usrp(format, rig.address(tx=4), 2.45e9, rig.receiver_address(), 12, 20)
    tunings = settings(rig.report(), "tx", "frequency")
    assert [(each["channel"], each["value"]) for each in tunings] == [(i, 2.45e9) for i in range(4)]
    assert len({each["time"] for each in tunings}) == 1
    assert tunings[0]["time"] > 1000e9
    last_gain = settings(rig.report(), "tx", "gain")[-1]
    assert (last_gain["value"], last_gain["time"]) == (12, 0)
    assert settings(rig.receiver_report(), "rx", "frequency")[-1]["value"] == 2.45e9
    assert (radio.source.get_gain(0), radio.notes) == (20, ())


@pytest.mark.parametrize(
    ("device", "format", "options", "reason"),
    [
        ({}, {"antennas": 4}, {}, "has 2 transmit channels, and this link needs 4"),
        ({"rx": 0}, {"antennas": 1}, {}, "receive"),
        ({}, {"sample_rate": 7e6}, {}, r"at 7 MS/s; the nearest is 6\.8965"),
        ({"max_rate": 5e6}, {}, {}, "the nearest is 5 MS/s"),
        ({"model": "B210"}, {"sample_rate": 40e6}, {}, r"at most 30\.72 MS/s"),
        ({"model": "B210", "master_clock_rate": 40e6}, {}, {}, r"at most 30\.72 MHz"),
        ({"model": "B210"}, {}, {"frequency": 2.4}, "frequency must be from"),
        ({"model": "B210"}, {}, {"frequency": 7e9}, "frequency must be from"),
        ({"model": "B210"}, {}, {"tx_gain": 95}, r"tx_gain must be from 0 to 89\.75 dB"),
        ({"model": "B210"}, {}, {"tx_gain": 80, "rx_gain": -1}, "rx_gain must be from 0 to 76"),
        ({}, {}, {"rx_antenna": "RX9"}, "rx_antenna must be one of TX/RX, RX2"),
        ({}, {}, {"tx_subdev": "1:1 0:0"}, "tx_subdev: the virtual keeps '0:0 1:1'"),
        ({}, {}, {"time_source": "gpsdo"}, "time_source must be one of internal, external"),
        ({"reference": 0}, {}, {"clock_source": "external"}, "does not lock to its external"),
        ({"model": "B210"}, {}, {"lo_offset": 6e6}, "lo_offset must be within 5 MHz"),
        ({"model": "B210"}, {"antennas": 1}, {"bystander": True}, "1 TX with 2 RX"),
        ({"model": "ADALM-PLUTO"}, {}, {}, "has 1 transmit channel, and this link needs 2"),
        ({"model": "ADALM-PLUTO"}, {"antennas": 1}, {"lo_offset": 5e6}, "lo_offset: .* 2405 MHz"),
    ],
)
def test_refuses_what_the_device_cannot_do(usrp_rig, device, format, options, reason):
    rig = usrp_rig()
    with pytest.raises(ValueError, match=reason):
        open_usrp(BurstFormat(**format), rig.address(**device), **{"frequency": 2.4e9, **options})
    assert all(gain["value"] == 0 for gain in settings(rig.report(), "tx", "gain"))


def test_an_absent_radio_is_named(usrp_rig):
    with pytest.raises(ValueError, match=r"cannot open .* to transmit: .*No devices found"):
        open_usrp(BurstFormat(), "type=soapy,driver=timerev_test", 2.4e9)


def test_an_address_needs_a_type():
    # The check alone: were it broken, an open would search the network.
    for address in ["", "serial=1", "type=", "subtype=b200"]:
        with pytest.raises(ValueError, match="device must name a type"):
            _check_address("device", address)


@pytest.mark.parametrize(
    ("rate", "clock"), [(1e6, 16e6), (10e6, 20e6), (15.36e6, 30.72e6), (30.72e6, 30.72e6)]
)
def test_b210_master_clock(rate, clock):
    assert b210_master_clock(rate) == clock


def test_antennas_references_and_the_oscillators_offset_reach_both_radios(usrp_rig):
    rig = usrp_rig()
    radio = open_usrp(
        BurstFormat(),
        rig.address(model="LimeSDR-USB"),
        915e6,
        rig.receiver_address(clock_source="internal"),
        tx_antenna="BAND2",
        rx_antenna="TX/RX",
        tx_subdev="0:0 1:1",
        clock_source="external",
        time_source="external",
        lo_offset=5e6,
    )
    assert [radio.sink.get_antenna(channel) for channel in (0, 1)] == ["BAND2"] * 2
    assert radio.source.get_antenna(0) == "TX/RX"
    references = [(b.get_clock_source(0), b.get_time_source(0)) for b in (radio.sink, radio.source)]
    assert references == [("external", "external"), ("internal", "external")]
    for report, side in [(rig.report(), "tx"), (rig.receiver_report(), "rx")]:
        assert {each["value"] for each in settings(report, side, "frequency")} == {920e6}
    assert radio.frequency == radio.source.get_center_freq(0) == 915e6


def test_a_b210_gets_deep_queues_unless_its_address_names_them():
    assert _with_deep_queues("type=b200") == "type=b200,num_recv_frames=256,num_send_frames=256"
    assert _with_deep_queues("type=b200,num_recv_frames=8").count("num_recv_frames") == 1
    assert _with_deep_queues("type=x300") == "type=x300"


@pytest.mark.parametrize(("given", "taken"), [(32e6, 20e6), (40e6, 20e6), (30e6, 30e6)])
def test_usrp_setup_keeps_a_master_clock_that_suits(usrp_rig, given, taken):
    rig = usrp_rig()
    stream = uhd.stream_args(cpu_format="fc32", channels=[0, 1])
    sink = uhd.usrp_sink(rig.address(model="B210", master_clock_rate=given), stream, "packet_len")
    timerev.usrp_setup(gr.top_block(), 5e6, sink, frequency=915e6, lo_offset=4e6)
    assert (sink.get_clock_rate(), sink.get_samp_rate()) == (taken, 5e6)
    assert settings(rig.report(), "tx", "frequency")[-1]["value"] == 919e6
