"""`timerev ber`."""

import argparse
from pathlib import Path

from ..core.modulation import MODULATIONS
from ..core.precoding import known_schemes
from ..core.profiles import MODELS
from ..sweep import simulation
from ..sweep.checkpoint import SUFFIX
from ..sweep.engines import DEFAULT_ENGINE, ENGINES
from ..sweep.study import Study
from . import channel_file, csi_options, user_code
from .interrupts import take_time_to_save
from .options import given, number, number_or_text
from .output import note, show


def configure(parser: argparse.ArgumentParser) -> None:
    text = "a TOML study, or a .json result to rerun; options override it, and come after it"
    parser.add_argument("study", type=Path, nargs="?", metavar="STUDY", help=text)

    schemes = ", ".join(known_schemes(bounds=True, users=True))
    sweep = parser.add_argument_group("the link (each takes one value or several)")
    for flag, kind, metavar, text in (
        ("--channel", str, "NAME", f"{', '.join(MODELS)} or a file (default: model2)"),
        ("--tap-spacing", float, "NS", "of a model, in ns (default: 2.5; 10 for tgn)"),
        ("--bandwidth", float, "HZ", "of a model, as 20e6: sets the tap spacing to its inverse"),
        ("--k-factor", number_or_text, "DB", "of a Rician first tap; los is a tgn model's own"),
        ("--correlation", float, "R", "of neighbouring antennas in a model, from -1 to 1"),
        ("--antennas", number, "M", "transmit antennas (default: 4, or the file's)"),
        ("--users", number, "K", "receivers served at once; a file's are its rx axis"),
        ("--scheme", str, "NAME", f"{schemes}, {user_code.HELP} (default: tr etr)"),
        ("--eq-length", number_or_text, "E", "taps, or a rule such as 3L-2 (default: by scheme)"),
        ("--rate-backoff", number, "D", "samples per symbol of tr-backoff (default: 4)"),
        ("--modulation", str, "NAME", f"{', '.join(MODULATIONS)} (default: bpsk)"),
        ("--snr", str, "DB", "values and start:step:stop ranges, in dB (default: -10:2:10)"),
    ):
        sweep.add_argument(flag, type=kind, nargs="+", action="extend", metavar=metavar, help=text)

    channel_file.add_options(parser, users=True)
    csi_options.add_options(parser)

    add = parser.add_argument_group("the run").add_argument
    add("--delay", type=number, metavar="N", help="of an equalized pulse (default: its middle)")
    add("--realizations", type=number, metavar="N", help="channels (default: 1000, or the file's)")
    add("--symbols", type=number, metavar="N", help="per realization (default: 100000)")
    add("--precision", type=float, metavar="P", help="stop a point at +-P of its rate, as 0.1")
    add("--seed", type=number, metavar="N", help="of every random stream (default: 0)")
    add("--engine", metavar="NAME", help=f"{', '.join(ENGINES)} (default: {DEFAULT_ENGINE})")
    add("--workers", type=number, metavar="N", help="processes (default: fill all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, as tcp://HOST:8786")

    add = parser.add_argument_group("output").add_argument
    for flag, text in (
        ("--out", "results, as .json or .csv"),
        ("--plot", "the curves, as .png, .pdf or .svg"),
    ):
        add(flag, type=Path, nargs="+", action="extend", default=[], metavar="FILE", help=text)
    text = f"where progress is saved (default: the first --out, with {SUFFIX} added)"
    add("--checkpoint", type=Path, metavar="FILE", help=text)
    add("--resume", action="store_true", help="go on with a broken run of the same command")


def run(arguments: argparse.Namespace) -> None:
    arguments.study = arguments.study or getattr(arguments, "study_after_rx", None)
    settings = given(arguments, Study)
    if arguments.scheme:
        settings["scheme"] = user_code.load_schemes(arguments.scheme)
    how = simulation.RunOptions(**given(arguments, simulation.RunOptions))
    caller = simulation.Caller(
        note, show=lambda result: show(str(result)), before_saving=take_time_to_save
    )
    simulation.run(settings, how, caller)
