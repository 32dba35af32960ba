import os
from typing import Any

from ..core import checks
from ..files.channels import ReadOptions, read
from .channel_source import ChannelStream


class channel_file_source(ChannelStream):
    """Replays the channels of a file, in place of `channel_source`.

    path, variable, columns, axes, domain, dc, sample_rate, rx, normalize, trim: the file and how to
        read it, as for `read_channels`. `sample_rate` is in Hz.
    realizations: how many to emit, going round the file as often as needed. None plays the file to
        its end, and 0 never ends.
    first_realization: the number of the first, from 0.

    Output 0: one vector of M x L complex64 taps for each realization, antenna after antenna.

    It has the attributes `antennas` (M), `cir_length` (L), `tap_spacing` (ns, or None) and `notes`,
    which say how the file was read and are also printed on standard error.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        variable: str | None = None,
        *,
        columns: str | None = None,
        axes: Any = None,
        domain: str | None = None,
        dc: str | None = None,
        sample_rate: float | None = None,
        rx: int | None = None,
        normalize: str = "set",
        trim: bool = True,
        realizations: int | None = None,
        first_realization: int = 0,
    ) -> None:
        file = read(path, ReadOptions.among(locals()))
        if realizations is None:
            realizations = len(file) - checks.whole(
                "first_realization", first_realization, 0, len(file) - 1
            )
        super().__init__("channel_file_source", file, realizations, first_realization)
        self.tap_spacing, self.notes = file.tap_spacing, file.notes
        for note in file.notes:
            self._warn(note)
