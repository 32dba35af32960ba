"""The example with a noisy, aged estimate."""

import numpy as np
import pytest
from gnuradio import timerev
from scipy.special import j0


def error_vectors(error_db, doppler, count=300):
    """In dB, with the predicted gain and with 32 pilots, for the example's other settings."""
    profile, kept = timerev.profile("model2", 10), j0(2 * np.pi * doppler * 0.01)
    parts = np.random.default_rng(0).normal(size=(2, count, 3, 4, len(profile))) / np.sqrt(2)
    errors = []
    for old, fresh, noise in parts[0] + 1j * parts[1]:
        cir = (kept * old + np.sqrt(1 - kept**2) * fresh) * np.sqrt(profile)
        estimate = old * np.sqrt(profile) + noise * np.sqrt(10 ** (error_db / 10) / len(profile))
        precoder = timerev.design(estimate, "etr", 3 * len(profile) - 2)
        pulse = precoder.pulse(cir)
        peak = pulse[precoder.delay]
        rest = np.sum(np.abs(pulse) ** 2) - abs(peak) ** 2 + 10**-2.5
        predicted = (rest + abs(peak - precoder.gain) ** 2) / abs(precoder.gain) ** 2
        errors.append([predicted, rest / abs(peak) ** 2 * (1 + 1 / 32)])
    return 10 * np.log10(np.mean(errors, axis=0))


def test_imperfect_knowledge_follows_the_sliders(examples, tmp_path):
    levels = "[top.predicted_probe.level(), top.measured_probe.level()]"
    start = {"until": f"all({levels})", "read": levels}
    mark = {"read": "setattr(top, 'mark', top.estimate.nitems_written(0))"}
    slide = {"slide": {"estimate_error": -5, "doppler": 0}}
    # A reading covers 50 bursts, and the estimates that were already made must pass first.
    fresh = "min(p.nitems_read(0) for p in (top.predicted_probe, top.measured_probe))"
    settle = {"until": f"{fresh} * 50 > top.mark + 100", "read": levels}
    # A work call that began before the slide may still be writing.
    written = {"until": "top.estimate.nitems_written(0) > top.mark"}
    steps = [start, slide, mark, written, mark, settle]
    before, *_, after = examples.run_qt("imperfect_knowledge", steps, tmp_path)
    assert before == pytest.approx(error_vectors(-25, 6), abs=1)
    assert after == pytest.approx(error_vectors(-5, 0), abs=1)
