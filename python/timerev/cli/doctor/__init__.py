"""`timerev doctor`. It imports only the standard library, so it runs where the rest does not."""

import argparse

from ...core.text import printable
from ..output import show
from .checks import FAULT, examine


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It changes nothing, and neither searches for a radio nor opens one."


def run(arguments: argparse.Namespace) -> int:
    faults = 0
    for finding in examine():
        show(printable(f"{finding.state:<8}{finding.part:<11}{finding.text}"))
        if finding.cure:
            show(
                printable(
                    f"{'':<19}{'cure' if finding.state == FAULT else 'to add'}: {finding.cure}"
                )
            )
        faults += finding.state == FAULT
    show(f"\n{faults} fault{'s' * (faults > 1)} found." if faults else "\nNo faults found.")
    return 1 if faults else 0
