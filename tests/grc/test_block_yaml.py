"""The block descriptions against the Python blocks. A new block needs only rows in the tables."""

import inspect
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml
from gnuradio import timerev
from gnuradio.grc.core import schema_checker
from gnuradio.timerev.core.precoding import SCHEMES
from grc.companion import BLOCK_FILES, BLOCKS, Canvas, stream_ports

CIR = "[[1, 0.5j, 0.1], [0.3, -1, 0.2j]]"
PRECODERS = ["tr_precoder", "etr_precoder", "precoder"]
CIR_BLOCKS = [*PRECODERS, "miso_channel"]
RADIO_ENDS = ["transmitter", "receiver"]
RADIO_BLOCKS = [*RADIO_ENDS, "channel_estimator", "virtual_radio"]
FOUR_ANTENNAS = {"format": "timerev.BurstFormat(antennas=4)"}
MODULATIONS = ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"', "stock_qpsk"]

# Python's None means "needed unless cir is given", which would leave a new block in error.
CANVAS_DEFAULTS = {name: {"antennas": 4, "cir_length": 33} for name in CIR_BLOCKS}
for name in PRECODERS:
    CANVAS_DEFAULTS[name]["length_tag"] = ""
CANVAS_DEFAULTS |= {name: {"format": timerev.BurstFormat()} for name in RADIO_BLOCKS}
# A block's ID is text on the canvas.
CANVAS_DEFAULTS["imperfect_estimate"] = {"source": "", "antennas": 4, "cir_length": 33}
CANVAS_DEFAULTS["nearby_channel"] = CANVAS_DEFAULTS["imperfect_estimate"]
CANVAS_DEFAULTS["multiuser_precoder"] = CANVAS_DEFAULTS["precoder"] | {
    "users": 2,
    "noise_power": 0.1,
}
CANVAS_DEFAULTS["transmitter"]["clock"] = ""
CANVAS_DEFAULTS["miso_link"] = {"length_tag": ""}
# A text field is left out by leaving it empty.
CANVAS_DEFAULTS["channel_file_source"] = dict.fromkeys(["path", "variable", "columns", "axes"], "")
# Variables, which have no ports, and their Python names.
VARIABLES = {"burst_format": "BurstFormat"}
# They take the flowgraph itself, and the examples test them.
PORTLESS = ["exit_on_error", "usrp_setup"]
# Parameters that call a method instead of being an argument.
CANVAS_ONLY = {"ber_sink": {"restart_on"}, "receiver": {"restart_on"}}
CANVAS_ONLY["precoder"] = CANVAS_ONLY["miso_link"] = {"function"}

