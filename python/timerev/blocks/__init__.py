"""The GNU Radio blocks, one to a file, and what they share."""
