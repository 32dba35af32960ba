"""The files that a command writes, with notes on standard error."""

from functools import partial

from ..report import outputs
from .output import note

check, spare_channel_files = outputs.check, outputs.spare_channel_files
plot = partial(outputs.plot, note=note)
