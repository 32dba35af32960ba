"""The resampler, the oscillator and the converter against float64, on each instruction set."""

import numpy as np
import pytest
from gnuradio.timerev import _kernels

LENGTHS = [0, 1, 7, 8, 9, 31, 255, 256, 257, 1000]


@pytest.mark.parametrize("drift", [0, 2e-5, -2e-5, 0.013, -0.3])
@pytest.mark.parametrize("first_output", [0, 10**9 + 1])
def test_resample(isa, rng, normal, drift, first_output):
    table = rng.normal(size=(9, 5)).astype(np.float32)
    # As in any interpolator, a whole sample's fraction is the first row moved on by one.
    table[0, 0] = 0
    table[-1] = np.roll(table[0], 1)
    table[0, -1] = table[-1, 0] = 0
    outputs = first_output + np.arange(2000)
    wholes, fractions = np.divmod(outputs * drift, 1)
    lasts = outputs + wholes.astype(int)
    first_input = int(lasts[0]) - 4
    filters = np.array([np.interp(8 * fractions, np.arange(9), column) for column in table.T]).T
    for length in LENGTHS:
        x, out = normal(length), np.empty(2000, np.complex64)
        made = _kernels.resample(table, drift, x, first_input, out, first_output)
        assert made == np.sum(lasts - first_input < length)
        windows = x[(lasts[:made] - first_input)[:, None] + np.arange(-4, 1)]
        assert np.allclose(out[:made], (windows * filters[:made]).sum(axis=1), atol=2e-5)
    short = np.zeros(11, np.complex64)
    assert _kernels.resample(table, drift, x, first_input, short[:10], first_output) == 10
    assert np.array_equal(short, [*out[:10], 0])


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("deviation", [0, 0.01])
def test_rotate(isa, rng, normal, length, deviation):
    x, walk = normal(length), rng.normal(size=length).astype(np.float32)
    turns = 0.75 + np.append(0, np.cumsum(0.8137 + deviation * walk.astype(float)))
    expected = x * np.exp(2j * np.pi * turns[:-1])
    phase = _kernels.rotate(x, 3 << 62, int(0.8137 * 2**64), walk if deviation else None, deviation)
    assert (abs(x - expected) <= 1e-6 * abs(expected)).all()
    assert phase / 2**64 == pytest.approx(turns[-1] % 1, abs=1e-9)


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("step", [0, 2**-3])
def test_convert(isa, normal, length, step):
    x = normal(length)
    parts = x.view(np.float32)
    parts[3:6] = [np.nan, np.inf, -np.inf][: len(parts[3:6])]
    rounded = np.nan_to_num(np.round(parts / step) * step if step else parts)
    expected = np.clip(rounded, -1, 0.875)
    assert (
        _kernels.convert(x, x, -1, 0.875, step) == (rounded != expected).reshape(-1, 2).any(1).sum()
    )
    assert np.array_equal(parts, expected)


def test_bad_arguments(normal):
    table, x, out = np.ones((3, 4), np.float32), normal(20), normal(20)
    for call, words in [
        (lambda: _kernels.resample(table, 0, x, 0, out, 0), "first output's inputs"),
        (lambda: _kernels.resample(table.T, 0, x, -3, out, 0), "contiguous float32"),
        (lambda: _kernels.resample(table[:1], 0, x, -3, out, 0), "two rows"),
        (lambda: _kernels.resample(table, np.nan, x, -3, out, 0), "drift"),
        (lambda: _kernels.resample(table, 0, x, -3, x, 0), "overlap"),
        (lambda: _kernels.rotate(x, 0, 0, table[0], 0.1), "walk"),
        (lambda: _kernels.convert(x, out[:5], -1, 1, 0), "out"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            call()
