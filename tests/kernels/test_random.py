from itertools import pairwise

import numpy as np
import pytest
from gnuradio.timerev._kernels import gaussian, random_symbols, stream_key
from scipy import stats

KEY = 0x0123456789ABCDEF
LOW = np.uint64(0xFFFFFFFF)


def field(words, start, width):
    return (words >> np.uint64(start)) & np.uint64(2**width - 1)


def philox(counter, key):
    """Philox4x32-10 on four arrays of 32-bit words."""
    a, b, c, d = (np.asarray(word, np.uint64) for word in counter)
    for step in range(10):
        key0 = np.uint64((key + step * 0x9E3779B9) % 2**32)
        key1 = np.uint64(((key >> 32) + step * 0xBB67AE85) % 2**32)
        p, q = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a, b, c, d = field(q, 32, 32) ^ b ^ key0, q & LOW, field(p, 32, 32) ^ d ^ key1, p & LOW
    return a, b, c, d


def random_words(key, draw, index):
    a, b, c, d = philox([field(index, 1, 32), field(index, 33, 31), draw, 0], key)
    return np.where(field(index, 0, 1), c | d << np.uint64(32), a | b << np.uint64(32))


def reference_noise(key, index):
    words = random_words(key, 0, index)
    radius = np.sqrt(-np.log(((field(words, 24, 40) + 0.5) / 2**40).astype("f4").astype("f8")))
    return radius * np.exp(2j * np.pi * ((field(words, 0, 24) + 0.5) / 2**24 - 0.25))


def noise(key, position, count, **options):
    out = np.empty(count, np.complex64)
    gaussian(key, position, out, **options)
    return out


def symbols(position, order, count):
    out = np.empty(count, np.complex64)
    random_symbols(KEY, position, np.arange(order), out)
    return out.real.astype(int)


def test_the_reference_generator_gives_the_published_answers():
    assert philox([0] * 4, 0) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert philox([2**32 - 1] * 4, 2**64 - 1) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


@pytest.mark.parametrize("position", [0, 7, 2**33 - 1001, 2**63 + 5])
def test_noise_matches_the_reference(isa, position):
    index = np.uint64(position) + np.arange(20_000, dtype=np.uint64)
    np.testing.assert_allclose(noise(KEY, position, 20_000), reference_noise(KEY, index), rtol=1e-6)


def test_noise_is_bit_identical_however_it_is_cut(isa, rng):
    cuts = sorted([0, 0, 1, 2, *rng.integers(5000, size=30), 5000])
    pieces = [noise(KEY, a, b - a, power=0.3) for a, b in pairwise(cuts)]
    assert np.hstack(pieces).tobytes() == noise(KEY, 0, 5000, power=0.3).tobytes()


def test_power_and_add(isa, normal):
    x = normal(1003)
    y = x.copy()
    gaussian(KEY, 3, y, power=4.0, add=True)
    np.testing.assert_array_equal(y, x + 2 * noise(KEY, 3, 1003))
    assert not noise(KEY, 0, 100, power=0.0).any()


def test_noise_is_circular_white_and_gaussian():
    count = 2**19
    z, limit = noise(KEY, 0, count).astype(complex), 4.5 / np.sqrt(count)
    assert abs(z.mean()) < limit
    assert abs(np.mean(z**2)) < limit * np.sqrt(2)
    assert abs(np.mean(abs(z) ** 2) - 1) < limit
    assert abs(np.mean(abs(z) ** 4) - 2) < limit * np.sqrt(20)
    assert abs(np.fft.ifft(abs(np.fft.fft(z)) ** 2)[1:]).max() / count < limit
    for part in (z.real, z.imag):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 1e-3


def test_neighbouring_streams_are_independent():
    keys = [0, 1, 2**32, *(stream_key(*triple) for triple in np.ndindex(2, 2, 2))]
    streams = np.array([noise(key, 0, 2**16) for key in keys])
    correlation = np.einsum("an,bn->ab", streams, streams.conj()) / 2**16
    assert abs(correlation - np.eye(len(keys))).max() < 4.5 / 2**8


def test_tails_beyond_five_sigma():
    chunk, chunks = 2**16, 2**12
    out, far, index = np.empty(chunk, np.complex64), [], []
    for i in range(chunks):
        gaussian(KEY, i * chunk, out, power=2.0)
        found = np.flatnonzero(abs(out.view(np.float32)) > 4.5) // 2
        far.append(out[found])
        index.append(found + i * chunk)
    far, index = np.hstack(far), np.hstack(index).astype(np.uint64)
    np.testing.assert_allclose(far, np.sqrt(2) * reference_noise(KEY, index), rtol=1e-6)
    for sigmas in (4.5, 5.0, 5.5):
        low, high = stats.poisson.interval(0.999, 4 * chunk * chunks * stats.norm.sf(sigmas))
        assert low <= np.sum(abs(far.view(np.float32)) > sigmas) <= high


def test_stream_keys_are_distinct_and_mixed():
    keys = np.array([stream_key(*triple) for triple in np.ndindex(16, 64, 8)], np.uint64)
    assert len(set(keys)) == len(keys)
    flipped = np.unpackbits((keys[1:] ^ keys[:-1]).view(np.uint8)).reshape(-1, 64)
    assert abs(flipped.mean(axis=0) - 0.5).max() < 0.025


@pytest.mark.parametrize(("bits", "width"), [(1, 1), (2, 2), (3, 4), (4, 4), (6, 8), (8, 8)])
def test_symbols_match_the_reference_however_they_are_cut(isa, bits, width, rng):
    start, count = 2**40 + 3, 70_000
    word, slot = np.divmod(np.arange(start, start + count, dtype=np.uint64), np.uint64(64 // width))
    expected = field(random_words(KEY, 1, word), slot * np.uint64(width), bits)
    cuts = sorted([0, 0, 1, 2, *rng.integers(9000, size=20), count])
    drawn = np.hstack([symbols(start + a, 2**bits, b - a) for a, b in pairwise(cuts)])
    np.testing.assert_array_equal(drawn, expected)


@pytest.mark.parametrize("order", [2, 4, 8, 64])
def test_pairs_of_symbols_are_uniform(order):
    drawn = symbols(0, order, 400_000)
    counts = np.bincount(drawn[::2] * order + drawn[1::2], minlength=order**2)
    assert stats.chisquare(counts).pvalue > 1e-3
