"""Joint zero forcing: each antenna has its own filter, and together they leave no ISI at all."""

import numpy as np
from scipy import linalg

# Of the dense matrix from all taps to the pulse: a quarter of a gigabyte.
_MAX_ENTRIES = 2**24
# One step of refinement then restores nearly all digits.
_LEAST_RCOND = 1e-9
# Of TR's peak. Below it, the rounding of a single-precision channel would shape the pulse.
_LEAST_PEAK = 1e-5


def check_size(antennas: int, cir_length: int) -> None:
    if antennas < 2:
        raise ValueError(
            "antennas must be at least 2 for scheme 'joint-zf': "
            "one antenna's filter cannot cancel all of its own echoes"
        )
    if (2 * cir_length - 1) * antennas * cir_length > _MAX_ENTRIES:
        most = int((_MAX_ENTRIES / antennas / 2) ** 0.5)
        raise ValueError(
            f"cir must have at most {most} taps for scheme 'joint-zf' on {antennas} antennas, "
            f"not {cir_length}"
        )


def joint_zf_taps(cir: np.ndarray) -> np.ndarray:
    """TR's taps, projected onto those whose pulse is zero everywhere but at L-1."""
    antennas, length = cir.shape
    padded = np.zeros((antennas, 3 * length - 2), np.complex128)
    padded[:, length - 1 : 2 * length - 1] = cir
    # Row n gives the pulse's sample n from all the taps.
    windows = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)
    rows = windows[:, :, ::-1].transpose(1, 0, 2).reshape(2 * length - 1, -1)
    matched = rows[length - 1].conj()
    # Scaling changes no constraint, and keeps a weak first or last tap from looking singular.
    peaks = np.abs(rows).max(axis=1)
    peaks[length - 1] = 0
    kept = peaks > np.finfo(np.float64).eps
    taps = _project(matched, rows[kept] / peaks[kept, np.newaxis]) if kept.any() else matched
    if np.linalg.norm(taps) < _LEAST_PEAK * np.linalg.norm(matched):
        raise ValueError(
            "scheme 'joint-zf' cannot serve this channel: its antennas share a zero, "
            "so taps that leave no ISI deliver no signal; use 'mmse'"
        )
    return taps.reshape(cir.shape)


def _project(vector: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The nearest vector to which all of `rows` give zero."""
    adjoint = rows.conj().T
    gram = rows @ adjoint
    factor, failed = linalg.lapack.zpotrf(gram)
    if failed or linalg.lapack.zpocon(factor, np.abs(gram).sum(axis=0).max())[0] < _LEAST_RCOND:
        basis = linalg.orth(adjoint)
        for _ in range(2):
            vector = vector - basis @ (vector.conj() @ basis).conj()
        return vector
    for _ in range(2):
        vector = vector - adjoint @ linalg.lapack.zpotrs(factor, rows @ vector)[0]
    return vector
