"""HDF5, and MATLAB v7.3 which is built on it. Only what lies in the file itself is read."""

import functools
import math
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...core.missing import pip_command
from . import variables
from .isolation import isolated
from .raw import Raw, ReadOptions, check_size
from .variables import Variable

_NOT_NUMBERS = ("char", "logical", "string", "function_handle")
# The library has hung if it takes a minute more than a slow disk would, in bytes a second.
_SECONDS, _SLOWEST_RATE = 60.0, 2e5


def load(path: Path, options: ReadOptions) -> Raw:
    # Importing hdf5plugin is how a program gives h5py further compression filters.
    plugins = sys.modules.get("hdf5plugin") is not None
    seconds = _SECONDS + path.stat().st_size / _SLOWEST_RATE
    return isolated(functools.partial(_load, path.resolve(), options, plugins), seconds)


def _load(path: Path, options: ReadOptions, plugins: bool) -> Raw:
    try:
        import h5py
    except ImportError:
        raise ValueError(f"HDF5 and MATLAB v7.3 files need h5py: {pip_command('h5py')}") from None
    if plugins:
        import_module("hdf5plugin")
    with path.open("rb") as start:
        matlab = start.read(6) == b"MATLAB"
    with h5py.File(path, "r") as file:
        found = _Walk(h5py, matlab).contents(file, ())
        found = {name.lstrip("./"): variable for name, variable in found.items()}
        return variables.choose(found, options, "MATLAB v7.3" if matlab else "HDF5")


class _Walk:
    """Lists the variables below an object, each by the path that leads there from it."""

    def __init__(self, h5py: Any, matlab: bool) -> None:
        self._h5py, self._matlab = h5py, matlab
        self._separator = "." if matlab else "/"
        self._visited = 0

    def contents(self, item: Any, parents: tuple[Any, ...]) -> dict[str, Variable]:
        self._visited += 1
        if self._visited > variables.MAX_VARIABLES:
            raise ValueError(f"it has more than the limit of {variables.MAX_VARIABLES} objects")
        if item.id in parents:
            return {}
        parents = (*parents, item.id)
        found = {} if self._matlab else self._attributes(item)
        if isinstance(item, self._h5py.Dataset):
            return found | self._dataset(item, parents)
        if not isinstance(item, self._h5py.Group) or "MATLAB_sparse" in item.attrs:
            return {}
        for name in item:
            link = item.get(name, getlink=True)
            if isinstance(link, self._h5py.ExternalLink):
                raise ValueError(f"its {name!r} is a link to another file, which is not followed")
            # A soft link's target is listed under its own name.
            if isinstance(link, self._h5py.HardLink) and not name.startswith("#"):
                below = self.contents(item[name], parents)
                found |= {self._separator + name + path: each for path, each in below.items()}
        return found

    def _attributes(self, item: Any) -> dict[str, Variable]:
        """Single numbers, such as a sample rate."""
        found = {}
        for name in item.attrs:
            header = item.attrs.get_id(name)
            if header.shape in ((), (1,)) and header.dtype.kind in "iuf":
                found[f"/{name}"] = Variable((), False, np.asarray(item.attrs[name]).copy)
        return found

    def _dataset(self, dataset: Any, parents: tuple[Any, ...]) -> dict[str, Variable]:
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"its {dataset.name!r} is stored in other files, which are not read")
        matlab_class = dataset.attrs.get("MATLAB_class", "")
        if isinstance(matlab_class, bytes):
            matlab_class = matlab_class.decode("latin-1")
        special = {"MATLAB_empty", "MATLAB_object_decode"} & set(dataset.attrs)
        if dataset.shape is None or special or matlab_class in _NOT_NUMBERS:
            return {}
        if self._matlab and self._h5py.check_ref_dtype(dataset.dtype):
            if math.prod(dataset.shape) > variables.MAX_VARIABLES:
                raise ValueError(f"it has more than the limit of {variables.MAX_VARIABLES} cells")
            targets = (dataset.file[each] for each in _values(dataset).ravel())
            return variables.cells("", [self.contents(target, parents) for target in targets])
        # MATLAB stores its axes in reverse.
        matlab = self._matlab or bool(matlab_class)
        variable = variables.described(
            dataset.shape[::-1] if matlab else dataset.shape,
            dataset.dtype,
            lambda: _values(dataset).T if matlab else _values(dataset),
        )
        return {"": variable} if variable else {}


def _values(dataset: Any) -> np.ndarray:
    if dataset.chunks:
        check_size(dataset.chunks, dataset.dtype.itemsize)
        expected = math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
        whole = dataset.id.get_num_chunks() >= expected
    else:
        whole = not dataset.size or dataset.id.get_storage_size() > 0
    if not whole:
        raise ValueError(f"it is incomplete: parts of {dataset.name!r} were never written")
    return np.asarray(dataset[()])
