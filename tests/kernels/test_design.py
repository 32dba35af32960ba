import numpy as np
import pytest
from gnuradio.timerev import _kernels
from scipy import linalg

CIR = np.array([[1, 0.5j, 0.2], [0.3, 1, -0.4]])
CALLS = {
    "cir": [
        _kernels.unit_peak,
        lambda cir: _kernels.equalized_taps(cir, 3, 3, 0),
        lambda cir: _kernels.normalize_taps(CIR, cir, 2),
    ],
    "taps": [lambda taps: _kernels.normalize_taps(taps, CIR, 2)],
    "focus": [lambda focus: _kernels.solve_equalizer(focus, 3, 3, 0)],
}


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("eq_length", [1, 2, 5, 16, 17, 70])
@pytest.mark.parametrize("length", [1, 3, 16, 33])
def test_every_instruction_set_solves_the_normal_equations(isa, normal, length, eq_length, noise):
    cir = normal(3, length).astype(complex)
    matched = cir[:, ::-1].conj()
    focus = sum(map(np.convolve, matched, cir))
    matrix = linalg.convolution_matrix(focus, eq_length)
    energy = linalg.toeplitz(np.pad(focus, (0, eq_length))[length - 1 :][:eq_length])
    for delay in (0, len(matrix) // 2, len(matrix) - 1):
        equalizer = linalg.solve(matrix.conj().T @ matrix + noise * energy, matrix[delay].conj())
        expected = np.array([np.convolve(row, equalizer) for row in matched])
        expected /= np.linalg.norm(expected)
        raw = _kernels.equalized_taps(cir, eq_length, delay, noise)
        taps, gain = _kernels.normalize_taps(raw, cir, delay)
        np.testing.assert_allclose(taps, expected, atol=1e-12)
        assert gain == pytest.approx(sum(map(np.convolve, expected, cir))[delay])


def test_an_ill_conditioned_system_gives_none(isa):
    assert _kernels.equalized_taps([[1, 3, 3, 1]], 129, 67, 0) is None
    assert _kernels.solve_equalizer([[0, 0, 0]], 3, 1, 0) is None


@pytest.mark.parametrize(
    "cir",
    [
        CIR.astype("complex64"),
        CIR.astype(">c16"),
        np.asfortranarray(CIR),
        CIR[::-1, ::-2],
        np.frombuffer(b"\0" + CIR.tobytes(), complex, offset=1).reshape(2, 3),
        [[1, -4]],
        [[5e-324]],
        [[1.5e308 + 1.5e308j]],
    ],
)
def test_any_layout_and_size_of_value_is_read_rightly(cir):
    parts = np.array(cir, complex, order="C").view(float)
    unit, peak = _kernels.unit_peak(cir)
    assert peak == np.abs(parts).max()
    np.testing.assert_array_equal(unit.view(float), parts / peak)


@pytest.mark.parametrize(
    "bad", [None, "12", 1.0, [1, 2], [[1], [1, 2]], np.ones((0, 3), complex), np.ones((1, 1, 1))]
)
@pytest.mark.parametrize("name", CALLS)
def test_bad_arrays_are_named(name, bad):
    for call in CALLS[name]:
        with pytest.raises((TypeError, ValueError), match=f"{name} must"):
            call(bad)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("unit_peak", ([[1, complex(0, np.nan)]],), "cir must be finite"),
        ("unit_peak", ([[-np.inf, 1]],), "cir must be finite"),
        ("unit_peak", ([[0, 0]],), "cir must not be all zero"),
        ("equalized_taps", (CIR, 0, 0, 0), "eq_length must be from 1"),
        ("equalized_taps", (CIR, 2**63, 0, 0), "eq_length must be from 1"),
        ("equalized_taps", (CIR, 3, -1, 0), "delay must be from 0"),
        ("equalized_taps", (CIR, 3, 2**64 - 1, 0), "delay must fall where"),
        ("equalized_taps", (CIR, 3, 3, np.nan), "noise_power must be finite"),
        ("solve_equalizer", ([[1, 1]], 3, 1, 0), "focus must be one row of odd"),
        ("solve_equalizer", (CIR, 3, 1, 0), "focus must be one row of odd"),
        ("normalize_taps", (CIR[:1], CIR, 2), "taps must have as many rows"),
        ("normalize_taps", (0 * CIR, CIR, 2), "taps must have a finite energy"),
    ],
)
def test_bad_values_are_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(_kernels, function)(*arguments)
