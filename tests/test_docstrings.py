"""`help()` is enough: each public name has a docstring that names its arguments and ports."""

import dataclasses
import functools
import inspect
import re

import pytest
from grc.companion import PREFIX, ROOT
from released.interface import arguments, grc_blocks, members, public_names

NAMES = public_names()


def own_text(value):
    """The docstring, without the signature that pybind11 or a dataclass puts in its place."""
    text = value.__doc__ if inspect.isclass(value) else inspect.getdoc(value)
    return re.sub(r"\A\w+\(.*\)( -> .*)?$", "", text or "", flags=re.MULTILINE).strip()


def unexplained(value):
    """What the docstring of `value` leaves out."""
    text = own_text(value)
    if not text:
        return ["a docstring"]
    names = [name for name, *_ in arguments(value)] if callable(value) else []
    if dataclasses.is_dataclass(value):
        names += [field.name for field in dataclasses.fields(value)]
    return sorted({name for name in names if name[0] != "_"} - set(re.findall(r"\w+", text)))


@pytest.mark.parametrize("name", NAMES)
def test_docstrings_name_every_argument(name):
    found = {name: NAMES[name]}
    if inspect.isclass(NAMES[name]):
        found |= {
            member: value
            for member, value in members(NAMES[name]).items()
            if callable(value) or isinstance(value, property | functools.cached_property)
        }
    assert {key: missing for key, value in found.items() if (missing := unexplained(value))} == {}


def test_a_blocks_docstring_names_its_message_ports():
    described = grc_blocks(ROOT)
    ports = [
        (name, key)
        for name in NAMES
        for side in ("inputs", "outputs")
        for domain, key, _ in described.get(f"grc {PREFIX}{name}", {}).get(side, [])
        if domain == "message"
    ]
    assert ("receiver", "estimate") in ports
    assert [(name, key) for name, key in ports if f'"{key}"' not in own_text(NAMES[name])] == []


def test_gaps_are_noticed():
    def partly(cir, cir_length):
        """Takes `cir_length` taps."""

    @dataclasses.dataclass
    class Bare:
        value: float

    assert unexplained(partly) == ["cir"]
    assert unexplained(Bare) == unexplained(lambda: 0) == ["a docstring"]
