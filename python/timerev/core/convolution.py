"""Full linear convolution in float64, for filter design. Streams use the kernels instead."""

import numpy as np
from scipy import fft

from .. import _kernels

# Products an antenna up to which the direct sum beats three transforms.
_MOST_DIRECT_PRODUCTS = 8192


def convolve(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Convolve along the last axis; other axes broadcast."""
    length = first.shape[-1] + second.shape[-1] - 1
    size = fft.next_fast_len(length)
    spectra = [fft.fft(np.asarray(part, np.complex128), size) for part in (first, second)]
    return fft.ifft(spectra[0] * spectra[1])[..., :length]


def pulse(taps: np.ndarray, cir: np.ndarray) -> np.ndarray:
    """What a receiver behind `cir` sees of one symbol: the sum over antennas of w_i * h_i."""
    paired = taps.ndim == cir.ndim == 2 and len(taps) == len(cir)
    if paired and taps.shape[1] * cir.shape[1] <= _MOST_DIRECT_PRODUCTS:
        summed: np.ndarray = _kernels.summed_convolution(taps, cir)[0]
        return summed
    return convolve(taps, cir).sum(axis=0)
