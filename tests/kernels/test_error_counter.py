"""The fused loop must count exactly what its separate steps count."""

import numpy as np
import pytest
from gnuradio.timerev import _kernels

LEVELS = np.arange(-3, 4, 2)
POINTS = {
    "bpsk": np.array([1, -1]),
    "qpsk": np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2**0.5,
    "pam": LEVELS / 3,
    "8psk": np.exp(2j * np.pi * np.arange(8) / 8),
    "16qam": np.add.outer(LEVELS, 0.5j * LEVELS).ravel() / 3 + 0.25,
}
SYMBOL_KEY, NOISE_KEY = 5, 6


def draw(points, count):
    sent = np.empty(count, np.complex64)
    _kernels.random_symbols(SYMBOL_KEY, 0, points, sent)
    return sent


def noise_from(position, count, power=1.0):
    noise = np.empty(count, np.complex64)
    _kernels.gaussian(NOISE_KEY, position, noise, power)
    return noise


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize(("count", "length", "delay"), [(1, 1, 0), (37, 97, 96), (9001, 33, 15)])
def test_counts_match_float64_with_every_noise_sample(isa, normal, name, count, length, delay):
    points = POINTS[name].astype(np.complex64)
    pulses = normal(3, length) * np.array([[0], [0.01], [0.1]])
    pulses[:, delay] = 1
    responses = list(zip(pulses, [1, 1j, 0.6 - 0.8j], [[0.3], [0, 0.6, 0.2], [5]], strict=True))
    sent, noise = draw(points, count), noise_from(delay, count)
    labels = abs(sent[:, None] - points).argmin(axis=1)
    expected = []
    for pulse, turn, scales in responses:
        for scale in scales:
            received = np.convolve(sent, pulse)[delay : delay + count] + scale * turn * noise
            wrong = abs(received[:, None] - points).argmin(axis=1) ^ labels
            expected.append(np.unpackbits(wrong.astype(np.uint8)).sum())
    counter = _kernels.ErrorCounter(points, count, length, delay)
    assert counter.count(SYMBOL_KEY, NOISE_KEY, responses) == expected
    assert counter.count(SYMBOL_KEY, NOISE_KEY, responses[:1]) == expected[:1]


def test_no_error_in_the_far_tail_is_screened_out(isa):
    points, count = POINTS["qpsk"], 2_000_000
    sent, noise = draw(points, count), noise_from(0, count)
    counter = _kernels.ErrorCounter(points, count, 1, 0)
    towards_border = -noise.view("f4") * np.sign(sent.view("f4"))
    # Each scale only just carries the largest, or the 100 largest, over a border.
    for errors in (1, 100):
        scale = 2**-0.5 / np.partition(towards_border, -errors)[-errors] * (1 + 1e-6)
        assert counter.count(SYMBOL_KEY, NOISE_KEY, [([1], 1, [scale])]) == [errors]


@pytest.mark.parametrize("count", [20, 4000])
def test_a_folded_block_is_one_real_block(isa, rng, count):
    points, delay = POINTS["qpsk"], 9
    pulse = rng.normal(size=19) / 4
    pulse[delay] = 1
    sent, noise = (
        np.concatenate([x.real, x.imag])
        for x in (draw(points, count), noise_from(delay, count, 0.5))
    )
    received = np.convolve(sent, pulse)[delay : delay + 2 * count] + 0.5 * noise
    counter = _kernels.ErrorCounter(points, count, len(pulse), delay, folded=True)
    errors = counter.count(SYMBOL_KEY, NOISE_KEY, [(pulse, 1, [0.5])])
    assert errors == [np.count_nonzero(received * sent < 0)]


@pytest.mark.parametrize(
    ("delay", "response", "message"),
    [
        (2, ([1, 0], 1, [1]), "delay must lie within"),
        (0, ([1], 1, [1]), "pulse must be 1-D, with 2 taps"),
        (0, ([1, np.nan], 1, [1]), "pulse must be finite"),
        (0, ([1, 0], 1, [np.inf]), "noise_scales must be finite"),
    ],
)
def test_bad_arguments(delay, response, message):
    with pytest.raises(ValueError, match=message):
        _kernels.ErrorCounter([1, -1], 10, 2, delay).count(1, 2, [response])


@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 65, 33), (3, 2, 50)])
def test_summed_convolution(isa, normal, shape):
    taps, cir = normal(*shape[:2]).astype(complex), normal(shape[0], shape[2])
    expected = sum(map(np.convolve, taps, cir))
    np.testing.assert_allclose(_kernels.summed_convolution(taps, cir)[0], expected, atol=1e-12)
