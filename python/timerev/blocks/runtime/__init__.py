"""All that deals with GNU Radio's scheduler, lifetimes, tags and messages."""
