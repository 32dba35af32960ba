"""Raw complex64, as a GNU Radio file sink writes it."""

import math
from pathlib import Path

import numpy as np

from .raw import Raw, ReadOptions, check_bytes

_SAMPLE = np.dtype("<c8")
_PROBED = 2**16


def load(path: Path, options: ReadOptions) -> Raw:
    size = path.stat().st_size
    check_bytes(size)
    count, spare = divmod(size, _SAMPLE.itemsize)
    if spare or not count:
        raise ValueError(
            f"its {size} bytes are in no known format, nor whole complex64 samples of 8 bytes; "
            "is it truncated?"
        )
    values = np.fromfile(path, _SAMPLE)
    # Doubles, integers and swapped bytes show as floats of absurd size.
    parts = np.abs(values[:_PROBED].view("<f4"))
    parts = parts[np.isfinite(parts) & (parts != 0)]
    if (parts > 1e18).any() or np.count_nonzero(parts < 1e-37) > len(parts) / 4:
        raise ValueError("it is in no known format, and its bytes are not little-endian complex64")
    if not options.axes and any(count % each == 0 for each in range(2, math.isqrt(count) + 1)):
        raise ValueError(
            f"nothing says how its {count} samples divide; give the shape with --axes, such "
            "as realizations,antennas=4,taps=33, or --axes taps for one response"
        )
    return Raw(values, "raw complex64")
