"""Responses stored as SigMF: channels are antennas, and captures or annotations realizations."""

from pathlib import Path
from typing import Any

import numpy as np

from ..sigmf_reader import Recording, read_recording
from .raw import Raw, ReadOptions, check_size

Spans = list[tuple[int, int]]

_LONGEST_UNDIVIDED = 2**14


def load(path: Path, options: ReadOptions) -> Raw:
    recording = read_recording(path, one_channel=False)
    if recording.format_fields is not None:
        raise ValueError(
            "it holds a link's received samples, not a channel; `timerev link --decode NAME "
            "--save-channels FILE` takes the channels from them"
        )
    if not recording.length:
        raise ValueError("it holds no samples")
    check_size((recording.length, recording.channels), 8)
    samples = np.concatenate([piece for _, piece in recording.pieces()])
    samples = samples.reshape(-1, recording.channels)
    rate = recording.sample_rate
    if any(options.axis_lengths.values()) and options.variable is None:
        last = list(options.axis_lengths)[-1]
        if recording.channels > 1 and last not in ("antennas", "rx"):
            raise ValueError("its channels are interleaved, so --axes must end in antennas")
        return Raw(samples.ravel(), "SigMF", recording.assumed, sample_rate=rate)

    name, spans = _division(recording, options.variable)
    if len(spans) == 1 and spans[0][1] > _LONGEST_UNDIVIDED and not options.axes:
        raise ValueError(
            f"its {spans[0][1]} samples look like a signal, not one response; if they are "
            "responses end to end, give their length with --axes, such as realizations,taps=64"
        )
    check_size((len(spans), spans[0][1], recording.channels), 8)
    values = np.stack([samples[start : start + count] for start, count in spans])
    names = ("realizations", "taps", "antennas")
    axes = tuple(a for a, size in zip(names, values.shape, strict=True) if size > 1 or a == "taps")
    values = values.reshape([values.shape[names.index(axis)] for axis in axes])
    notes = (f"its {len(spans)} {name} are the realizations",) * (len(spans) > 1)
    notes += (f"its {recording.channels} channels are the antennas",) * (recording.channels > 1)
    return Raw(values, "SigMF", notes + recording.assumed, axes, sample_rate=rate)


def _division(recording: Recording, variable: str | None) -> tuple[str, Spans]:
    """The (start, count) of each realization, and what marks them."""
    lengths = recording.capture_lengths
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    whole = [(0, recording.length)]
    ways = {"captures": list(zip(starts, lengths, strict=True)), "samples": whole}
    if recording.annotations and variable in (None, "annotations"):
        ways["annotations"] = [_span(entry, recording) for entry in recording.annotations]
    if variable is None:
        marked = [name for name, spans in ways.items() if set(spans) != set(whole)]
        if len(marked) > 1 and ways["captures"] != ways["annotations"]:
            raise ValueError(
                "its captures and its annotations divide it differently; "
                "choose with --variable captures or --variable annotations"
            )
        if marked == ["annotations"] and len(ways["annotations"]) == 1:
            raise ValueError(
                "one annotation marks a part of it; read that with --variable annotations, "
                "or everything with --variable samples"
            )
        variable = marked[0] if marked else "samples"
    if variable not in ways:
        choices = "captures, annotations" if recording.annotations else "captures"
        raise ValueError(f"--variable must be {choices} or samples, not {variable!r}")
    counts = sorted({count for _, count in ways[variable]})
    if len(counts) > 1:
        raise ValueError(
            f"its {variable} hold from {counts[0]} to {counts[-1]} samples, so they are not "
            "realizations; is it cut short? --variable samples reads it as one response"
        )
    return variable, ways[variable]


def _span(annotation: Any, recording: Recording) -> tuple[int, int]:
    fields = annotation if isinstance(annotation, dict) else {}
    start, count = fields.get("core:sample_start"), fields.get("core:sample_count")
    if isinstance(start, int) and isinstance(count, int):
        start -= recording.origin
        if start >= 0 and 0 < count <= recording.length - start:
            return start, count
    raise ValueError(
        f"an annotation (start {start}, count {count}) does not lie within its "
        f"{recording.length} samples; is it cut short? --variable captures ignores annotations"
    )
