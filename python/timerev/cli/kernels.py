"""`timerev kernels`."""

import argparse

from .._kernels import kernel_variants


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Force one with the environment variable TIMEREV_KERNEL."


def run(arguments: argparse.Namespace) -> None:
    print(*kernel_variants(), sep="\n")
