"""The memory of this process."""

from pathlib import Path


def megabytes(field: str) -> float:
    """Resident memory: "VmRSS" is the present figure, and "VmHWM" the peak."""
    # Linux carries getrusage's peak over from the parent process; this one starts afresh.
    status = Path("/proc/self/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6
