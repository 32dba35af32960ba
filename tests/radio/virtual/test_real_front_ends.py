"""The impairments that are off by default, against theory."""

import numpy as np
import pytest
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.radio.virtual.doppler import MovingPaths
from gnuradio.timerev.radio.virtual.front_end import Impairments, VirtualFrontEnd
from links import random_cirs
from scipy import special

RATE = 10e6
LATENCY = VirtualFrontEnd.latency


def wire(channel=((1,),), seed=0, **faults):
    faults = Impairments.none(**faults)
    return VirtualFrontEnd(len(channel), snr_db=300, channel=channel, impairments=faults, seed=seed)


def joined(*calls):
    return np.concatenate([piece.samples for pieces in calls for piece in pieces])


def assert_tone(samples, power_db, hertz):
    still = samples * np.exp(-2j * np.pi * hertz / RATE * np.arange(len(samples)))
    assert 20 * np.log10(abs(still.mean())) == pytest.approx(power_db, abs=0.01)
    assert still.std() < 1e-4 * abs(still.mean())


def test_leakage_crosses_the_channel_and_arrives_at_the_carrier_offset_between_bursts_too():
    radio = wire([[0.6, 0.8j, 0], [0, 0, 0]], leakage_dbfs=-32, carrier_ppm=20)
    heard = joined(radio.idle(500), radio.process(np.zeros((2, 500))), radio.idle(40_000))
    # The one live antenna has the energy of two.
    assert_tone(heard, -32 + 10 * np.log10(2), 48e3)


def test_dc_offset_stays_at_zero_hertz():
    assert_tone(joined(wire(dc_offset_dbfs=-40, carrier_ppm=20).idle(999)), -40, 0)


@pytest.mark.parametrize("clipping", [False, True])
def test_tone_has_its_level_against_the_signal(clipping):
    signal = joined(wire(clipping=clipping).process(np.full(200, 10 ** (-15 / 20))))[-1]
    radio = wire(tone_db=-3, tone_hz=-1.234e6, clipping=clipping, carrier_ppm=20)
    assert_tone(
        joined(radio.idle(77), radio.idle(70_000)), 20 * np.log10(abs(signal)) - 3, -1.234e6
    )


@pytest.mark.parametrize(("gain_db", "phase"), [(1, 0), (0, 0.1), (-0.5, -0.05)])
def test_iq_imbalance_gives_the_textbook_image(gain_db, phase):
    sent = np.exp(2j * np.pi * np.arange(1100) / 10)
    spectrum = abs(np.fft.fft(joined(wire(iq_gain_db=gain_db, iq_phase=phase).process(sent))[100:]))
    g = 10 ** (gain_db / 20)
    image = (1 - 2 * g * np.cos(phase) + g**2) / (1 + 2 * g * np.cos(phase) + g**2)
    assert (spectrum[-100] / spectrum[100]) ** 2 == pytest.approx(image, rel=1e-3)


def test_each_burst_starts_muted_and_only_its_start():
    radio, ones = wire(muted_start=30e-6), np.ones(200)
    calls = [radio.process(ones), radio.process(ones), radio.idle(100), radio.process(np.ones(400))]
    radio.start_burst()
    calls += [radio.process(np.ones(400)), radio.idle(LATENCY)]
    expected = np.repeat([0, 1, 0, 0, 1, 0, 1], [300, 100, 100, 300, 100, 300, 100])
    assert abs(joined(*calls)[LATENCY:] - expected).max() < 1e-5


def test_moving_paths_keep_their_powers_and_decorrelate_as_j0():
    powers, times = np.repeat([1.0, 0.25], 500), np.array([0, 1, 3.83, 6.1, 11, 30, 200]) * 1e-3
    channels = FadingChannels(powers, 16, 1)
    moving = MovingPaths(channels, 3, 100, 1)
    assert abs(moving.at(0) - channels.draw(3)).max() < 1e-5
    for start in (0, 7.7):
        paths = np.array([moving.at(start + time) for time in times]) / np.sqrt(powers)
        measured = np.mean(paths * paths[0].conj(), axis=(1, 2))
        assert abs(measured - special.j0(2 * np.pi * 100 * times)).max() < 0.025
        assert np.mean(abs(paths) ** 4) == pytest.approx(2, abs=0.08)


def test_the_channel_holds_within_a_burst_and_moves_between_them():
    radio, gains = wire(np.ones((16, 1)), doppler_hz=1000), []
    for _ in range(150):
        heard = joined(radio.process(np.ones((16, 100))))
        assert heard[60:].std() < 1e-4
        gains.append(radio.symbol_spaced_cir(0.25)[:, 8] / np.sqrt(2 * 10**-1.5))
        assert heard[-1] == pytest.approx(gains[-1].sum(), abs=1e-3)
        radio.idle(1900)
    gains = np.array(gains)
    for lag in (1, 2, 3):
        measured = np.mean(gains[lag:] * gains[:-lag].conj()) / np.mean(abs(gains) ** 2)
        assert measured.real == pytest.approx(special.j0(2 * np.pi * 0.2 * lag), abs=0.1)


def test_cuts_change_nothing():
    levels = {"leakage_dbfs": -30, "dc_offset_dbfs": -30, "tone_db": 0, "iq_phase": 0.1}
    faults = Impairments(bits=0, drop_rate=0, muted_start=3e-5, doppler_hz=500, **levels)
    sent, heard = 5 * random_cirs(2, 40_000), []
    for cuts in ([], [1, 7, 299, 301, 35_000]):
        radio, calls = VirtualFrontEnd(2, impairments=faults), []
        for _ in range(2):
            calls += [radio.idle(count) for count in np.diff([0, *cuts, 40_000])]
            calls += [radio.process(part) for part in np.split(sent, cuts, axis=1)]
        heard.append(joined(*calls))
    assert abs(heard[0] - heard[1]).max() < 2e-6


def test_a_tone_outside_the_band_is_refused():
    with pytest.raises(ValueError, match="tone_hz must be within sample_rate / 2"):
        wire(tone_db=0, tone_hz=6e6)
