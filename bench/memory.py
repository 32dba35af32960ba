"""The memory of this process."""

import resource
import sys
from pathlib import Path

import psutil


def megabytes(field: str) -> float:
    """Resident memory: "VmRSS" is the present figure, and "VmHWM" the peak."""
    if sys.platform == "darwin":
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return (peak if field == "VmHWM" else psutil.Process().memory_info().rss) / 1e6
    # Linux carries getrusage's peak over from the parent process; this one starts afresh.
    status = Path("/proc/self/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6
