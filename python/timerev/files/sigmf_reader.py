"""Reading SigMF recordings, ours and other tools', a piece at a time."""

import contextlib
import hashlib
import json
import re
import tarfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.missing import pip_command
from .documents import unique_keys

EXTENSION = {"name": "timerev", "version": "1.0.0", "optional": True}

_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_MAX_METADATA_BYTES = 64 * 2**20
_PIECE = 2**18
_NEEDED = re.compile(
    r"timerev:.*|core:(datatype|sample_rate|num_channels|dataset|offset|sha512|metadata_only"
    r"|trailing_bytes|header_bytes|sample_start|global_index|frequency)"
)
_DATATYPE = re.compile(
    r"c(?:([iu])(8)(?:_[lb]e)?|(f(?=32|64)|[iu](?=16|32))(16|32|64)(?:_([lb])e)?)"
)


@dataclass(frozen=True)
class _Extent:
    """Bytes of a file."""

    path: Path
    offset: int
    size: int

    def blocks(self, block_size: int) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for done in range(0, self.size, block_size):
                wanted = min(block_size, self.size - done)
                block = file.read(wanted)
                if len(block) < wanted:
                    raise ValueError(f"{self.path} ends early; it was cut short")
                yield block


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording's facts. What another tool did not store is None, and `notes` is then empty."""

    sample_rate: float | None
    frequency: float | None
    format_fields: dict[str, Any] | None
    notes: dict[str, Any]
    _component: np.dtype = field(repr=False)
    # Each capture's index in the receiver's stream, and its bytes.
    _captures: list[tuple[int, _Extent]] = field(repr=False)
    channels: int = 1
    # As stored, unchecked. Their sample indices count from `origin`.
    annotations: list[Any] = field(default_factory=list, repr=False)
    origin: int = 0
    # What the metadata left open, and how it was taken.
    assumed: tuple[str, ...] = ()

    @property
    def _sample_size(self) -> int:
        return 2 * self._component.itemsize * self.channels

    @property
    def capture_lengths(self) -> list[int]:
        return [extent.size // self._sample_size for _, extent in self._captures]

    @property
    def length(self) -> int:
        """The number of samples stored."""
        return sum(self.capture_lengths)

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """(start, complex64 samples) in order. `start` counts the samples lost in gaps too.

        Several channels come interleaved.
        """
        for start, extent in self._captures:
            for index, block in enumerate(extent.blocks(_PIECE * self._sample_size)):
                yield start + index * _PIECE, _samples(block, self._component)


def read_recording(path: str | Path, *, one_channel: bool = True) -> Recording:
    """Open either file of a recording, their common stem, or an uncompressed .sigmf archive."""
    path = Path(path)
    try:
        return _read(path, one_channel)
    except OSError as fault:
        raise ValueError(f"cannot read {fault.filename or path}: {fault.strerror}") from None


def sigmf_library() -> Any:
    try:
        import sigmf
    except ImportError:
        raise ValueError(f"recordings need the sigmf package: {pip_command('sigmf')}") from None
    return sigmf


def file_names(path: Path) -> tuple[Path, Path]:
    """The metadata file and the data file that go with a name."""
    if path.name in ("", ".."):
        raise ValueError(f"a recording needs a file name, but {path} is a folder")
    stem = path.stem if path.suffix in (_META, _DATA, _ARCHIVE) else path.name
    return path.with_name(stem + _META), path.with_name(stem + _DATA)


def validate(metadata: Any, path: Path) -> None:
    library = sigmf_library()
    from jsonschema import ValidationError

    try:
        with warnings.catch_warnings():
            # Other tools' undeclared fields do not concern the samples.
            warnings.simplefilter("ignore", DeprecationWarning)
            library.validate.validate(metadata)
    except ValidationError as fault:
        place = "/".join(map(str, fault.absolute_path)) or "the top level"
        raise ValueError(f"{path} is not valid SigMF, at {place}: {fault.message[-200:]}") from None


def _read(path: Path, one_channel: bool) -> Recording:
    data = None
    if path.suffix == _ARCHIVE and path.is_file():
        meta, data = _archive_members(path)
    else:
        meta = _whole_file(file_names(path)[0])
    metadata = _parse(meta)
    fields, captures = metadata["global"], metadata["captures"] or [{"core:sample_start": 0}]
    channels = int(fields.get("core:num_channels", 1))
    try:
        if one_channel and channels != 1:
            raise ValueError(f"core:num_channels must be 1, not {channels}")
        _check_readable(fields)
        component = _component_type(fields["core:datatype"])
        data = data or _whole_file(_data_path(meta.path, fields))
        layout = _layout(fields, captures, data, 2 * component.itemsize * channels)
        _check_hash(fields, data)
    except ValueError as fault:
        raise ValueError(f"recording {meta.path}: {fault}") from None
    rate, frequency = fields.get("core:sample_rate"), captures[0].get("core:frequency")
    return Recording(
        None if rate is None else float(rate),
        None if frequency is None else float(frequency),
        fields.get("timerev:format"),
        fields.get("timerev:notes", {}),
        component,
        layout,
        channels,
        metadata["annotations"] if isinstance(metadata.get("annotations"), list) else [],
        _origin(fields, captures),
        tuple(_assumed(fields, component)),
    )


def _assumed(fields: dict[str, Any], component: np.dtype) -> Iterator[str]:
    if component.itemsize > 1 and "_" not in fields["core:datatype"]:
        yield "warning: core:datatype gives no byte order; little-endian is assumed"
    for each in fields["core:extensions"]:
        if isinstance(each, dict) and each.get("optional") is False:
            yield f"warning: its required extension {each.get('name')!r} is ignored"


def _whole_file(path: Path) -> _Extent:
    size = path.stat().st_size
    if not path.is_file():
        raise ValueError(f"{path} must be a plain file")
    return _Extent(path.absolute(), 0, size)


def _archive_members(path: Path) -> tuple[_Extent, _Extent]:
    try:
        with tarfile.open(path, "r:") as archive:
            # macOS adds a "._" twin of each file.
            files = [m for m in archive if m.isfile() and not Path(m.name).name.startswith("._")]
    except tarfile.TarError as fault:
        raise ValueError(f"{path} is not a whole, uncompressed SigMF archive: {fault}") from None
    extents = []
    for suffix in (_META, _DATA):
        found = [m for m in files if m.name.endswith(suffix) and not m.issparse()]
        if len(found) != 1:
            raise ValueError(f"{path} must hold one {suffix} file, not {len(found)}; unpack it")
        extents.append(_Extent(path.absolute(), found[0].offset_data, found[0].size))
    return extents[0], extents[1]


def _parse(meta: _Extent) -> dict[str, Any]:
    if meta.size > _MAX_METADATA_BYTES:
        raise ValueError(f"{meta.path} holds more metadata than the limit of 64 MiB")
    try:
        # Given bytes, json detects UTF-16 and byte-order marks.
        text = b"".join(meta.blocks(_MAX_METADATA_BYTES))
        metadata = json.loads(text, object_pairs_hook=unique_keys, parse_constant=_refuse_constant)
    except UnicodeDecodeError as fault:
        raise ValueError(f"{meta.path} must be saved as UTF-8: {fault}") from None
    except (ValueError, RecursionError) as fault:
        raise ValueError(f"{meta.path} is not valid JSON: {fault}") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        validate(metadata, meta.path)
    # Like the sigmf package, overlook what is missing or wrong where the samples do not need it.
    captures = metadata.get("captures") or []
    if isinstance(captures, list):
        captures = [_needed(each, {"core:sample_start": 0}) for each in captures]
    needed: dict[str, Any] = {
        "global": _needed(metadata["global"], {"core:version": "1.0.0"}),
        "captures": captures,
    }
    # Checking thousands of annotations takes seconds, so whoever uses one checks it.
    validate(needed | {"annotations": []}, meta.path)
    extensions = metadata["global"].get("core:extensions")
    needed["global"]["core:extensions"] = extensions if isinstance(extensions, list) else []
    return metadata | needed


def _needed(fields: Any, defaults: dict[str, Any]) -> Any:
    if not isinstance(fields, dict):
        return fields
    kept = {key: value for key, value in fields.items() if _NEEDED.fullmatch(key)}
    for key in {"core:sample_rate", "core:frequency"} & set(kept):
        with contextlib.suppress(ValueError, TypeError):
            kept[key] = float(kept[key] or 0) or None
    return defaults | {key: value for key, value in kept.items() if value is not None}


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def _check_readable(fields: dict[str, Any]) -> None:
    if fields.get("core:metadata_only"):
        raise ValueError("it holds no samples (core:metadata_only)")
    for extension in fields.get("core:extensions", []):
        if isinstance(extension, dict) and extension.get("name") == EXTENSION["name"]:
            version = str(extension.get("version"))
            if version.lstrip("v").split(".")[0] != "1":
                raise ValueError(f"its timerev fields have version {version}; this release reads 1")
    for key in ("timerev:format", "timerev:notes"):
        if not isinstance(fields.get(key, {}), dict):
            raise ValueError(f"{key} must be a JSON object, not {fields[key]!r}")


def _component_type(datatype: str) -> np.dtype:
    match = _DATATYPE.fullmatch(datatype)
    if not match:
        raise ValueError(f"core:datatype must be complex, such as cf32_le, not {datatype!r}")
    kind, bits = match[1] or match[3], int(match[2] or match[4])
    return np.dtype(f"{'>' if match[5] == 'b' else '<'}{kind}{bits // 8}")


def _data_path(meta_path: Path, fields: dict[str, Any]) -> Path:
    name = fields.get("core:dataset")
    if name is None:
        return file_names(meta_path)[1]
    if Path(name).name != name:
        raise ValueError(f"core:dataset must name a file beside the metadata, not {name!r}")
    return meta_path.with_name(name)


def _origin(fields: dict[str, Any], captures: list[dict[str, Any]]) -> int:
    """Writers differ on whether sample indices count from core:offset."""
    offset = int(fields.get("core:offset", 0))
    return offset if int(captures[0]["core:sample_start"]) >= offset else 0


def _layout(
    fields: dict[str, Any], captures: list[dict[str, Any]], data: _Extent, sample_size: int
) -> list[tuple[int, _Extent]]:
    origin = _origin(fields, captures)
    starts = [int(capture["core:sample_start"]) - origin for capture in captures]
    headers = [int(capture.get("core:header_bytes", 0)) for capture in captures]
    size = data.size - sum(headers) - int(fields.get("core:trailing_bytes", 0))
    stored = size // sample_size
    if "timerev:samples" in fields:
        promised = fields["timerev:samples"]
        if size % sample_size or promised != stored:
            raise ValueError(f"its data holds {stored} samples, but {promised!r} were recorded")
    # A recorder that was killed may have left the data behind the metadata, and in mid-sample.
    elif "timerev:format" not in fields and (size % sample_size or starts[-1] > stored):
        raise ValueError(
            f"{data.size} bytes of data do not fit its captures and core:datatype; is it cut short?"
        )

    layout = []
    skipped, lost = data.offset, None
    ends = [*starts[1:], stored]
    for capture, start, end, header in zip(captures, starts, ends, headers, strict=True):
        skipped += header
        shift = int(capture.get("core:global_index", start + (lost or 0))) - start
        if lost is not None and shift < lost:
            raise ValueError(f"core:global_index goes back at sample {start}")
        lost = shift
        count = max(min(end, stored) - start, 0)
        extent = _Extent(data.path, skipped + start * sample_size, count * sample_size)
        layout.append((start + shift, extent))
    return layout


def _check_hash(fields: dict[str, Any], data: _Extent) -> None:
    if "core:sha512" in fields:
        digest = hashlib.sha512()
        for block in data.blocks(2**20):
            digest.update(block)
        if digest.hexdigest() != fields["core:sha512"].lower():
            raise ValueError("its data does not match core:sha512; it is damaged or was changed")


def _samples(block: bytes, component: np.dtype) -> np.ndarray:
    parts = np.frombuffer(block, component)
    if component.kind != "f":
        full_scale = 2.0 ** (8 * component.itemsize - 1)
        parts = parts / full_scale - (component.kind == "u")
    return parts.astype(np.float32).view(np.complex64)
