"""Reading measured channels in the formats people save them in, and writing sounded ones."""

from .raw import ReadOptions
from .reader import ChannelFile, locate, read, read_array, read_channels
from .writer import ChannelWriter, check_output

__all__ = [
    "ChannelFile",
    "ChannelWriter",
    "ReadOptions",
    "check_output",
    "locate",
    "read",
    "read_array",
    "read_channels",
]
