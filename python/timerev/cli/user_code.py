"""Loads the functions that `--scheme` names. Nothing else in the package imports a user's code."""

import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import cache, reduce
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.precoding import own_scheme
from ..core.scheme import Scheme
from ..sweep.own_code import is_own

HELP = "or your function, as FILE.py:NAME or MODULE:NAME"


def load_schemes(words: Sequence[str]) -> list[str | Scheme]:
    """Each FILE.py:NAME or MODULE:NAME becomes a scheme, and other words stay as they are.

    A function's label is NAME, or the whole word where two share a NAME.
    """
    words, load = list(dict.fromkeys(words)), cache(_module)
    names = [word.rpartition(":")[2] for word in words if ":" in word]

    def scheme(word: str) -> str | Scheme:
        place, colon, name = word.rpartition(":")
        if not colon and not word.endswith(".py"):
            return word
        if not place or not name:
            raise ValueError(f"scheme {word!r} must name a function too, as in ideas.py:mine")
        if place.endswith(".py") or "/" in place:
            path = Path(place).expanduser().resolve()
            if path.suffix != ".py" or not path.is_file():
                raise ValueError(f"scheme {word!r} must name a .py file, which {path} is not")
            place = str(path)
        function = _function(load(place), name, word)
        return own_scheme(function, name if names.count(name) == 1 else word, f"{place}:{name}")

    return [scheme(word) for word in words]


def _function(module: ModuleType, name: str, word: str) -> Any:
    try:
        function = reduce(getattr, name.split("."), module)
    except AttributeError:
        defined = vars(module).items()
        own = [key for key, each in defined if getattr(each, "__module__", "") == module.__name__]
        hint = f"; it has {', '.join(own)}" if own else ""
        raise ValueError(f"scheme {word!r}: there is no {name} in that code{hint}") from None
    if not callable(function):
        raise TypeError(f"scheme {word!r} must be a function, not {type(function).__name__}")
    return function


def _module(place: str) -> ModuleType:
    try:
        # Standard output is for results.
        with redirect_stdout(sys.stderr):
            if place.endswith(".py"):
                return _file(Path(place))
            with _importing_from(Path.cwd()):
                return import_module(place)
    except (Exception, SystemExit) as fault:
        frames = traceback.extract_tb(fault.__traceback__)
        lines = "".join([f" at line {f.lineno}" for f in frames if f.filename == place][-1:])
        raise ValueError(
            f"scheme cannot be loaded from {place}: {type(fault).__name__} ({fault}){lines}"
        ) from None


def _file(path: Path) -> ModuleType:
    """It and its neighbours leave sys.modules, where another folder's may have the same names."""
    spec = spec_from_file_location("_timerev_user_file", path)
    assert spec is not None
    module, before = module_from_spec(spec), set(sys.modules)
    sys.modules[spec.name] = module
    try:
        with _importing_from(path.parent):
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        del sys.modules[spec.name]
        for name in set(sys.modules) - before:
            namespace = getattr(sys.modules[name], "__dict__", {})
            if is_own(namespace) and Path(namespace["__file__"]).is_relative_to(path.parent):
                del sys.modules[name]
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Afterwards the folder comes last: it serves late imports, and hides no library."""
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path[:] = [*(each for each in sys.path if each != str(folder)), str(folder)]
