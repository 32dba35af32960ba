"""The GNU Radio blocks, one to a file, and what they share."""

from ..core.missing import gnuradio_fault

# Code that wires blocks takes `gr` from here, and so explains a missing GNU Radio too.
try:
    from gnuradio import gr as gr
except ImportError as fault:
    raise ImportError(gnuradio_fault(fault)) from fault
