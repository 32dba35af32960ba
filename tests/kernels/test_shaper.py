import numpy as np
import pytest
from gnuradio.timerev import _kernels


def interpolated(taps, symbols):
    rows = [[np.convolve(symbols.astype(complex), phase) for phase in bank] for bank in taps]
    return np.array(rows).swapaxes(1, 2).reshape(len(taps), -1)


@pytest.mark.parametrize("shape", [(1, 2, 1), (2, 2, 7), (3, 3, 17), (2, 2, 63), (1, 5, 300)])
@pytest.mark.parametrize("padding", [0, 3])
def test_bursts_equal_a_convolution_and_touch_nothing_else(
    shape, padding, variant, normal, monkeypatch
):
    monkeypatch.setenv("TIMEREV_KERNEL", variant)
    banks = [normal(*shape) / np.sqrt(8 * shape[2]) for _ in range(2)]
    shapers = [_kernels.Shaper(taps) for taps in banks]
    untouched, zeros = np.full((shape[0], 5), 7), np.zeros((shape[0], padding))
    pieces, bursts, levels = [untouched], [], []
    for turn, count in enumerate([1, 2, 127, 128, 129, 386, 448, 449, 2000, 3]):
        symbols = normal(count)
        bursts.append((sum(piece.shape[1] for piece in pieces), shapers[turn % 2], symbols))
        exact = interpolated(banks[turn % 2], symbols)
        limited = np.clip(exact.view(float), -1, 1).view(complex)
        pieces += [zeros, limited, zeros, untouched]
        power = np.abs(exact) ** 2
        levels.append((np.count_nonzero(limited != exact), power.max(), power.sum()))
    expected = np.concatenate(pieces, axis=1)
    outputs = np.full(expected.shape, 7, np.complex64)
    found = _kernels.shape_bursts(bursts, padding, outputs)
    np.testing.assert_allclose(outputs, expected, atol=3e-6)
    np.testing.assert_allclose(found, levels, rtol=1e-5)
    assert any(clipped for clipped, *_ in levels)


def test_a_burst_that_does_not_fit_is_refused_before_any_is_written(normal):
    shaper, outputs = _kernels.Shaper(normal(2, 2, 3)), np.zeros((2, 30), np.complex64)
    with pytest.raises(ValueError, match="bursts must fit outputs"):
        _kernels.shape_bursts([(0, shaper, normal(4)), (17, shaper, normal(4))], 1, outputs)
    with pytest.raises(ValueError, match="a row an antenna"):
        _kernels.shape_bursts([(0, shaper, normal(4))], 0, outputs[:1])
    assert not outputs.any()
    _kernels.shape_bursts([(16, shaper, normal(4))], 1, outputs)
    assert outputs[:, 17:29].all()
