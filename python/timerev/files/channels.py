"""Reading measured channels."""

from pathlib import Path

import numpy as np

MAX_BYTES = 2 * 2**30


def read_channels(path: Path) -> np.ndarray:
    """The (realizations, antennas, taps) array of a .npy file; two axes are one realization."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError) as fault:
        raise ValueError(f"channel file {path} is not a whole .npy array: {fault}") from None
    if array.nbytes > MAX_BYTES:
        raise ValueError(f"channel file {path} holds more than the limit of 2 GiB")
    return array[None] if array.ndim == 2 else array
