"""The examples with a user's own packets and precoder, against NumPy."""

import re

import numpy as np
import pytest
from gnuradio import timerev
from grc.test_examples import assert_near_theory, printed_results, pulses

STATES = np.arange(64)
# The two coded bits, as signs, of each 7-bit register whose newest bit is the lowest.
SIGNS = np.array([[2 * ((r & p).bit_count() & 1) - 1 for p in (79, 109)] for r in range(128)])


def viterbi_losses(snr_db, count=400, bits=832):
    """The share of terminated K = 7 packets, sent as BPSK over ETR, that are decoded wrongly."""
    rng = np.random.default_rng(2)
    data = np.pad(rng.integers(2, size=(count, bits)), ((0, 0), (6, 6)))
    registers = np.lib.stride_tricks.sliding_window_view(data, 7, axis=1) @ 2 ** np.arange(7)[::-1]
    sent = SIGNS[registers].reshape(count, -1)
    soft = np.array(
        [np.convolve(x, c.real, "same") for x, c in zip(sent, pulses(33, count), strict=True)]
    )
    soft += rng.normal(0, np.sqrt(10 ** (-snr_db / 10) / 2), soft.shape)
    best = np.tile(np.where(STATES, -np.inf, 0), (count, 1))
    for pair in soft.reshape(count, -1, 2).swapaxes(0, 1):
        paths = np.repeat(best, 2, axis=1) + pair @ SIGNS.T
        best = np.maximum(paths[:, :64], paths[:, 64:])
    return np.mean(best[:, 0] > np.sum(soft * sent, axis=1) + 1e-6)


@pytest.mark.parametrize("snr_db", [-6, 0])
def test_coded_packets_are_lost_as_often_as_a_viterbi_decoder_loses_them(
    examples, tmp_path, snr_db
):
    printed = examples.run("coded_packets", f"--snr-db={snr_db}", cwd=tmp_path)
    lost, sent = map(int, re.search(r"error rate \S+: (\d+) of (\d+) lost", printed).groups())
    expected = viterbi_losses(snr_db)
    spread = np.sqrt(max(expected * (1 - expected), 1 / 400) * (1 / sent + 1 / 400))
    assert (expected > 0.05) == (snr_db < 0)
    assert lost / sent == pytest.approx(expected, abs=4 * spread)


def test_own_precoder_runs_the_python_modules_function(examples, tmp_path):
    results = printed_results(examples.run("own_precoder", cwd=tmp_path))
    profile, own = timerev.profile("model2"), []
    parts = np.random.default_rng(0).normal(size=(2, 400, 4, 33))
    for cir in (parts[0] + 1j * parts[1]) * np.sqrt(profile / 2):
        tones = np.fft.fft(cir, 132)
        taps = np.fft.ifft(tones.conj() / (np.sum(np.abs(tones) ** 2, axis=0) + 10**-0.4))
        pulse = sum(map(np.convolve, np.roll(taps, 66, axis=1) / np.linalg.norm(taps), cir))
        own.append(np.pad(pulse, (31, 0)))
    for label, theory in [("ETR", pulses(33)), ("Own", np.array(own))]:
        ber, _, bits, realizations = results[label]
        assert_near_theory(ber, bits, realizations, theory, 4, "qpsk")
    assert results["Own"][0] < results["ETR"][0]
