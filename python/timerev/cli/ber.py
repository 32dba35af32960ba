"""`timerev ber`."""

import argparse
from pathlib import Path

from ..core.modulation import MODULATIONS
from ..core.precoding import known_schemes
from ..core.profiles import MODELS
from ..files import results
from ..report.table import ber_table
from ..sweep import study_file
from ..sweep.checkpoint import SUFFIX, Checkpoint, changed_files
from ..sweep.engines import DEFAULT_ENGINE, ENGINES
from ..sweep.runner import Sweep
from ..sweep.study import Study
from . import channel_file, csi_options, resuming, written_files
from .console import progress
from .options import given, number, number_or_text
from .output import note, show


def configure(parser: argparse.ArgumentParser) -> None:
    text = "a TOML study, or a .json result to rerun; options override it, and come after it"
    parser.add_argument("study", type=Path, nargs="?", metavar="STUDY", help=text)

    sweep = parser.add_argument_group("the link (each takes one value or several)")
    for flag, kind, metavar, text in (
        ("--channel", str, "NAME", f"{', '.join(MODELS)} or a file (default: model2)"),
        ("--tap-spacing", float, "NS", "of a model, in ns (default: 2.5; 10 for tgn)"),
        ("--bandwidth", float, "HZ", "of a model, as 20e6: sets the tap spacing to its inverse"),
        ("--k-factor", number_or_text, "DB", "of a Rician first tap; los is a tgn model's own"),
        ("--correlation", float, "R", "of neighbouring antennas in a model, from -1 to 1"),
        ("--antennas", number, "M", "transmit antennas (default: 4, or the file's)"),
        ("--scheme", str, "NAME", f"{', '.join(known_schemes(bounds=True))} (default: tr etr)"),
        ("--eq-length", number_or_text, "E", "taps, or a rule such as 3L-2 (default: by scheme)"),
        ("--rate-backoff", number, "D", "samples per symbol of tr-backoff (default: 4)"),
        ("--modulation", str, "NAME", f"{', '.join(MODULATIONS)} (default: bpsk)"),
        ("--snr", str, "DB", "values and start:step:stop ranges, in dB (default: -10:2:10)"),
    ):
        sweep.add_argument(flag, type=kind, nargs="+", action="extend", metavar=metavar, help=text)

    channel_file.add_options(parser)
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
    study, recorded_files = _study(arguments)
    _check_outputs(arguments, study)
    path = resuming.checkpoint_path(arguments.checkpoint, arguments.out, arguments.resume)
    sweep = Sweep(study)
    for text in sweep.notes():
        note(text)
    if recorded_files:
        for text in changed_files(recorded_files, sweep):
            note(f"{text} since that result, so the counts will differ")
    checkpoint = Checkpoint(path, sweep, note) if path else None
    points = None
    if checkpoint and arguments.resume:
        points = resuming.resume(checkpoint, sweep, arguments.out)
    with resuming.saved_if_broken(checkpoint):
        points = points or _simulate(sweep, checkpoint, arguments)
        # The table comes first, so that a full disk cannot lose the results.
        try:
            show(ber_table(points))
        finally:
            for path in arguments.out:
                results.write(path, sweep.config, points, sweep.channel_files)
                note(f"wrote {path}")
            if checkpoint and arguments.out:
                checkpoint.remove()
    if checkpoint:
        checkpoint.remove()
    for path in arguments.plot:
        written_files.plot(points, path)


def _study(arguments: argparse.Namespace) -> tuple[Study, dict[str, str]]:
    """With the digests of a rerun result's files. Fills in the arguments that a study file has."""
    settings, path = given(arguments, Study), arguments.study
    if not path:
        return Study(**settings), {}
    file = study_file.read(path)
    for name, value in file.run_options.items():
        on_cluster = name == "workers" and arguments.scheduler
        if getattr(arguments, name) in (None, []) and not on_cluster:
            setattr(arguments, name, value)
    return file.study(**settings), file.channel_files


def _check_outputs(arguments: argparse.Namespace, study: Study) -> None:
    written_files.check(arguments.out, arguments.plot)
    written = {path.resolve() for path in (*arguments.out, *arguments.plot)}
    if arguments.checkpoint and arguments.checkpoint.resolve() in written:
        raise ValueError(f"checkpoint must be a file of its own, not {arguments.checkpoint}")
    written_files.spare_channel_files("out", written, study.channel)


def _simulate(
    sweep: Sweep, checkpoint: Checkpoint | None, arguments: argparse.Namespace
) -> list[results.Point]:
    with progress(f"{sweep.study.engine} engine") as advance:

        def on_progress(fraction: float) -> None:
            advance(fraction)
            if checkpoint:
                checkpoint.save_if_due()

        return sweep.run(
            arguments.workers, on_progress, scheduler=arguments.scheduler, on_note=note
        )
