"""Reading measured channels in the formats people save them in, and writing sounded ones."""

from .writer import ChannelWriter, check_output, read_channels

__all__ = ["ChannelWriter", "check_output", "read_channels"]
