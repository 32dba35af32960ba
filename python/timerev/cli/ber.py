"""`timerev ber`."""

import argparse
from pathlib import Path

from ..core.bound import curve_names
from ..core.modulation import MODULATIONS
from ..core.profiles import MODELS
from ..report.table import ber_table
from ..sim import results
from ..sim.engines import DEFAULT_ENGINE, ENGINES
from ..sim.runner import Sweep
from ..sim.study import Study
from . import channel_file, knowledge
from .console import note, progress
from .options import given, number, number_or_text


def configure(parser: argparse.ArgumentParser) -> None:
    sweep = parser.add_argument_group("the link (each takes one value or several)")
    for flag, kind, metavar, text in (
        ("--channel", str, "NAME", f"{', '.join(MODELS)} or a file (default: model2)"),
        ("--tap-spacing", float, "NS", "of a model, in ns (default: 2.5; 10 for tgn)"),
        ("--bandwidth", float, "HZ", "of a model, as 20e6: sets the tap spacing to its inverse"),
        ("--k-factor", number_or_text, "DB", "of a Rician first tap; los is a tgn model's own"),
        ("--correlation", float, "R", "of neighbouring antennas in a model, from -1 to 1"),
        ("--antennas", number, "M", "transmit antennas (default: 4, or the file's)"),
        ("--scheme", str, "NAME", f"{', '.join(curve_names())} (default: tr etr)"),
        ("--eq-length", number_or_text, "E", "taps, or a rule such as 3L-2 (default: by scheme)"),
        ("--rate-backoff", number, "D", "samples per symbol of tr-backoff (default: 4)"),
        ("--modulation", str, "NAME", f"{', '.join(MODULATIONS)} (default: bpsk)"),
        ("--snr", str, "DB", "values and start:step:stop ranges, in dB (default: -10:2:10)"),
    ):
        sweep.add_argument(flag, type=kind, nargs="+", action="extend", metavar=metavar, help=text)

    channel_file.add_options(parser)
    knowledge.add_options(parser)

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


def run(arguments: argparse.Namespace) -> None:
    study = Study(**given(arguments, Study))
    for path in arguments.out:
        results.check_output(path)
    if arguments.plot:
        # matplotlib takes a while to import.
        from ..report import ber_plot, figures

        for path in arguments.plot:
            figures.check_plot(path)
    sweep = Sweep(study)
    for text in sweep.notes():
        note(text)
    with progress(f"{study.engine} engine") as advance:
        points = sweep.run(arguments.workers, advance, scheduler=arguments.scheduler, on_note=note)
    # The table comes first, so that a full disk cannot lose the results.
    try:
        print(ber_table(points), flush=True)
    finally:
        for path in arguments.out:
            results.write(path, study.config(), points)
            note(f"wrote {path}")
    for path in arguments.plot:
        figures.save(ber_plot.ber_figure(points), path)
        note(f"wrote {path}")
