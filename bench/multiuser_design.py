"""Times the mu-mmse design beside a dense Cholesky solve, on one core."""

import os

# BLAS reads these once, when NumPy loads it.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import math
from dataclasses import astuple
from functools import partial
from itertools import pairwise

import numpy as np
from gnuradio.timerev import design_multiuser
from scipy import linalg
from timing import Spread, time_interleaved

USERS, ANTENNAS, CIR_LENGTH, NOISE_POWER = 8, 64, 33, 0.1
EQ_LENGTHS = [97, 194, 388, 776]


def normal_equations(cirs: np.ndarray, eq_length: int, delay: int) -> tuple[np.ndarray, np.ndarray]:
    matched = cirs[..., ::-1].conj()
    focus = [[sum(map(np.convolve, h, m)) for m in matched] for h in cirs]
    blocks = [[linalg.convolution_matrix(r, eq_length) for r in row] for row in focus]
    matrix = np.block(blocks)
    energy = np.block([[each[CIR_LENGTH - 1 :][:eq_length] for each in row] for row in blocks])
    normal = matrix.conj().T @ matrix + USERS * NOISE_POWER * energy
    return np.asfortranarray(normal), matrix[delay :: len(matrix) // USERS].conj().T


def compare_with_cholesky(cirs: np.ndarray) -> None:
    """The peer is timed on the solve alone, with its normal equations already built."""
    ours = partial(design_multiuser, cirs, "mu-mmse", noise_power=NOISE_POWER)
    found = ours()
    normal, right = normal_equations(cirs, 3 * CIR_LENGTH - 2, found.delay)

    def solve() -> np.ndarray:
        return linalg.lapack.zposv(normal, right, lower=True)[1]

    for taps, equalizer in zip(found.taps, solve().T.reshape(USERS, USERS, -1), strict=True):
        rows = cirs[..., ::-1].conj().swapaxes(0, 1)
        expected = np.array([sum(map(np.convolve, row, equalizer)) for row in rows])
        np.testing.assert_allclose(taps * USERS**0.5, expected / linalg.norm(expected), atol=1e-12)

    timings = time_interleaved({"LAPACK zposv": solve, "design_multiuser": ours}, 21, 0.03)
    print(f"K={USERS}, M={ANTENNAS}, L={CIR_LENGTH}: time, and speed over Cholesky (quartiles)")
    for name in timings.rounds:
        ratio = timings.speedup(name, "LAPACK zposv")
        target = "  target 4" if name == "design_multiuser" else ""
        print(f"  {name:24}{timings.seconds(name) * 1e3:9.2f} ms  {ratio}{target}")


def show_growth(cirs: np.ndarray) -> None:
    design = partial(design_multiuser, cirs, "mu-mmse", noise_power=NOISE_POWER)
    timings = time_interleaved({str(each): partial(design, each) for each in EQ_LENGTHS}, rounds=5)
    print("Growth in E: time, and the exponent since half that E (quartiles); target at most 2")
    for shorter, length in pairwise(map(str, EQ_LENGTHS)):
        exponent = Spread(*map(math.log2, astuple(timings.speedup(shorter, length))))
        print(f"  E={length:<6}{timings.seconds(length) * 1e3:11.1f} ms  {exponent}")


def main() -> None:
    cirs = np.random.default_rng(1).normal(size=(USERS, ANTENNAS, CIR_LENGTH, 2)) @ [1, 1j]
    cirs /= math.sqrt(2 * CIR_LENGTH)
    compare_with_cholesky(cirs)
    show_growth(cirs)


if __name__ == "__main__":
    main()