# Block, parameters, and the vector length of each stream input and output.
MODES = [
    ("channel_file_source", {"path": "room.npy"}, [], [6]),
    ("channel_file_source", {"path": "room.npy", "trim": "False"}, [], [8]),
    ("channel_file_source", {"path": "room.npy", "axes": "rx,taps", "rx": 1}, [], [3]),
    ("channel_source", {}, [], [132]),
    ("channel_source", {"channel": '"model1"', "tap_spacing": 10, "antennas": 2}, [], [18]),
    ("channel_source", {"tap_spacing": 4, "antennas": 1}, [], [21]),
    ("channel_source", {"channel": "[0.6, 0.3, 0.1]"}, [], [12]),
    ("channel_source", {"channel": "timerev.model2(5)"}, [], [68]),
    ("channel_source", {"channel": '"tgn-d"', "k_factor": '"los"', "correlation": 0.5}, [], [160]),
    ("channel_source", {"channel": '"tgn-b"', "bandwidth": 20e6, "k_factor": -3}, [], [12]),
    ("channel_source", {"antennas": 2, "correlation": "[[1, 0.5j], [-0.5j, 1]]"}, [], [66]),
    *[("symbol_source", {"modulation": each}, [], [1]) for each in MODULATIONS],
    *[
        row
        for name in PRECODERS
        for row in [
            (name, {}, [1, 132], [1] * 4),
            (name, {"antennas": 1, "cir_length": 9, "symbols": 50, "guard": 20}, [1, 9], [1]),
            (name, {"cir": CIR}, [1], [1] * 2),
            (name, {"cir": "[1, 0.5]"}, [1], [1]),
            (name, {"length_tag": "packet_len", "symbols": 50}, [1, 132], [1] * 4),
            (name, {"cir": f"numpy.array({CIR})", "symbols": 50}, [1], [1] * 2),
        ]
    ],
    ("etr_precoder", {"scheme": "mmse", "noise_power": 0.1}, [1, 132], [1] * 4),
    ("etr_precoder", {"cir": CIR, "eq_length": 5, "delay": 8}, [1], [1] * 2),
    *[("precoder", {"scheme": each, "noise_power": 0.1}, [1, 132], [1] * 4) for each in SCHEMES],
    ("precoder", {"scheme": "tr-backoff", "rate_backoff": 2, "delay": 3}, [1, 132], [1] * 4),
    ("miso_link", {"scheme": "tr-backoff", "rate_backoff": 2}, [1, 132], [1]),
    ("miso_channel", {}, [1, 1, 1, 1, 132], [1]),
    ("miso_channel", {"antennas": 1, "cir_length": 9, "snr_db": -3}, [1, 9], [1]),
    ("miso_channel", {"cir": CIR, "channel_energy": 2}, [1, 1], [1]),
    *[("miso_link", {"scheme": each, "snr_db": 5}, [1, 132], [1]) for each in SCHEMES],
    ("miso_link", {"scheme": "function", "function": "lambda cir, noise: cir"}, [1, 132], [1]),
    ("miso_link", {"length_tag": "packet_len"}, [1, 132], [1]),
    ("miso_link", {"scheme": "mmse", "sweep_db": "[0, 3]", "snr_db": 5}, [1, 132], [2]),
    ("miso_link", {"scheme": "tr", "antennas": 8, "sweep_db": "range(-4, 5, 2)"}, [1, 264], [5]),
    ("miso_link", {"eq_length": 9, "sweep_db": "[3]", "modulation": "stock_qpsk"}, [1, 132], [1]),
    ("nearby_channel", {"source": "cirs", "antennas": 2, "cir_length": 3}, [6], [6]),
    ("imperfect_estimate", {}, [132], [132]),
    ("imperfect_estimate", {"antennas": 2, "cir_length": 9, "estimate_error": -10}, [18], [18]),
    ("pilot_correction", {"pilots": 4, "correct_phase": "False"}, [1, 1], [1]),
    ("precoder", {"scheme": "function", "function": "lambda h, n: h"}, [1, 132], [1] * 4),
    ("precoder", {"scheme": "taps", "taps": CIR, "cir": CIR, "delay": 1}, [1], [1] * 2),
    ("multiuser_channel_source", {}, [], [132] * 2),
    ("multiuser_channel_source", {"users": 3, "tap_spacing": 10}, [], [36] * 3),
    ("multiuser_precoder", {}, [1, 1, 132, 132], [1] * 4),
    ("multiuser_precoder", {"users": 1, "length_tag": "packet_len"}, [1, 132], [1] * 4),
    ("multiuser_precoder", {"users": 3, "scheme": '"intr"'}, [1] * 3 + [132] * 3, [1] * 4),
    ("multiuser_precoder", {"cirs": f"[{CIR}] * 3", "scheme": "lambda h, n: h"}, [1] * 3, [1] * 2),
    ("one_tap_receiver", {"user": 3}, [1], [1]),
    ("one_tap_receiver", {"timing_offset": -3}, [1], [1]),
    *[("power_meter", {"average": each}, [1, 1], [1] * 3) for each in ["True", "False"]],
    *[("ber_sink", {"modulation": each}, [1, 1], [1]) for each in MODULATIONS],
    ("ber_sink", {"max_errors": 100, "label": "A", "restart_on": "(1, 2)"}, [1, 1], [1]),
    ("transmitter", {}, [], [1] * 2),
    ("transmitter", {**FOUR_ANTENNAS, "schemes": '["mmse"]', "eq_length": 9}, [], [1] * 4),
    ("receiver", {}, [1], [1] * 4),
    ("receiver", {"payload": "packets", "schemes": '("tr", lambda h, n: h)'}, [1], [1] * 2),
    ("transmitter", {"payload": "packets"}, [], [1] * 2),
    ("receiver", {"schemes": '("tr", "etr", "mmse")'}, [1], [1] * 6),
    ("channel_estimator", {}, [1], []),
    ("estimate_subscriber", {"address": "inproc://estimates"}, [], []),
    ("virtual_radio", {}, [1] * 2, [1]),
    ("virtual_radio", {"channel": '"tgn-e"'}, [1] * 2, [1]),
    ("virtual_radio", {**FOUR_ANTENNAS, "channel": "[1, 0.5]"}, [1] * 4, [1]),
]

