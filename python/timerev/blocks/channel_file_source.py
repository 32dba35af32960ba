import os
from typing import Any

from ..core import checks
from ..files.channels import ReadOptions, read
from .channel_source import ChannelStream


class channel_file_source(ChannelStream):
    """Replays the channels of a file, one vector of antennas x taps per realization.

    The arguments up to `trim` are those of `read_channels`; how the file was read is printed on
    standard error and kept in `notes`. `realizations` = None plays the file once, from
    `first_realization` to its end; a count goes round it as often as needed, and 0 never ends.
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
