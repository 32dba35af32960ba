"""What the examples with a vector plot draw, against the core on the same channels."""

import os

import numpy as np
import pytest
import yaml
from gnuradio import timerev
from gnuradio.timerev.core.channels import FadingChannels
from gnuradio.timerev.core.exact import bit_error_rates
from grc.companion import ROOT
from links import assert_close


def generate(platform, workspace, folder, graph):
    # Parallel workers share the workspace, and number their folders alike.
    program = graph["options"]["parameters"]["id"] = f"changed_{folder.name}_{os.getpid()}"
    changed = platform.make_flow_graph()
    changed.import_data(graph)
    changed.rewrite()
    changed.validate()
    assert changed.is_valid(), changed.get_error_messages()
    changed.grc_file_path = str(folder / "changed.grc")
    platform.Generator(changed, str(workspace.folder)).write()
    return program


def drawn(platform, workspace, folder, name, variables, vectors):
    """Runs an example with other values; gives the first `vectors` of each line, by its source."""
    graph = yaml.safe_load((ROOT / "examples" / f"{name}.grc").read_text())
    by_name = {block["name"]: block for block in graph["blocks"]}
    for variable, value in variables.items():
        by_name[variable]["parameters"]["value"] = repr(value)
    readings = {}
    for start, port, end, end_port in list(graph["connections"]):
        # Each line reaches its plot doubled, through an Interleave.
        if by_name[end]["id"] == "blocks_interleave" and end_port == "0":
            vlen, states = by_name[end]["parameters"]["vlen"], by_name[end]["states"]
            for suffix, key, more in [
                ("head", "blocks_head", {"num_items": str(vectors)}),
                ("record", "blocks_vector_sink_x", {}),
            ]:
                parameters = {"type": "float", "vlen": vlen, **more}
                block = {"name": f"{start}_{suffix}", "id": key, "parameters": parameters}
                graph["blocks"].append({**block, "states": states})
            graph["connections"].append([start, port, f"{start}_head", "0"])
            graph["connections"].append([f"{start}_head", "0", f"{start}_record", "0"])
            readings[start] = {
                "until": f"top.{start}_record.nitems_read(0) == {vectors}",
                "read": f"list(top.{start}_record.data())",
            }
    program = generate(platform, workspace, folder, graph)
    lines = workspace.run_qt(program, list(readings.values()), folder)
    return {key: np.reshape(line, (vectors, -1)) for key, line in zip(readings, lines, strict=True)}


def channels_of(settings):
    profile = timerev.profile(settings["channel"], settings["tap_spacing"])
    return profile, FadingChannels(profile, settings["antennas"], settings["seed"])


SAVED = {"channel": "model2", "tap_spacing": 2.5, "antennas": 4, "seed": 1}
OTHER = {"channel": "model1", "tap_spacing": 10, "antennas": 8, "seed": 7}


@pytest.mark.parametrize("changes", [{}, {**OTHER, "realization": 3}], ids=["saved", "other"])
def test_impulse_responses_are_the_designed_pulses(platform, workspace, tmp_path, changes):
    settings = {**SAVED, "realization": 0, **changes}
    lines = drawn(platform, workspace, tmp_path, "impulse_responses", changes, 1)
    profile, channels = channels_of(settings)
    cir = channels.draw(settings["realization"])
    assert_close(lines["cir_vector"][0], np.abs(cir[0]))
    for scheme in ["tr", "etr"]:
        pulse = timerev.design(cir, scheme, 3 * len(profile) - 2).pulse(cir)
        assert_close(lines[f"{scheme}_vector"][0], np.abs(pulse))


def test_impulse_responses_reach_the_screen(examples, tmp_path):
    """The stock Vector Sink draws zeros when given a single vector, so look at its pixels."""
    steps = []
    for plot, colour in [("tr_plot", 0xFFFF0000), ("etr_plot", 0xFF0000FF)]:
        rows = f"sum({colour} in (image.pixel(x, y) for x in range(image.width())) for y in ys)"
        height = f"(lambda image, ys: {rows})(top._{plot}_win.grab().toImage(), range(0, 300, 10))"
        steps.append({"until": f"{height} > 5", "read": height})
    assert min(examples.run_qt("impulse_responses", steps, tmp_path)) > 5


@pytest.mark.parametrize(
    "changes",
    [{}, {**OTHER, "modulation": "qpsk", "snrs_db": range(-8, 3, 5), "symbols": 30_000}],
    ids=["saved", "other"],
)
def test_error_rate_curves_are_the_exact_rates_beside_theory(
    platform, workspace, tmp_path, changes
):
    saved = {**SAVED, "modulation": "bpsk", "snrs_db": range(-10, 13, 2), "symbols": 20_000}
    settings, count = {**saved, **changes}, 12
    antennas, snrs, modulation = (settings[key] for key in ["antennas", "snrs_db", "modulation"])
    lines = drawn(platform, workspace, tmp_path, "error_rate_curves", changes, count)
    profile, channels = channels_of(settings)
    bits = count * settings["symbols"] * np.log2(len(timerev.constellation(modulation)))
    for scheme in ["tr", "etr"]:
        rates = []
        for cir in map(channels.draw, range(count)):
            precoder = timerev.design(cir, scheme, 3 * len(profile) - 2)
            noise = 10 ** (-np.array(snrs) / 10)
            pulse = precoder.pulse(cir)
            rates.append(bit_error_rates(pulse, precoder.delay, precoder.gain, modulation, noise))
        expected = bits * np.mean(rates, axis=0)
        errors = bits * 10 ** lines[f"{scheme}_log"][-1]
        # On given channels only the counting error is left.
        assert np.all(np.abs(errors - expected) <= 4 * np.sqrt(expected) + 1), (errors, expected)
    for name, rates in [
        ("tr_theory_log", timerev.theory.tr_error_rate(profile, antennas, snrs, modulation)),
        ("etr_theory_log", timerev.theory.etr_error_bound(antennas, snrs, modulation)),
    ]:
        np.testing.assert_allclose(lines[name][-1], np.log10(rates), atol=1e-3)


def test_live_demo_takes_64_antennas_from_one_variable(platform, workspace, tmp_path):
    graph = yaml.safe_load((ROOT / "examples" / "live_demo.grc").read_text())
    next(b for b in graph["blocks"] if b["name"] == "antennas")["parameters"]["value"] = "64"
    program = generate(platform, workspace, tmp_path, graph)
    step = {"until": "top.tr_ber.bits() > 20_000", "read": "top.tr_ber.ber()"}
    # With 4 antennas the interference alone gives about 0.02.
    assert workspace.run_qt(program, [step], tmp_path)[0] < 1e-4
