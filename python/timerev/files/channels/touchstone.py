"""Touchstone 1 and 2 files from a network analyser."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...core.missing import pip_command
from . import ports
from .raw import Raw, ReadOptions
from .text.cells import Dialect
from .text.lines import read_lines

_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))


def load(path: Path, options: ReadOptions) -> Raw:
    lines, notes = read_lines(path)
    network = _parse(_tidy(lines), path)
    frequencies, matrices = network.get_sparameter_arrays()
    promised = network.frequency_nb
    if promised is not None and promised != len(frequencies):
        raise ValueError(f"it holds {len(frequencies)} of {promised} frequencies; is it cut short?")
    if network.noise is not None and network.noise.shape[1] != 5:
        raise ValueError(f"its frequencies must rise, but fall after {frequencies[-1]:g} Hz")
    numbers = range(1, network.rank + 1)
    pairs = [(receiver, sender) for receiver in numbers for sender in numbers]
    chosen, note = ports.choose(pairs, options.variable, options.rx)
    values = matrices.reshape(len(frequencies), -1)[:, chosen]
    if not np.any(values):
        raise ValueError(f"{note}, all zero; choose what was measured with --variable")
    kind = f"Touchstone {network.version}, {network.rank} ports"
    axes = ("taps", "antennas")
    # A sweep is never in FFT order, even if it starts at 0 Hz.
    return Raw(
        values, kind, (note, *notes), axes, "frequency", frequencies, dc="centre", by_ports=True
    )


def _tidy(lines: list[str]) -> dict[int, str]:
    """The lines that matter, by number, in the one spelling that scikit-rf reads right."""
    kept, informing = {}, False
    for number, line in enumerate(lines, 1):
        line = " ".join(line.partition("!")[0].split())
        keyword = line.lower().partition("]")[0]
        informing = keyword == "[begin information" or (informing and keyword != "[end information")
        if informing or not line or keyword == "[end information":
            continue
        if line[0] == "#":
            line = _option_line(number, line)
        elif line[0] == "[":
            line = line.replace("]", "] ")
        else:
            # Some analysers follow the computer's locale; a comma has no other use here.
            line = line.replace(",", ".")
            for cell in line.split():
                try:
                    float(cell)
                except ValueError:
                    raise ValueError(f"line {number}: {cell[:40]!r} is not a number") from None
        kept[number] = line
    if not any(line[0] == "#" for line in kept.values()):
        raise ValueError("it has no option line, such as # GHz S RI R 50, to give its units")
    return kept


def _option_line(number: int, line: str) -> str:
    """Its fields may come in any order, and each has a default."""
    words = line[1:].lower().replace(",", ".").split()
    fields = [next((word for word in words if word in group), group[0]) for group in _OPTIONS]
    rest = [word for word in words if word not in (*fields, "r")]
    if any(Dialect(" ").number(word) is None for word in rest):
        raise ValueError(f"line {number} is not an option line such as # GHz S RI R 50")
    return " ".join(["#", *fields, "r", *(rest or ["50"])])


def _check_counts(lines: dict[int, str], path: Path) -> None:
    """scikit-rf pools the numbers, so a short row would shift all that follow it."""
    found = re.fullmatch(r"\.[a-z](\d+)p", path.suffix.lower())
    rank, full, started, held, start = int(found[1]) if found else 0, True, False, 0, 0
    version_2, last = False, -np.inf
    for number, line in lines.items():
        keyword, _, value = line.lower().partition("]")
        if keyword == "[number of ports":
            rank = int(value) if value.strip().isdigit() else 0
        elif keyword == "[matrix format":
            full = value.strip() == "full"
        elif keyword in ("[noise data", "[end"):
            break
        version_2 |= keyword == "[version"
        started |= keyword == "[network data"
        if line[0] in "#[" or (version_2 and not started):
            continue
        if not rank:
            raise ValueError("neither its name nor a [Number of Ports] line gives its ports")
        cells = line.split()
        if not held:
            if rank == 2 and len(cells) == 5 and float(cells[0]) <= last and not version_2:
                return  # Noise parameters follow.
            start, last = number, float(cells[0])
        wanted = 1 + (2 * rank**2 if full else rank * (rank + 1))
        continued = held > 0
        held += len(cells)
        if held > wanted or (continued and len(cells) % 2 and not version_2):
            break
        held %= wanted
    if held:
        raise ValueError(
            f"the frequency on line {start} lacks the {wanted - 1} numbers of {rank} ports, or "
            "has more; is it cut short, or misnamed?"
        )
    if not start:
        raise ValueError("it holds no network data")


def _parse(lines: dict[int, str], path: Path) -> Any:
    try:
        # Not skrf.Network, which tries to unpickle a file first.
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise ValueError(f"Touchstone needs scikit-rf: {pip_command('scikit-rf')}") from None
    _check_counts(lines, path)
    stream = io.StringIO("\n".join(lines.values()) + "\n")
    stream.name = path.name
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return Touchstone(stream)
    except (ValueError, IndexError, KeyError, TypeError, AttributeError) as fault:
        raise ValueError(f"it is not valid Touchstone: {fault}") from None
