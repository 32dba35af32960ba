"""A user's own code: telling whether it has changed, and sending it to workers that lack it."""

import functools
import hashlib
import io
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
# Every job uses these, wherever they are installed.
_LIBRARIES = ("gnuradio", "numpy", "scipy")
_CACHED_FUNCTION = type(functools.cache(len))
# cloudpickle's list of modules belongs to the whole process.
_REGISTERING = threading.Lock()


def is_own(namespace: dict[str, Any]) -> bool:
    """Whether a module's globals are those of a script, a notebook or a file beside them."""
    name, file = str(namespace.get("__name__")), str(namespace.get("__file__"))
    installed = file.startswith(_STANDARD_LIBRARY) or "-packages/" in file
    library = name.partition(".")[0] in _LIBRARIES
    return name == "__main__" or (file.endswith(".py") and not installed and not library)


def dumps(value: Any, buffer_callback: Callable[[Any], bool]) -> bytes:
    """A pickle that holds the user's modules as code, where others are only named."""
    file = io.BytesIO()
    with _REGISTERING, ExitStack() as registered:
        pickler = _Pickler(file, 5, buffer_callback=buffer_callback)
        pickler.registered = registered
        pickler.dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    registered: ExitStack

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType | type):
            self._register(sys.modules.get(value.__module__))
        elif isinstance(value, ModuleType):
            self._register(sys.modules.get(value.__name__))
        # pickle would send only the name of a function behind functools.cache.
        if isinstance(value, _CACHED_FUNCTION):
            cached: Any = value
            if is_own(getattr(cached.__wrapped__, "__globals__", {})):
                return _cached, (cached.__wrapped__, cached.cache_parameters())
        return super().reducer_override(value)

    def _register(self, module: ModuleType | None) -> None:
        if module is None or not is_own(vars(module)):
            return
        if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self.registered.callback(cloudpickle.unregister_pickle_by_value, module)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def digest(function: Any) -> str:
    """A SHA-256 of the function's code, and of the user's code and values that it refers to.

    Unlike a pickle's, it is the same in every process, and ignores comments and the file's place.
    """
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    found = hashlib.sha256()
    for part in _Walk("" if package in ("functools", "gnuradio") else package).parts(function):
        found.update(part.encode(errors="backslashreplace") if isinstance(part, str) else part)
        found.update(b"\0")
    return found.hexdigest()


class _Walk:
    """Libraries count by name alone, except for the `package` that the function is from."""

    def __init__(self, package: str) -> None:
        self._package = package
        # The values are held, so that no id is used again.
        self._seen: dict[int, Any] = {}

    def parts(self, value: Any) -> Iterator[str | bytes]:
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield from (f"{value.dtype}{value.shape}", value.tobytes())
        elif isinstance(value, set | frozenset):
            yield from sorted(map(digest, value))
        elif isinstance(value, tuple) or id(value) not in self._seen:
            self._seen[id(value)] = value
            yield type(value).__name__
            for each in self._contents(value):
                yield from self.parts(each)
            yield "end"

    def _contents(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, ModuleType):
            return _members(value) if self._follows(vars(value)) else [value.__name__]
        if isinstance(value, type):
            home = sys.modules.get(value.__module__)
            own = home is None or self._follows(vars(home))
            return [*value.__bases__, *_members(value)] if own else [value.__qualname__]
        if isinstance(value, property):
            return [value.fget]
        with suppress(Exception):
            return [value.__wrapped__]
        with suppress(Exception):
            state = value.__reduce_ex__(2)
            return [list(each) if isinstance(each, Iterator) else each for each in state]
        return []

    def _of_function(self, function: FunctionType) -> list[Any]:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                cells.append(cell.cell_contents)
        if not self._follows(function.__globals__):
            return [function.__qualname__, getattr(function, "__wrapped__", None)]
        names = [name for name in _names(function.__code__) if not name.startswith("__")]
        used = [function.__globals__.get(name) for name in names]
        settings = [function.__defaults__, function.__kwdefaults__, vars(function)]
        return [function.__code__, *settings, *cells, *used]

    def _follows(self, namespace: dict[str, Any]) -> bool:
        package = str(namespace.get("__name__")).partition(".")[0]
        return package == self._package or is_own(namespace)


def _members(owner: Any) -> list[Any]:
    return [
        (name, value)
        for name, value in vars(owner).items()
        if not name.startswith("__") or isinstance(value, FunctionType)
    ]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _names(each)
