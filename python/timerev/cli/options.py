"""Options that several subcommands share."""

import argparse
from dataclasses import fields
from typing import Any


def number(text: str) -> int | float:
    """Lets counts be written as 1e6; whoever takes the value checks that it is whole."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def number_or_text(text: str) -> int | float | str:
    try:
        return number(text)
    except ValueError:
        return text


def given(arguments: argparse.Namespace, description: type) -> dict[str, Any]:
    """The fields of a dataclass that the user set, so that it alone holds the defaults."""
    values = {field.name: getattr(arguments, field.name, None) for field in fields(description)}
    return {name: value for name, value in values.items() if value is not None}
