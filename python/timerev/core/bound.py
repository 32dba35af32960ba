"""The matched-filter bound: all of a channel's energy as signal, and no interference."""

import numpy as np

from .channels import Channels
from .precoding import SCHEMES

MF_BOUND = "mf-bound"


def curve_names() -> tuple[str, ...]:
    """What a sweep takes as a scheme. The bound is no precoder, so `design` does not take it."""
    return (*SCHEMES, MF_BOUND)


def curve_label(name: str) -> str:
    return "Matched-filter bound" if name == MF_BOUND else SCHEMES[name].label


class EchoFreeChannels:
    """Each antenna's energy gathered in one tap. TR over these channels is the bound."""

    cir_length = 1

    def __init__(self, channels: Channels) -> None:
        self.antennas = channels.antennas
        self._channels = channels

    def draw(self, realization: int) -> np.ndarray:
        cir = self._channels.draw(realization).astype(np.complex128)
        return np.linalg.norm(cir, axis=1, keepdims=True).astype(np.complex64)
