"""Decodes a recording. It needs no GNU Radio."""

from typing import Any

from ..core import checks
from ..files.recordings import Recorder, Recording, read_recording
from ..radio.burst import BurstFormat
from ..radio.frames import PAYLOADS
from .options import FORMAT_FIELDS, LinkOptions
from .run import Run


class Replay(Run):
    def __init__(self, options: LinkOptions) -> None:
        recording = read_recording(options.decode)
        format = _format(recording, options.format_fields())
        payload = checks.choice(
            "the recording's payload", recording.notes.get("payload", "test"), PAYLOADS
        )
        if options.receive and payload != "packets":
            raise ValueError("--receive needs a recording that was made with --send")
        eq_lengths = _eq_lengths(recording.notes)
        super().__init__(options.decode, format, recording.frequency, eq_lengths, payload)
        self.notes += recording.assumed
        self.notes.append(f"decoding {recording.length / format.sample_rate:.3g} s of samples")
        if not recording.format_fields:
            self.notes.append("the recording names no burst format: the options must give it")
        self._pieces = recording.pieces()

    def step(self) -> bool:
        piece = next(self._pieces, None)
        if piece is None:
            self.stopped = "recording"
            return False
        self.monitor.receive(*piece)
        return True


def recorder_for(run: Run, options: LinkOptions, path: Any) -> Recorder:
    """A recorder whose metadata holds all that `Replay` needs."""
    notes = {"link": options.config(), "eq_lengths": run.eq_lengths, "payload": run.payload}
    return Recorder(path, options.sample_rate, options.frequency, options.format_fields(), notes)


def _format(recording: Recording, given: dict[str, Any]) -> BurstFormat:
    stored = dict(recording.format_fields or {})
    for name in stored:
        checks.choice("a field of the recording's burst format", name, FORMAT_FIELDS)
    rate = recording.sample_rate
    if rate is not None and stored.setdefault("sample_rate", rate) != rate:
        raise ValueError("the recording's sample rate differs from that of its burst format")
    for name, value in given.items():
        if stored.setdefault(name, value) != value:
            raise ValueError(f"{name} must match the recording, which has {stored[name]}")
    if "sample_rate" not in stored:
        raise ValueError("the recording has no sample rate, so --sample-rate must give it")
    return BurstFormat(**stored)


def _eq_lengths(notes: dict[str, Any]) -> dict[str, int | None]:
    """The schemes that were sent, if the recording says."""
    stored = notes.get("eq_lengths", {})
    if not isinstance(stored, dict):
        raise ValueError(f"the recording's eq_lengths must be a JSON object, not {stored!r}")
    return {
        name: (None if taps is None else checks.whole("the recording's eq_length", taps, 1))
        for name, taps in stored.items()
    }
