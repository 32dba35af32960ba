"""Choosing the channel among the named arrays of an archive, a MATLAB file or an HDF5 file."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .beside import meaning
from .raw import Beside, Raw, ReadOptions, check_size

MAX_VARIABLES = 100_000
_RATE_NAMES = ("sample_rate", "samplerate", "samp_rate", "sampling_rate", "fs")
_LOWEST_RATE = 1e3
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_LISTED = 12
_NYUSIM = ("pathPowers", "pathPhases", "pathDelays")


@dataclass(frozen=True)
class Variable:
    """An array of numbers, known by its header until it is read."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], np.ndarray]
    note: str = ""
    # Read only when named.
    hidden: bool = False


def part_fields(kind: np.dtype) -> tuple[str, str] | None:
    """The real and the imaginary field of a compound type that holds complex numbers."""
    names = {name.lower(): name for name in kind.names or () if kind[name].kind in "iuf"}
    for real, imaginary in _PARTS:
        if set(names) == {real, imaginary} and len(kind.names or ()) == 2:
            return names[real], names[imaginary]
    return None


def described(
    shape: Sequence[int], kind: np.dtype, read: Callable[[], np.ndarray]
) -> Variable | None:
    """The variable with this header, if it holds numbers."""
    fields = part_fields(kind)
    if not fields and kind.kind not in "iufc":
        return None

    def checked() -> np.ndarray:
        check_size(shape, max(kind.itemsize, 8))
        values = np.asarray(read())
        return joined(values[fields[0]], values[fields[1]]) if fields else values

    return Variable(tuple(shape), bool(fields) or kind.kind == "c", checked)


