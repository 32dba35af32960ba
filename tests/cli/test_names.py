"""An option has one name and one default, on the command line and in Python.

tests/grc/test_block_yaml.py holds GRC to Python in the same way.
"""

import argparse
import inspect
import re
from dataclasses import fields

import pytest
from gnuradio import timerev
from gnuradio.timerev.blocks.usrp import open_usrp
from gnuradio.timerev.cli import analyze, ber, link, reproduce
from gnuradio.timerev.lab.options import LinkOptions
from gnuradio.timerev.sweep.runner import Sweep
from gnuradio.timerev.sweep.study import Study

# An option takes several values under a short name; an argument's name says its unit or number.
OPTION_OF = {"snr_db": "snr", "schemes": "scheme", "timed": "timing"}
# What only a flowgraph or a function's caller has to say.
WIRING = {
    *("cir", "cir_length", "format", "path", "source", "profile", "clock", "guard"),
    *("first_realization", "realization", "channel_energy", "correct_phase", "estimate_timeout"),
    *("user", "payload", "length_tag", "taps"),
    # Only powers are measured at an unintended receiver.
    "distance",
    # The commands take it from the SNR.
    "noise_power",
}
# For each function or block, the defaults that differ from the command's, and why.
SIMULATION = {
    timerev.design: {"scheme": "the command compares two"},
    timerev.precoder: {
        "scheme": "the command compares two",
        "antennas": "a fixed cir gives it",
        "symbols": "a fixed cir streams without end",
    },
    timerev.read_channels: {},
    timerev.channel_file_source: {},
    timerev.profile: {},
    timerev.channel_source: {"realizations": "a source is endless"},
    timerev.symbol_source: {},
    timerev.miso_channel: {"antennas": "a fixed cir gives it", "snr_db": "the command sweeps"},
    timerev.imperfect_estimate: {"antennas": "the source gives it"},
    timerev.pilot_correction: {"pilots": "the command has none unless asked"},
    timerev.theory.measure: {},
}
RADIO = {
    timerev.BurstFormat: {},
    timerev.transmitter: {
        "bursts": "0 is no limit",
        "duration": "a flowgraph is endless",
        "lead": "the command has none without a device",
    },
    timerev.receiver: {},
    timerev.virtual_radio: {
        "coherence": "the block knows no soundings",
        "impairments": "None stands for the same",
    },
    open_usrp: {"lo_offset": "the command has none without a device"},
}


def options_of(command):
    parser = argparse.ArgumentParser(add_help=False)
    command.configure(parser)
    return {action.dest: action for action in parser._actions}


def single(value):
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value


def defaults_of(command):
    """What the command uses when it is told nothing."""
    description = LinkOptions() if command is link else Study()
    given = {name: single(value) for name, value in vars(description).items()}
    given["scheme"] = tuple(scheme.name for scheme in description.scheme)
    if command is link:
        return given
    curve = Sweep(Study())._curves[0].curve
    size = {"antennas": curve.source.channels.antennas, "realizations": curve.source.realizations}
    return given | size | curve.link.csi.record()


@pytest.mark.parametrize(
    ("command", "function", "different"),
    [
        pytest.param(command, function, different, id=function.__name__)
        for command, table in ((ber, SIMULATION), (link, RADIO))
        for function, different in table.items()
    ],
)
def test_each_argument_is_an_option_with_the_same_default(command, function, different):
    options, defaults, found = options_of(command), defaults_of(command), set()
    for name, argument in inspect.signature(function).parameters.items():
        option = OPTION_OF.get(name, name)
        assert option in options or name in WIRING
        # A file's own length is the default of both.
        by_file = function is timerev.channel_file_source and name == "realizations"
        compared = option in options and argument.default is not argument.empty and not by_file
        if compared and argument.default != defaults[option]:
            found.add(name)
    assert found == set(different)


@pytest.mark.parametrize(("command", "description"), [(ber, Study), (link, LinkOptions)])
def test_each_setting_has_a_flag_of_its_name(command, description):
    options = options_of(command)
    for name in (field.name for field in fields(description)):
        flag = "no-trim" if name == "trim" else name.replace("_", "-")
        assert options[name].option_strings == [f"--{flag}"]


@pytest.mark.parametrize("command", [analyze, link, reproduce])
def test_a_shared_option_has_the_type_and_unit_of_bers(command):
    ours, bers = options_of(command), options_of(ber)
    for name in ours.keys() & bers.keys() - {"channel", "out"}:
        assert (ours[name].type or str) is (bers[name].type or str), name
        assert ours[name].metavar == bers[name].metavar, name


@pytest.mark.parametrize("command", [ber, link])
def test_the_help_gives_the_true_defaults(command):
    defaults, checked = defaults_of(command), 0
    for name, option in options_of(command).items():
        found = re.search(r"default: (\d[\d.e]*)[,;)]", option.help)
        if found and defaults.get(name) is not None:
            assert float(found[1]) == defaults[name], name
            checked += 1
    assert checked >= 4
