"""Random streams. Each depends on the seed, the realization and its purpose, and nothing else."""

from enum import IntEnum

import numpy as np

from .. import _kernels


class Purpose(IntEnum):
    """These numbers decide every seeded result: add to them, never renumber."""

    CHANNEL = 0
    SYMBOLS = 1
    NOISE = 2
    UNINTENDED_CHANNEL = 3
    KNOWN_SYMBOLS = 4
    CHAINS = 5
    DELAY = 6
    PHASE_NOISE = 7
    DROPS = 8
    SPURS = 9
    WAVES = 10
    DIRECTIONS = 11
    BYSTANDER = 12
    AGEING = 20
    ESTIMATE_NOISE = 21
    ORDER = 40
    USER = 41


def key(seed: int, realization: int, purpose: Purpose) -> int:
    return _kernels.stream_key(seed, realization, purpose)


def user_seed(seed: int, user: int) -> int:
    """One of several users has the streams of a single user with this seed."""
    return key(seed, user, Purpose.USER) if user else seed


def gaussian(seed: int, realization: int, purpose: Purpose, shape: tuple[int, ...]) -> np.ndarray:
    """Circular complex Gaussian values of unit variance, as complex64."""
    values = np.empty(shape, np.complex64)
    _kernels.gaussian(key(seed, realization, purpose), 0, values.reshape(-1))
    return values