def joined(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    kind = np.result_type(real, imaginary, np.complex64)
    check_size(real.shape, kind.itemsize)
    values = np.empty(real.shape, kind)
    values.real, values.imag = real, imaginary
    return values


def cells(name: str, parts: Sequence[dict[str, Variable]]) -> dict[str, Variable]:
    """The variables of a cell or struct array, whose elements each map a suffix to a variable.

    What they hold in one shape is stacked, without the empty ones. Each is also name{2}.
    """
    if len(parts) == 1:
        return {name + suffix: variable for suffix, variable in parts[0].items()}
    found = {}
    for suffix in dict.fromkeys(suffix for part in parts for suffix in part):
        present = {index: part[suffix] for index, part in enumerate(parts, 1) if suffix in part}
        full = [each for each in present.values() if math.prod(each.shape)]
        alike = len(full) > 1 and len({each.shape for each in full}) == 1
        if alike:
            found[name + suffix] = _stacked(full, len(parts) - len(full))
        for index, each in present.items():
            found[f"{name}{{{index}}}{suffix}"] = replace(each, hidden=alike or each.hidden)
    return found


def _stacked(parts: list[Variable], empty: int) -> Variable:
    inner = tuple(length for length in parts[0].shape if length != 1)
    shape = (len(parts), *inner)

    def read() -> np.ndarray:
        check_size(shape, 16)
        return np.stack([part.read().reshape(inner) for part in parts])

    note = f"its {len(parts)} elements are the first axis" + f", without {empty} empty" * (
        empty > 0
    )
    return Variable(shape, any(part.is_complex for part in parts), read, note, parts[0].hidden)


def choose(variables: dict[str, Variable], options: ReadOptions, kind: str) -> Raw:
    """The variable that the user named, or the only one that can be a channel."""
    traced = _nyusim(variables)
    arrays = {name: each for name, each in variables.items() if math.prod(each.shape) > 1}
    arrays = {name: each for name, each in (traced or arrays).items() if not each.hidden}
    variables = variables | traced
    for name in list(arrays):
        for other in _imaginary_names(name):
            if name in arrays and other in arrays and _are_parts(arrays[name], arrays[other]):
                arrays[f"{name},{other}"] = _pair(arrays.pop(name), arrays.pop(other))
    if wanted := options.variable:
        reason = ""
        name, variable = _named(variables, wanted, arrays)
    else:
        name, reason = _evident(arrays or variables)
        variable = (arrays or variables)[name]
    notes = [", ".join(filter(None, (f"variable {name!r}", reason, variable.note)))]
    around = _around(variables, name)
    rate = _sample_rate(around, notes)
    options.check_shape(variable.shape)
    values, axes, own = variable.read(), None, _path(name.partition(",")[0])[-1]
    if name in traced:
        own, axes = "", ("realizations", "taps")
        values = values.reshape(-1, values.shape[-1] if min(values.shape) > 1 else values.size)
    beside = tuple(each for group in around for each in _beside(group, values.size))
    return Raw(values, kind, tuple(notes), axes, sample_rate=rate, name=own.lower(), beside=beside)


def _path(name: str) -> list[str]:
    """A variable's groups, then its own name."""
    return re.split("[./]", name)


def _around(variables: dict[str, Variable], chosen: str) -> list[dict[str, Variable]]:
    """The other real arrays of the channel's own group, then those of each group above."""
    home = _path(chosen.partition(",")[0])
    groups: dict[tuple[str, ...], dict[str, Variable]] = {
        tuple(home[:depth]): {} for depth in range(len(home), -1, -1)
    }
    for name, each in variables.items():
        if not each.is_complex and name not in chosen.split(","):
            groups.get(tuple(_path(name)[:-1]), {})[name] = each
    return list(groups.values())


def _nyusim(variables: dict[str, Variable]) -> dict[str, Variable]:
    """The gains of each struct that lists its paths' powers, phases and delays."""
    found = {}
    for name in (name for name in variables if _path(name)[-1] == _NYUSIM[0]):
        names = [name.removesuffix(_NYUSIM[0]) + field for field in _NYUSIM]
        if all(each in variables for each in names):
            powers, phases = variables[name], variables[names[1]]

            def read(powers: Variable = powers, phases: Variable = phases) -> np.ndarray:
                return np.sqrt(powers.read()) * np.exp(1j * phases.read().reshape(powers.shape))

            gains = Variable(powers.shape, True, read, "NYUSIM's paths", powers.hidden)
            found[name.removesuffix(_NYUSIM[0])[:-1] or name] = gains
    return found


def _beside(group: dict[str, Variable], size: int) -> list[Beside]:
    """A group's delays, then its frequencies and times."""
    found = []
    for name, each in group.items():
        own = _path(name)[-1]
        is_paths = own == _NYUSIM[2] and name.removesuffix(own) + _NYUSIM[1] in group
        if (said := meaning(own)) and 1 - is_paths < math.prod(each.shape) <= size:
            unit = 1e-9 if is_paths else said[1]
            found.append(Beside(name, each.read().astype(float), said[0], unit, is_paths))
    return sorted(found, key=lambda each: each.quantity != "delay")


def _imaginary_names(name: str) -> list[str]:
    """Names that differ in a part's mark alone, as H_im from H_re, or imagH from realH."""
    return [
        name[: found.start()] + case(imaginary) + name[found.end() :]
        for real, imaginary in _PARTS
        for case in (str.lower, str.upper, str.title)
        for found in re.finditer(case(real), name)
        if found.end() == len(name) or found.start() == 0 or name[found.start() - 1] in "./_"
    ]


def _are_parts(real: Variable, imaginary: Variable) -> bool:
    return real.shape == imaginary.shape and not (real.is_complex or imaginary.is_complex)


def _pair(real: Variable, imaginary: Variable) -> Variable:
    def read() -> np.ndarray:
        check_size(real.shape, 8)
        return joined(real.read(), imaginary.read())

    return Variable(real.shape, True, read, "as real and imaginary parts")


def _named(
    variables: dict[str, Variable], wanted: str, arrays: dict[str, Variable]
) -> tuple[str, Variable]:
    by_path = {name.replace("/", "."): name for name in variables}

    def find(name: str) -> str:
        return name if name in variables else by_path.get(name.strip(" /").replace("/", "."), "")

    if name := find(wanted):
        return name, variables[name]
    if each := {n: v for n, v in arrays.items() if re.sub(r"\{\d+\}", "", n) == wanted}:
        kinds = {v.shape: (n, v) for n, v in reversed(each.items())}
        raise ValueError(
            f"the elements of {wanted!r} differ in shape, as {_listed(dict(kinds.values()))}; "
            "name one with --variable, or save those of one shape together"
        )
    first, _, second = map(find, wanted.partition(","))
    real, imaginary = variables.get(first), variables.get(second)
    if not real or not imaginary:
        raise ValueError(
            f"it has no array of numbers named {wanted!r}; --variable takes {_listed(arrays)}"
        )
    if not _are_parts(real, imaginary):
        raise ValueError(f"--variable {wanted} must name two real arrays of one shape")
    return f"{first},{second}", _pair(real, imaginary)


def _evident(arrays: dict[str, Variable]) -> tuple[str, str]:
    if not arrays:
        raise ValueError("it holds no array of numbers")
    arrays = {
        name: each
        for name, each in arrays.items()
        if each.is_complex or not meaning(_path(name)[-1])
    } or arrays
    if len(arrays) == 1:
        return next(iter(arrays)), ""
    complex_names = [name for name, each in arrays.items() if each.is_complex]
    if "cir" in arrays and ("cir" in complex_names or not complex_names):
        return "cir", "by its name"
    largest = max(math.prod(each.shape) for each in arrays.values())
    if len(complex_names) == 1 and (
        math.prod(arrays[complex_names[0]].shape) == largest
        or _path(complex_names[0])[-1] in ("a", "coeff")
    ):
        return complex_names[0], "the only complex array"
    raise ValueError(
        f"it holds several arrays: {_listed(arrays)}. Choose one with --variable NAME, "
        "or real and imaginary parts with --variable RE,IM"
    )


def _listed(arrays: dict[str, Variable]) -> str:
    names = [f"{name!r} {each.shape}" for name, each in list(arrays.items())[:_LISTED]]
    more = f" and {len(arrays) - _LISTED} more" if len(arrays) > _LISTED else ""
    return (", ".join(names) or "none here") + more


def _sample_rate(around: list[dict[str, Variable]], notes: list[str]) -> float | None:
    """A scalar named like a rate, in the nearest group that has one."""
    for group in around:
        rates = {
            name: float(each.read().item())
            for name, each in group.items()
            if math.prod(each.shape) == 1 and _path(name)[-1].lower() in _RATE_NAMES
        }
        if not rates:
            continue
        name, rate = next(iter(rates.items()))
        if len(set(rates.values())) == 1 and _LOWEST_RATE <= rate < math.inf:
            notes.append(f"{name!r} gives a sample rate of {rate / 1e6:g} MHz")
            return rate
        stored = ", ".join(f"{name!r} = {rate:g}" for name, rate in rates.items())
        notes.append(f"{stored} is not clearly one rate in Hz, and is left to --sample-rate")
        break
    return None
