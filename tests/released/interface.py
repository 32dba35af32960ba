"""Describes the public interface as plain data: one entry for each name, flag and GRC block.

Run as a program, it prints the snapshot that a release leaves in tests/stored/.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import pkgutil
import re
from pathlib import Path
from unittest import mock

import yaml
from gnuradio import gr, timerev
from gnuradio.timerev import cli

# What the released manual, examples and block files take from inner modules.
INNER = {
    "blocks.base": "SAMPLE Block",
    "blocks.usrp": "open_usrp UsrpRadio tune_together check_sample_rate b210_master_clock",
    "core.checks": "positive",
    "core.precoding": "SCHEMES Scheme",
    "core.profiles": "MODELS normalized",
    "radio.burst": "radio_schemes",
    "radio.receive": "Demodulator",
    "radio.sounding": "Estimator",
    "radio.transmit": "Modulator",
}


def describe(root):
    """`root` is the checkout whose block files are read."""
    return {**python_names(), **commands(), **grc_blocks(root)}


def public_names():
    """Each name in `timerev` and `timerev.theory`, with its object."""
    found = {name: getattr(timerev, name) for name in dir(timerev)}
    theory = timerev.theory
    return found | {f"theory.{name}": getattr(theory, name) for name in theory.__all__}


def members(cls):
    """The public members that we gave a class, without GNU Radio's."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gnuradio.timerev")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    names.discard("to_basic_block")
    if issubclass(cls, gr.basic_block):
        names -= set(dir(gr.basic_block))
    return {name: getattr(cls, name, None) for name in sorted(names) if name[0] != "_"}


def arguments(function):
    """[name, kind, the default's repr or None] for each argument but `self`."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        signature = _pybind_signature(function)
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in signature.parameters.values()
        if each.name != "self"
    ]


def _pybind_signature(function):
    """pybind11 gives a signature only as the first line of the docstring."""
    line = (function.__init__ if inspect.isclass(function) else function).__doc__.splitlines()[0]
    tree, namespace = ast.parse(f"def f{line[line.index('(') :]}: pass"), {}
    tree.body[0].returns = None
    for node in ast.walk(tree):
        if isinstance(node, ast.arg):
            node.annotation = None
    exec(ast.unparse(tree), namespace)
    return inspect.signature(namespace["f"])


def python_names():
    found = public_names()
    for module, names in INNER.items():
        for name in names.split():
            found[f"{module}.{name}"] = pkgutil.resolve_name(f"gnuradio.timerev.{module}:{name}")
    for name, value in list(found.items()):
        if inspect.isclass(value):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            inside = members(value) | {field.name: None for field in fields}
            found |= {f"{name}.{member}": each for member, each in inside.items()}
    return {
        f"python {name}": {"arguments": arguments(value)} if callable(value) else {}
        for name, value in found.items()
    }


class _Built(BaseException):
    """Carries the finished parser out of `main`."""


def _parser(command):
    def hand_over(parser, *_):
        raise _Built(parser)

    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", hand_over):
        try:
            cli.main([command])
        except _Built as built:
            return built.args[0]


def _subcommands(parser):
    return next(each.choices for each in parser._actions if each.nargs == argparse.PARSER)


def commands():
    top = _parser("--help")
    found = {f"flag {flag}": _flag(each) for each in top._actions for flag in each.option_strings}
    for command in _subcommands(top):
        actions = _subcommands(_parser(command))[command]._actions
        found[f"command {command}"] = {"required": sum(each.required for each in actions)}
        positionals = [each for each in actions if not each.option_strings]
        for action in actions:
            for flag in action.option_strings or [f"#{positionals.index(action)}"]:
                found[f"flag {command} {flag}"] = _flag(action)
    return found


def _flag(action):
    entry = {"arity": action.nargs, "default": repr(action.default), "const": repr(action.const)}
    # Many flags are parsed as None, and only their help gives the value that then holds.
    stated = re.search(r"default:? (-?\d[\w.:+-]*|\w+(?=[,)])|tr etr)", action.help or "")
    entry |= {"stated_default": stated[1].rstrip(".:")} if stated else {}
    return entry | {"choices": action.choices and [str(each) for each in action.choices]}


def grc_blocks(root):
    found = {}
    for path in sorted((root / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        parameters = block.get("parameters", [])
        found[f"grc {block['id']}"] = {
            "order": [each["id"] for each in parameters],
            **{side: list(map(_port, block.get(side, []))) for side in ("inputs", "outputs")},
        }
        found |= {f"grc {block['id']} {each['id']}": _parameter(each) for each in parameters}
    return found


def _parameter(parameter):
    options = [str(each) for each in parameter.get("options", [])]
    is_enum = parameter["dtype"] == "enum"
    return {
        "dtype": parameter["dtype"],
        "default": str(parameter.get("default", options[0] if is_enum else "")),
        "choices": options if is_enum else None,
    }


def _port(port):
    """[domain, key, whether it may stay unconnected]. A stream port is saved by its number."""
    domain = port.get("domain", "stream")
    key = port["id"] if domain == "message" else port["dtype"]
    return [domain, key, bool(port.get("optional") or port.get("hide"))]


if __name__ == "__main__":
    entries = describe(Path.cwd()).items()
    print("{", ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries), "}", sep="\n")
