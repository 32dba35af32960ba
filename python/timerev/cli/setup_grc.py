"""`timerev setup-grc`."""

import argparse

from . import output
from .doctor.companion import EXAMPLES, survey
from .doctor.companion_setup import faults, set_up, undo


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--undo", action="store_true", help="take the changes back")
    parser.epilog = "It changes only your own GNU Radio and Python folders, so run it without sudo."


def run(arguments: argparse.Namespace) -> None:
    if arguments.undo:
        output.show("Undone." if undo(survey()) else "There is nothing to undo.")
        return
    grc = set_up()
    if left := faults(grc):
        raise RuntimeError("\n".join(left))
    output.show("GNU Radio Companion lists the blocks under Time Reversal from its next start.")
    output.show(f"blocks:   {grc.block_files[-1].parent}")
    output.show(f"package:  {grc.package}, for {grc.python}")
    output.show(f"examples: {EXAMPLES}")
