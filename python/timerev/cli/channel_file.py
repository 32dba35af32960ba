"""The options that say how to read a channel file."""

import argparse
from pathlib import Path
from typing import Any

from ..core.channels import NORMALIZATIONS
from .options import number_or_text


class _Receivers(argparse.Action):
    """A study may follow, as it could when the option took one value."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if len(values) > 1 and isinstance(values[-1], str):
            namespace.study_after_rx = Path(values.pop())
        namespace.rx = values


def add_options(
    parser: argparse.ArgumentParser, sample_rate: bool = True, users: bool = False
) -> None:
    """`sample_rate` is False for a command in which that option is the radio's."""
    add = parser.add_argument_group(
        "a channel file (needed only where it does not say)"
    ).add_argument
    several: dict[str, Any] = {"nargs": "+", "action": _Receivers} if users else {}
    add("--variable", metavar="NAME", help="the array to read, or its two parts as RE,IM")
    add("--columns", metavar="NAMES", help="of a text file, as re,im or frequency:MHz,db,deg")
    add(
        "--axes",
        metavar="NAMES",
        help="in the file's order, from realizations, antennas, rx, taps (also for paths), "
        "tones (a frequency response) and iq, as taps,antennas; lengths shape flat "
        "data, as realizations,antennas=4,taps=33",
    )
    add("--domain", metavar="NAME", help="time or frequency")
    add("--dc", metavar="PLACE", help="of a frequency response: first or centre")
    if sample_rate:
        add("--sample-rate", type=float, metavar="HZ", help="of the taps, or the span of all tones")
    add(
        "--rx",
        type=number_or_text,
        metavar="N",
        help="one receive antenna of several, from 0; of S-parameters, the port's number"
        + "; several are the users" * users,
        **several,
    )
    add(
        "--normalize", metavar="HOW", help=f"the energy: {', '.join(NORMALIZATIONS)} (default: set)"
    )
    add(
        "--no-trim",
        dest="trim",
        action="store_false",
        default=None,
        help="keep leading delay and the noise tail",
    )
