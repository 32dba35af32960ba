"""What the power examples send to their displays, against the core on the same channels."""

import numpy as np
import pytest
import yaml
from gnuradio import timerev
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.streams import Purpose
from grc.companion import ROOT
from scipy.special import j0

PROFILE = timerev.profile("model2", 2.5)
ANTENNAS, SEED, SYMBOLS, REALIZATIONS = 4, 1, 10_000, 20


def displayed(examples, name, displays, folder, also, vlen=1, copies=1):
    """Each display's inputs after REALIZATIONS channels, and the value of the expression `also`."""
    wires = yaml.safe_load((ROOT / "examples" / f"{name}.grc").read_text())["connections"]
    taps = [
        (end, start, int(port))
        for start, port, end, _ in sorted(wires, key=lambda wire: wire[3])
        if end in displays
    ]
    sink = f"__import__('gnuradio.blocks').blocks.vector_sink_f({vlen})"
    # The run starts again from its first channel, with a recorder beside each display input.
    rewire = ["top.stop()", "top.wait()", f"setattr(top, 'taps', [{sink} for _ in {taps}])"]
    for index, (_, start, port) in enumerate(taps):
        rewire.append(f"top.connect((top.{start}, {port}), top.taps[{index}])")
    rewire.append("top.start()")
    count = REALIZATIONS * copies * vlen
    steps = [
        *({"read": statement} for statement in rewire),
        {
            "until": f"all(len(tap.data()) >= {count} for tap in top.taps)",
            "read": f"[tap.data()[{count - vlen}:{count}] for tap in top.taps]",
        },
        {"read": also},
    ]
    *_, values, extra = examples.run_qt(name, steps, folder)
    shown = {display: [] for display in displays}
    for (display, _, _), value in zip(taps, values, strict=True):
        shown[display].append(value)
    return {display: np.squeeze(inputs) for display, inputs in shown.items()}, extra


def pulse_powers(scheme, eq_length, distance):
    """Mean signal, ISI and total power of the pulse at a distance from the intended receiver."""
    sounded = FadingChannels(PROFILE, ANTENNAS, SEED)
    other = FadingChannels(PROFILE, ANTENNAS, SEED, Purpose.UNINTENDED_CHANNEL)
    a = j0(2 * np.pi * distance)
    powers = []
    for realization in range(REALIZATIONS):
        design = timerev.design(sounded.draw(realization), scheme, eq_length)
        heard = a * sounded.draw(realization) + np.sqrt(1 - a * a) * other.draw(realization)
        taps = np.abs(design.pulse(heard)) ** 2
        powers.append([taps[design.delay], np.delete(taps, design.delay).sum(), taps.sum()])
    return np.mean(powers, axis=0)


def isi_standard_error(eq_length):
    """Of the mean ISI, from random symbols. It is large when a few spectral nulls hold the ISI."""
    channels, variance = FadingChannels(PROFILE, ANTENNAS, SEED), 0
    for cir in map(channels.draw, range(REALIZATIONS)):
        design = timerev.design(cir, "etr", eq_length)
        echoes = design.pulse(cir)
        echoes[design.delay] = 0
        lags = np.correlate(echoes, echoes, "full")[len(echoes) :]
        variance += 2 * np.sum(np.abs(lags) ** 2) / SYMBOLS
    return np.sqrt(variance) / REALIZATIONS


def decibels(power):
    return 10 * np.log10(power)


def test_spatial_focusing_shows_the_powers_of_the_pulses(examples, tmp_path):
    panels = ["intended_powers", "unintended_powers", "focusing"]
    displays = [f"{scheme}_{panel}" for scheme in ("tr", "etr") for panel in panels]
    shown, (tr_text, etr_text) = displayed(
        examples, "spatial_focusing", displays, tmp_path, also="top.tr_theory, top.etr_theory"
    )
    for scheme, eq_length in [("tr", None), ("etr", 97)]:
        intended, unintended = (pulse_powers(scheme, eq_length, d) for d in (0, 0.38))
        assert shown[f"{scheme}_intended_powers"] == pytest.approx(intended, rel=0.01)
        # The weak unintended signal has a standard error of sqrt(2 ISI / signal / symbols): 1.2 %.
        signal, *rest = shown[f"{scheme}_unintended_powers"]
        assert signal == pytest.approx(unintended[0], rel=0.05)
        assert rest == pytest.approx(unintended[1:], rel=0.01)
        effective, _, apparent = decibels(intended / unintended)
        assert shown[f"{scheme}_focusing"][0] == pytest.approx(effective, abs=0.2)
        assert shown[f"{scheme}_focusing"][1] == pytest.approx(apparent, abs=0.05)
    shared, squares = j0(2 * np.pi * 0.38) ** 2, np.sum(PROFILE**2)
    leak = shared * ANTENNAS + (1 - shared) * squares
    effective, apparent = decibels(
        [ANTENNAS / leak, (ANTENNAS + 1 - squares) / (leak + 1 - squares)]
    )
    assert tr_text == f"effective {effective:.2f} dB, apparent {apparent:.2f} dB"
    assert f"{decibels(ANTENNAS):.2f} dB" in etr_text


def test_the_distance_slider_begins_new_means_at_once(examples, tmp_path):
    meters = "[top.tr_intended_meter, top.tr_unintended_meter, top.etr_unintended_meter]"
    slider = "top._distance_win.findChild(__import__('PyQt5.Qt').Qt.QSlider)"
    count = "top.tr_unintended_meter.realizations()"
    settled = [
        {"until": f"{count} < 20"},
        {
            "until": f"min(meter.realizations() for meter in {meters}) >= 20",
            "read": f"top.tr_theory, [(m.realizations(), m.signal_power()) for m in {meters}]",
        },
    ]
    steps = [{"until": f"{count} >= 20"}, {"slide": {"distance": 0.2}}, *settled]
    readings = examples.run_qt(
        "spatial_focusing", [*steps, {"read": f"{slider}.setValue(0)"}, *settled], tmp_path
    )
    for distance, (text, shown) in [(0.2, readings[3]), (0, readings[6])]:
        shared = j0(2 * np.pi * distance) ** 2
        leak = shared * ANTENNAS + (1 - shared) * np.sum(PROFILE**2)
        assert text.startswith(f"effective {decibels(ANTENNAS / leak):.2f} dB")
        settings = [("tr", None, 0), ("tr", None, distance), ("etr", 97, distance)]
        for (bursts, signal), (scheme, eq_length, place) in zip(shown, settings, strict=True):
            core = timerev.theory.measure(
                PROFILE, ANTENNAS, scheme, eq_length, None, bursts, SEED, distance=place
            )
            assert signal == pytest.approx(core.unintended_signal.value, rel=0.01)


def test_equalizer_length_plots_the_powers_of_the_pulses(examples, tmp_path):
    shown, step = displayed(examples, "equalizer_length", ["plot"], tmp_path, "top.eq_step", 5, 2)
    assert step == len(PROFILE) - 1
    for point, eq_length in zip(shown["plot"].T, range(1, 5 * step, step), strict=True):
        core = timerev.theory.measure(
            PROFILE, ANTENNAS, "etr", eq_length, realizations=REALIZATIONS, seed=SEED
        )
        signal, isi = 10 ** (point / 10)
        assert signal == pytest.approx(core.signal.value, rel=0.005)
        assert isi == pytest.approx(core.isi.value, abs=4 * isi_standard_error(eq_length))