# Block, parameters, and a part of the assert that must fail.
BAD_VALUES = [
    ("multiuser_channel_source", {"users": 65}, "users <= 64"),
    ("multiuser_precoder", {"users": 5, "scheme": '"mu-etr"'}, "users <= antennas"),
    ("one_tap_receiver", {"user": -1}, "user in range"),
    ("channel_file_source", {}, "len(path) > 0"),
    ("channel_file_source", {"rx": -1}, "rx >= 0"),
    ("channel_source", {"channel": '"model3"'}, "channel in"),
    ("channel_source", {"channel": "[1, -0.5]"}, "min(channel) >= 0"),
    ("channel_source", {"channel": "[0, 0]"}, "sum(channel) > 0"),
    ("channel_source", {"tap_spacing": 0}, "tap_spacing > 0"),
    ("channel_source", {"antennas": 0}, "1 <= antennas"),
    ("channel_source", {"bandwidth": 20}, "bandwidth >= 1e4"),
    ("channel_source", {"bandwidth": 20e6, "tap_spacing": 5}, "tap_spacing is None and"),
    ("channel_source", {"k_factor": '"los"'}, "startswith"),
    ("channel_source", {"correlation": 1.5}, "abs(correlation)"),
    ("channel_source", {"correlation": "numpy.eye(3)"}, "shape(correlation)"),
    ("channel_source", {"correlation": "2 * numpy.eye(4) - 1"}, "eigvalsh"),
    ("channel_source", {"realizations": -1}, "realizations >= 0"),
    ("symbol_source", {"modulation": '"fsk"'}, "modulation in"),
    ("symbol_source", {"symbols": 0}, "symbols >= 1"),
    *[
        (name, {key: -1}, f"{key} >= 0")
        for key in ["seed", "first_realization"]
        for name in ["channel_source", "symbol_source", "miso_channel"]
    ],
    *[
        row
        for name in CIR_BLOCKS
        for row in [
            (name, {"antennas": 0}, "1 <= antennas"),
            (name, {"cir_length": 4097}, "cir_length <= 4096"),
            (name, {"cir": "[[[1]]]"}, "ndim"),
            (name, {"cir": "[[1, numpy.nan]]"}, "isfinite"),
            (name, {"cir": "[[0, 0]]"}, "any(cir)"),
        ]
    ],
    *[
        row
        for name in PRECODERS
        for row in [
            (name, {"symbols": 0}, "symbols >= 1"),
            (name, {"symbols": 2.5}, "isinstance(symbols"),
            (name, {"guard": -1}, "guard >= 0"),
            (name, {"guard": 2.5}, "isinstance(guard"),
        ]
    ],
    ("etr_precoder", {"eq_length": 0}, "1 <= eq_length"),
    ("etr_precoder", {"eq_length": 2.5}, "isinstance(eq_length"),
    ("etr_precoder", {"delay": -1}, "delay >= 0"),
    ("etr_precoder", {"delay": 2.5}, "isinstance(delay"),
    ("etr_precoder", {"cir": CIR, "eq_length": 5, "delay": 9}, "delay <="),
    ("etr_precoder", {"scheme": "mmse"}, "noise_power is not None"),
    ("etr_precoder", {"scheme": "mmse", "noise_power": -1}, "noise_power >= 0"),
    ("precoder", {"scheme": "function"}, "callable(function)"),
    ("precoder", {"scheme": "taps", "taps": CIR}, "== (antennas"),
    ("precoder", {"scheme": "real-mmse"}, "noise_power is not None"),
    ("precoder", {"scheme": "tr-backoff", "rate_backoff": 0}, "1 <= rate_backoff"),
    *[(name, {"scheme": "joint-zf", "antennas": 1}, ">= 2") for name in ["precoder", "miso_link"]],
    ("miso_channel", {"snr_db": "numpy.nan"}, "snr_db >"),
    ("miso_channel", {"channel_energy": 0}, "channel_energy > 0"),
    ("miso_link", {"scheme": "function"}, "callable(function)"),
    ("miso_link", {"antennas": 0}, "1 <= antennas"),
    ("miso_link", {"symbols": 0}, "symbols >= 1"),
    ("miso_link", {"eq_length": 0}, "1 <= eq_length"),
    ("miso_link", {"sweep_db": 3}, "ndim(sweep_db)"),
    ("miso_link", {"sweep_db": "[0, numpy.nan]"}, "isfinite(sweep_db)"),
    ("imperfect_estimate", {"doppler": 10, "age": 0.01}, "bool(source)"),
    ("nearby_channel", {}, "isidentifier"),
    ("nearby_channel", {"distance": -1}, "distance >= 0"),
    ("imperfect_estimate", {"source": "the source"}, "isidentifier"),
    ("imperfect_estimate", {"estimate_error": 200}, "estimate_error <="),
    *[("imperfect_estimate", {key: -1}, f"{key} >= 0") for key in ["doppler", "age", "seed"]],
    ("imperfect_estimate", {"receiver_gain": '"blind"'}, "receiver_gain in"),
    ("pilot_correction", {"pilots": 0}, "1 <= pilots"),
    ("ber_sink", {"modulation": "4"}, "modulation in"),
    ("ber_sink", {"max_errors": -1}, "max_errors >= 0"),
    ("ber_sink", {"report_every": 0}, "report_every >= 1"),
    *[(name, {"format": 2}, "isinstance(format") for name in RADIO_BLOCKS],
    *[(name, {"schemes": '("zf",)'}, "callable(each)} <=") for name in RADIO_ENDS],
    *[(name, {"schemes": '("tr", "tr")'}, "len(set(schemes))") for name in RADIO_ENDS],
    ("transmitter", {"sounding_period": 0}, "sounding_period > 0"),
    ("transmitter", {"lead": 20}, "lead <= 0.32"),
    ("usrp_setup", {"lo_offset": 5e6}, "lo_offset == 0"),
    ("transmitter", {"clock": "the sink"}, "isidentifier"),
    ("burst_format", {"samples_per_symbol": 1}, "samples_per_symbol"),
    ("estimate_subscriber", {"address": "localhost"}, "in address"),
    ("virtual_radio", {"coherence": -1}, "coherence >= 0"),
]

