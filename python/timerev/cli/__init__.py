"""The `timerev` command. Each subcommand is a module with `configure` and `run`."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from .. import __version__
from ..core.text import printable
from . import interrupts, output

COMMANDS = {
    "ber": "simulate bit error rates against SNR",
    "analyze": "compare the precoders on a channel file or model, and recommend one",
    "link": "sound, precode and decode on a virtual radio or a USRP",
    "reproduce": "redo the experiments of the ETR paper, and compare with it",
    "setup-grc": "make GNU Radio Companion list and run the blocks",
    "doctor": "check the installation, and give the cure for each fault",
    "kernels": "list the kernel variants that this processor runs",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0; 2 for a wrong call or input; 1 for a failed run; 130 for Ctrl-C.

    Without `argv` this is the whole process, and takes charge of its signals.
    """
    in_charge = argv is None and interrupts.leave_at_once()
    if argv is None:
        # GNU Radio otherwise logs on standard output, among the results.
        os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    words = sys.argv[1:] if argv is None else argv
    try:
        try:
            arguments = _parse(words)
            if in_charge:
                return interrupts.run_interruptibly(lambda: arguments.run(arguments) or 0)
            return arguments.run(arguments) or 0
        finally:
            output.flush()
    except (ValueError, TypeError) as fault:
        return _complain(f"error: {fault}", 2)
    except ImportError as fault:
        return _complain(f"failed: {fault}\n`timerev doctor` checks the installation.", 1)
    except (OSError, RuntimeError, MemoryError) as fault:
        return _complain(f"failed: {str(fault) or 'out of memory'}", 1)
    except KeyboardInterrupt:
        return _complain("interrupted", interrupts.STATUS)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))

    def _print_message(self, message: str, file: object = None) -> None:
        """Help, the version and errors all pass through here."""
        (output.show if file is sys.stdout else output.note)(message.rstrip("\n"))


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="timerev", description="Time-reversal beamforming.")
    parser.add_argument("--version", action="version", version=f"timerev {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # An abbreviated option would break as soon as a later one shared its start.
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        if name in argv[:1]:
            module = import_module(f".{name.replace('-', '_')}", __name__)
            module.configure(command)
            command.set_defaults(run=module.run)
    # argparse takes -10:2:10 and -1e3 for options, unless they start with a space.
    return parser.parse_args([f" {word}" if re.match(r"-\.?\d", word) else word for word in argv])


def _complain(message: str, status: int) -> int:
    with suppress(OSError):
        output.note(f"timerev: {message}")
    return status
