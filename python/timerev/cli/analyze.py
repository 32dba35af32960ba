"""`timerev analyze`."""

import argparse
from pathlib import Path

from ..analysis import folder as analysis_files
from ..analysis import usage as analysis_usage
from ..analysis.analyzer import Analyzer, suited_schemes
from ..analysis.text import screen
from ..core import checks, exact
from ..core.precoding import known_schemes
from ..core.profiles import MODELS
from ..report import outputs
from ..sweep.study import Study
from . import channel_file, user_code
from .console import progress
from .options import given, number, number_or_text
from .output import note, show

_DEFAULTS = {"modulation": "qpsk", "snr": 10.0, "engine": "exact"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("channel", metavar="FILE", help=f"a channel file, or {', '.join(MODELS)}")

    add = parser.add_argument_group("the link").add_argument
    add("--snr", metavar="DB", help="in dB (default: 10)")
    add("--modulation", metavar="NAME", help=f"{', '.join(exact.MODULATIONS)} (default: qpsk)")
    for flag, kind, metavar, text in (
        (
            "--scheme",
            str,
            "NAME",
            f"{', '.join(known_schemes(bounds=True))}, {user_code.HELP} (default: all that suit)",
        ),
        ("--eq-length", number_or_text, "E", "taps, or rules such as 3L-2 (default: searched)"),
        ("--rate-backoff", number, "D", "samples a symbol of tr-backoff (default: 4)"),
    ):
        add(flag, type=kind, nargs="+", action="extend", metavar=metavar, help=text)
    add("--delay", type=number, metavar="N", help="of an equalized pulse (default: searched)")
    add("--realizations", type=number, metavar="N", help="channels (default: 1000, or the file's)")
    add("--seed", type=number, metavar="N", help="of every random stream (default: 0)")

    channel_file.add_options(parser)

    add = parser.add_argument_group("a model").add_argument
    add("--antennas", type=number, metavar="M", help="transmit antennas (default: 4)")
    add("--tap-spacing", type=float, metavar="NS", help="in ns (default: 2.5; 10 for tgn)")
    add("--bandwidth", type=float, metavar="HZ", help="as 20e6: the inverse of the tap spacing")
    add("--k-factor", type=number_or_text, metavar="DB", help="of a Rician first tap, or los")
    add("--correlation", type=float, metavar="R", help="of neighbouring antennas, from -1 to 1")

    add = parser.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="DIR", help="for the plots, the results and the taps")
    add("--taps-for", type=number, metavar="N", help="the realization to export (default: 0)")


def run(arguments: argparse.Namespace) -> None:
    options = {**_DEFAULTS, **given(arguments, Study)}
    checks.choice("modulation", options["modulation"], exact.MODULATIONS)
    named = user_code.load_schemes(arguments.scheme or ())
    options["scheme"] = named or suited_schemes(options["modulation"])
    folder = arguments.out
    if folder is None and arguments.taps_for is not None:
        raise ValueError("taps_for must go with --out")
    analyzer = Analyzer(Study(**options), skip_slow=arguments.scheme is None)
    last = analyzer.source.realizations - 1
    taps_for = checks.whole("taps_for", arguments.taps_for or 0, 0, last)
    if folder is not None:
        written = [folder / name for name in analysis_files.NAMES]
        outputs.spare_channel_files("out", written, analyzer.study.channel)
        analysis_files.prepare(folder)
    with progress("analysis") as advance:
        analysis = analyzer.run(advance)
    usage = [
        ("command", analysis_usage.ber_command(analysis)),
        *[("import", line) for line in analysis_usage.imports(analysis)],
        ("block", analysis_usage.block_call(analysis)),
    ]
    if folder is not None:
        usage.append(("FIR taps", analysis_usage.taps_field(folder / analysis_files.TAPS_NAME)))
    # The screen comes first, so that a full disk cannot lose the results.
    try:
        show(screen(analysis, usage))
    finally:
        if folder is not None:
            analysis_files.write(folder, analysis, taps_for)
            note(f"wrote {', '.join(analysis_files.NAMES)} in {folder}")