# Block, parameters that use the variable `live`, its two values, and the method that gets them.
LIVE_VALUES = [
    *[(name, {"cir": "live"}, [[1, 0.5]], [[0.5, 1]], "set_cir") for name in CIR_BLOCKS],
    ("etr_precoder", {"scheme": "mmse", "noise_power": "live"}, 0.1, 0.2, "set_noise_power"),
    ("precoder", {"scheme": "real-mmse", "noise_power": "live"}, 0.1, 0.2, "set_noise_power"),
    ("miso_link", {"scheme": "mmse", "snr_db": "live"}, 10, -3, "set_snr_db"),
    ("miso_channel", {"snr_db": "live"}, 10, -3, "set_snr_db"),
    *[
        ("imperfect_estimate", {key: "live"}, 0, 5, f"set_{key}")
        for key in ["estimate_error", "doppler", "age"]
    ],
    ("pilot_correction", {"pilots": "live"}, 4, 8, "set_pilots"),
    ("ber_sink", {"restart_on": "live"}, 10, 5, "restart_on"),
    ("receiver", {"restart_on": "live"}, 10, 5, "restart_on"),
    ("virtual_radio", {"snr_db": "live"}, 10, 5, "set_snr_db"),
    ("virtual_radio", {"realization": "live"}, 0, 5, "set_realization"),
]


@pytest.mark.parametrize("path", BLOCK_FILES, ids=BLOCKS)
def test_description_follows_the_schema(path):
    description = yaml.safe_load(path.read_text())
    checker = schema_checker.Validator(schema_checker.BLOCK_SCHEME)
    assert checker.run(description), checker.messages
    assert path.name == f"{description['id']}.block.yml"
    assert description["category"] == "[Time Reversal]"
    for parameter in description.get("parameters", []):
        assert parameter["label"] in description["documentation"]


