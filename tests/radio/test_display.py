"""What the receiver shows is true now: the SNR expires, and level and overload follow."""

import numpy as np
import pytest
from gnuradio import timerev
from gnuradio.timerev.radio.listener import Listener
from gnuradio.timerev.radio.transmit import Modulator
from scipy import special

FORMAT = timerev.BurstFormat()
SLOW = timerev.BurstFormat(sample_rate=1e6)


def noise(count, deviation=0.0141):
    return deviation * np.random.default_rng(count).standard_normal(2 * count, "f").view("F")


def sounding(number, loss_db=0, length=20_000):
    sent = Modulator(FORMAT).sounding(number).samples
    heard = noise(length)
    heard[5000:][: sent.shape[1]] += (sent[0] + 1j * sent[1]) * 10 ** (-loss_db / 20)
    return heard


@pytest.mark.parametrize("before", [1, 5])
@pytest.mark.parametrize(
    ("isolation", "leaks"), [(10, True), (21, False), (30, False), (40, False)]
)
def test_the_lab_guides_leakage_check_gives_the_right_verdict(before, isolation, leaks):
    listener = Listener(FORMAT)
    for number in range(before):
        listener.push(sounding(number))
    with_antenna = listener.status().snr_db
    assert 20 < with_antenna < 25
    for number in range(before, before + 20):
        listener.push(sounding(number, isolation))
    status = listener.status()
    assert (status.snr_db is not None and status.snr_db > with_antenna - 20) == leaks
    if isolation >= 30:
        assert (status.snr_db, status.carrier_offset, status.outside) == (None, None, None)
        assert str(status).startswith("SNR unknown")


@pytest.mark.parametrize("period", [20_000, 400_000])
def test_the_snr_outlasts_two_missed_soundings_but_not_four_and_comes_back(period):
    listener, shown = Listener(SLOW), []
    for number, loss_db in enumerate([0, 0, 99, 0, 99, 99, 99, 99, 0]):
        listener.push(sounding(number, loss_db, period)[:19_000])
        shown.append(listener.status().snr_db is not None)
        listener.gap(period - 19_000)
    assert shown[:6] == [True] * 6 and shown[7:] == [False, True]


def test_level_and_overload_follow_the_last_tenth_of_a_second():
    listener = Listener(SLOW)
    assert listener.status().level_dbfs is None
    listener.push(np.clip(noise(200_000, 0.6).view("f"), -1, 1).view("F"))
    inside = special.erf(0.99 / 0.6 / np.sqrt(2))
    assert listener.status().overload == pytest.approx(1 - inside**2, rel=0.04)
    assert "OVERLOAD" in str(listener.status())
    listener.push(noise(110_000, 0.01))
    status = listener.status()
    assert status.level_dbfs == pytest.approx(10 * np.log10(2e-4), abs=0.1)
    assert status.overload == 0 and str(status).endswith("level -37.0 dBFS")


def test_the_level_does_not_depend_on_cuts_and_survives_a_nan():
    samples, levels = noise(100_000), []
    samples[:100] = np.nan
    for cuts in ([], [0, 1, 2, 40, 40, 31_745, 70_001]):
        listener = Listener(FORMAT)
        for part in np.split(samples, cuts):
            listener.push(part)
        listener.flush()
        levels.append(listener.status().level_dbfs)
    assert levels[0] == levels[1] == pytest.approx(20 * np.log10(0.0141) + 3.01, abs=0.3)
