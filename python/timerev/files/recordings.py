"""Received samples as SigMF recordings. A capture's `core:global_index` marks a gap before it."""

import json
import math
import os
import time
import weakref
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..core import checks
from . import atomic
from .sigmf_reader import EXTENSION, Recording, file_names, read_recording, sigmf_library, validate

__all__ = ["Recorder", "Recording", "read_recording"]

_SAMPLE = np.dtype("<c8")
_SECONDS_BETWEEN_SAVES = 1.0


class Recorder:
    """Writes PATH.sigmf-data as samples come, and PATH.sigmf-meta from the start.

    `format_fields` and `notes` are JSON values that `read_recording` gives back. An existing
    recording is refused. Use it in a `with` block, or call `close`; failing that, it is closed when
    dropped or at exit.
    """

    def __init__(
        self,
        path: str | Path,
        sample_rate: float,
        frequency: float,
        format_fields: dict[str, Any],
        notes: dict[str, Any] | None = None,
    ) -> None:
        fields = {
            "core:datatype": "cf32_le",
            "core:sample_rate": checks.positive("sample_rate", sample_rate),
            "core:version": sigmf_library().__specification__,
            "core:recorder": "gr-timerev",
            "core:extensions": [EXTENSION],
            "timerev:format": _plain("format_fields", format_fields),
            "timerev:notes": _plain("notes", {} if notes is None else notes),
        }
        self.path, data_path = file_names(Path(path))
        self._files = _Files(self.path, data_path, fields, checks.positive("frequency", frequency))
        self._close = weakref.finalize(self, self._files.close)

    def write(self, samples: Any) -> None:
        array = checks.numbers_array("samples", samples)
        if array.ndim != 1:
            raise ValueError(f"samples must have one dimension, not the shape {array.shape}")
        if not self._close.alive:
            raise ValueError(f"the recording {self.path} is closed")
        if len(array):
            self._files.write(np.ascontiguousarray(array, _SAMPLE))

    def gap(self, missing: int) -> None:
        """That many samples were lost before the next one."""
        self._files.missing += checks.whole("missing", missing, 0)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Files:
    """A recorder's state, which its finalizer can hold without keeping the recorder alive."""

    def __init__(
        self, meta_path: Path, data_path: Path, fields: dict[str, Any], frequency: float
    ) -> None:
        self.missing = self._marked = 0
        self._meta_path, self._fields, self._frequency = meta_path.absolute(), fields, frequency
        self._captures = [self._capture(0)]
        validate(self._metadata(), meta_path)
        self._data = _claim(meta_path, data_path)
        self._save()
        self._saved_at = -math.inf

    def write(self, samples: np.ndarray) -> None:
        if self.missing != self._marked:
            stored = self._data.tell() // _SAMPLE.itemsize
            if self._captures[-1]["core:sample_start"] == stored:
                self._captures.pop()
            self._captures.append(self._capture(stored))
            self._marked, self._unsaved = self.missing, True
        # Not at every gap: a radio that overflows would be slowed further.
        if self._unsaved and time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES:
            self._save()
        self._data.write(samples.data)
        self._data.flush()

    def close(self) -> None:
        try:
            with self._data:
                # On a full disk this fails, and so no length is promised that the data lacks.
                self._data.flush()
                os.fsync(self._data.fileno())
                self._fields["timerev:samples"] = self._data.tell() // _SAMPLE.itemsize
        finally:
            self._save()

    def _capture(self, stored: int) -> dict[str, Any]:
        return {
            "core:sample_start": stored,
            "core:global_index": stored + self.missing,
            "core:frequency": self._frequency,
        }

    def _metadata(self) -> dict[str, Any]:
        return {"global": self._fields, "captures": self._captures, "annotations": []}

    def _save(self) -> None:
        atomic.write_text(self._meta_path, json.dumps(self._metadata(), indent=2) + "\n")
        self._saved_at, self._unsaved = time.monotonic(), False


def _claim(meta_path: Path, data_path: Path) -> BinaryIO:
    for path in (meta_path, data_path):
        if os.path.lexists(path):
            raise ValueError(f"the recording {path} exists; remove it, or choose another name")
    try:
        return data_path.open("xb")
    except OSError as fault:
        raise ValueError(f"the recording cannot go to {data_path}: {fault.strerror}") from None


def _plain(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TypeError(f"{name} must be a dictionary, not {value!r}")
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError) as fault:
        raise ValueError(f"{name} must hold only JSON values: {fault}") from None