@pytest.mark.parametrize(
    ("name", "offers"),
    [
        ("precoder", lambda rules: True),
        ("etr_precoder", lambda rules: rules.eq_length),
        ("miso_link", lambda rules: True),
    ],
)
def test_menu_has_every_scheme_that_the_block_takes(platform, name, offers):
    menu = Canvas(platform, name, {}).block.params["scheme"].options
    built_in = [option for option in menu if option not in ("function", "taps")]
    assert built_in == [scheme for scheme, rules in SCHEMES.items() if offers(rules)]


def test_every_block_has_a_mode():
    assert {name for name, *_ in MODES} == set(BLOCKS) - {*VARIABLES, *PORTLESS}


def test_ambiguous_file_shows_its_cure_on_the_canvas(platform, tmp_path):
    np.savez(tmp_path / "room.npz", a=[1, 1j], b=[1j, 1])
    canvas = Canvas(platform, "channel_file_source", {"path": str(tmp_path / "room.npz")})
    assert any("several arrays" in error for error in canvas.errors()), canvas.errors()


def test_burst_format_is_a_variable(platform, tmp_path):
    canvas = Canvas(platform, "burst_format", {"antennas": 3, "modulation": '"16qam"'})
    expected = timerev.BurstFormat(antennas=3, modulation="16qam")
    assert canvas.graph.evaluate("block") == canvas.build(tmp_path).block == expected


@pytest.mark.parametrize("name", [name for name in BLOCKS if name not in PORTLESS])
def test_parameters_match_the_python_signature(platform, name):
    arguments = inspect.signature(getattr(timerev, VARIABLES.get(name, name))).parameters
    expected = {key: argument.default for key, argument in arguments.items()}
    expected.update(CANVAS_DEFAULTS.get(name, {}))
    block = Canvas(platform, name, {}).block
    description = yaml.safe_load(Path(block.loaded_from).read_text())
    keys = {parameter["id"] for parameter in description.get("parameters", [])}
    keys -= CANVAS_ONLY.get(name, set())
    assert {key: block.params[key].get_evaluated() for key in keys} == expected


@pytest.mark.parametrize(("name", "parameters", "inputs", "outputs"), MODES)
def test_mode_makes_a_block_with_the_ports_shown(
    platform, tmp_path, monkeypatch, name, parameters, inputs, outputs
):
    monkeypatch.chdir(tmp_path)
    np.save("room.npy", [[0, 1, 0.5j, 0.1], [0, -1, 0.3, 0.2j]])
    canvas = Canvas(platform, name, parameters, {"cirs": f"[{CIR}]"})
    shown = canvas.block
    assert [port.vlen for port in stream_ports(shown.active_sinks)] == inputs
    assert [port.vlen for port in stream_ports(shown.active_sources)] == outputs
    # Connecting checks each port's name or number, and item size, against the real block.
    made = canvas.build(tmp_path).block
    assert made.input_signature().min_streams() == len(inputs)
    assert made.output_signature().max_streams() == len(outputs)


@pytest.mark.parametrize(("name", "parameters", "condition"), BAD_VALUES)
def test_bad_value_trips_its_assert(platform, name, parameters, condition):
    errors = Canvas(platform, name, parameters).errors()
    assert any(condition in error and error.endswith("failed.") for error in errors), errors


@pytest.mark.parametrize(("name", "parameters", "first", "second", "method"), LIVE_VALUES)
def test_variable_reaches_the_block(platform, tmp_path, name, parameters, first, second, method):
    top = Canvas(platform, name, parameters, {"live": first}).build(tmp_path)
    with mock.patch.object(top.block, method, wraps=getattr(top.block, method)) as setter:
        top.set_live(second)
    setter.assert_called_once_with(second)


@pytest.mark.parametrize("label", ["TR", "2 antennas", 'it\'s "ETR"', "a\\b {c} ${d} 5 %", "1e3"])
def test_label_stays_text(platform, tmp_path, label):
    canvas = Canvas(platform, "ber_sink", {"label": label})
    with mock.patch.object(timerev, "ber_sink", wraps=timerev.ber_sink) as make:
        canvas.build(tmp_path)
    assert make.call_args.kwargs["label"] == label
