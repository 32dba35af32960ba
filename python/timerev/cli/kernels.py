"""`timerev kernels`."""

import argparse

from .._kernels import kernel_variants
from .output import show


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Force one with the environment variable TIMEREV_KERNEL."


def run(arguments: argparse.Namespace) -> None:
    show("\n".join(kernel_variants()))
