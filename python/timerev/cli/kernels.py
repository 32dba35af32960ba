"""`timerev kernels`."""

import argparse

from .. import _kernels
from .output import show


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Force one with the environment variable TIMEREV_KERNEL."


def run(arguments: argparse.Namespace) -> None:
    show("\n".join(_kernels.kernel_variants()))
