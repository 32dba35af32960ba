"""The options for imperfect channel state information."""

import argparse

from ..core.csi import DEFAULT_PILOTS
from ..sweep.csi import RECEIVER_GAINS
from .options import number, number_or_text


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "imperfect channel estimates (each takes one value or several)"
    )
    gains = ", ".join(RECEIVER_GAINS)
    for flag, kind, metavar, text in (
        ("--estimate-error", number_or_text, "DB", "noise over channel energy, as -10; or none"),
        ("--doppler", float, "HZ", "the largest Doppler shift; goes with --age"),
        ("--age", float, "S", "of the estimate, in seconds"),
        ("--receiver-gain", str, "HOW", f"{gains} (default: ideal, or pilots with --pilots)"),
        ("--pilots", number, "N", f"known symbols that start a burst (default: {DEFAULT_PILOTS})"),
    ):
        group.add_argument(flag, type=kind, nargs="+", action="extend", metavar=metavar, help=text)
