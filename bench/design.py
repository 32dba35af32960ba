"""Times precoder design beside a dense least-squares solve, on one core."""

import os

# BLAS reads these once, when NumPy loads it.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import math
from dataclasses import astuple
from functools import partial

import numpy as np
from gnuradio.timerev import design
from gnuradio.timerev.core.precoding import scheme_of
from scipy.linalg import convolution_matrix
from timing import Spread, time_interleaved

ANTENNAS, CIR_LENGTH = 4, 33
EQ_LENGTHS = [33, 129, 513, 2049, 8193]


def compare_with_lstsq(cir: np.ndarray) -> None:
    """The peer is timed on the solve alone, with its matrix already built."""
    matched = cir[:, ::-1].conj()
    matrix = convolution_matrix(sum(map(np.convolve, matched, cir)), CIR_LENGTH)
    found = design(cir, "etr")
    target = np.eye(len(matrix), dtype=complex)[found.delay]
    solve = partial(np.linalg.lstsq, matrix, target, rcond=None)
    expected = np.array([np.convolve(row, solve()[0]) for row in matched])
    np.testing.assert_allclose(found.taps, expected / np.linalg.norm(expected), atol=1e-12)

    single = cir.astype(np.complex64)
    timings = time_interleaved(
        {
            "numpy.linalg.lstsq": solve,
            "design, etr": partial(design, cir, "etr"),
            "apply, etr, complex64": partial(scheme_of("etr").recipe(CIR_LENGTH).apply, single),
            "apply, tr, complex64": partial(scheme_of("tr").recipe(CIR_LENGTH).apply, single),
        },
        rounds=21,
    )
    print(f"M={ANTENNAS}, L=E={CIR_LENGTH}: time, and speed over lstsq as median (quartiles)")
    for name in timings.rounds:
        ratio = timings.speedup(name, "numpy.linalg.lstsq")
        target = "  target 20" if name == "design, etr" else ""
        print(f"  {name:24}{timings.seconds(name) * 1e6:9.1f} us  {ratio}{target}")


def show_growth(cir: np.ndarray) -> None:
    timings = time_interleaved(
        {str(length): partial(design, cir, "etr", length) for length in EQ_LENGTHS}, rounds=5
    )
    print("Growth in E: time, and the exponent since the row above (quartiles); target at most 2")
    for shorter, length in zip([None, *EQ_LENGTHS], EQ_LENGTHS, strict=False):
        line = f"  E={length:<6}{timings.seconds(str(length)) * 1e6:11.1f} us"
        if shorter:
            growth = timings.speedup(str(shorter), str(length))
            line += f"  {Spread(*(math.log(x, length / shorter) for x in astuple(growth)))}"
        print(line)


def main() -> None:
    cir = np.random.default_rng(1).normal(size=(ANTENNAS, CIR_LENGTH, 2)) @ [1, 1j]
    compare_with_lstsq(cir)
    show_growth(cir)


if __name__ == "__main__":
    main()
