import numpy as np
import pytest
from gnuradio.timerev import model2
from gnuradio.timerev.core.channels import FadingChannels, StoredChannels, noise_power
from scipy import stats


def test_fading_taps_are_independent_circular_gaussians():
    profile, count = model2(10), 10_000
    channels = FadingChannels(profile, 4, 1)
    cirs = np.array([channels.draw(index) for index in range(count)]).astype(complex)
    white = (cirs / np.sqrt(profile)).reshape(count, -1)
    limit = 5 / np.sqrt(count)
    assert np.abs(white.mean(axis=0)).max() < limit
    assert np.abs(white.conj().T @ white / count - np.eye(36)).max() < limit
    assert np.abs(white.T @ white / count).max() < limit
    assert np.abs(white[1:].conj().T @ white[:-1] / count).max() < limit
    assert stats.kstest(np.abs(white.ravel()) ** 2, "expon").pvalue > 1e-3
    energy = (np.abs(cirs) ** 2).sum(axis=(1, 2))
    assert energy.mean() == pytest.approx(4, rel=0.01)
    assert energy.var() == pytest.approx(4 * (profile**2).sum(), rel=0.06)


def test_a_draw_depends_only_on_seed_and_number():
    first, again, other = (FadingChannels(model2(), 2, seed) for seed in (1, 1, 2))
    first.draw(3)
    np.testing.assert_array_equal(first.draw(7), again.draw(7))
    assert not np.isin(first.draw(7), [other.draw(7), other.draw(6), first.draw(8)]).any()


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_stored_channels_are_scaled_and_repeat(scale):
    cirs = np.array([[[3, 4j], [0, 5]], [[0, 1], [1j, 0]]])
    whole, each = StoredChannels(cirs * scale), StoredChannels(cirs * scale, "realization")
    np.testing.assert_allclose(whole.cirs, cirs / np.sqrt(13), rtol=1e-6)
    np.testing.assert_allclose(each.cirs, cirs / [[[5]], [[1]]], rtol=1e-6)
    np.testing.assert_allclose(StoredChannels(cirs, "none").draw(3), cirs[1], rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FadingChannels(model2(), 0, 1), "antennas must be from 1 to 1024"),
        (lambda: FadingChannels(model2(), 1, -1), "seed must be"),
        (lambda: StoredChannels([[1, 2]]), "channel must have the shape"),
        (lambda: StoredChannels([[[1]], [[0]]]), "realization 1: .* all zero"),
        (lambda: StoredChannels([[[np.inf]]]), "realization 0: .* finite"),
        (lambda: StoredChannels([[[1e40]]], "none"), "amplitudes must lie within"),
        (lambda: StoredChannels([[[1]]], "each"), "normalize must be one of"),
        (lambda: noise_power(np.nan), "snr_db must be finite"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_noise_power():
    assert noise_power(20) == pytest.approx(0.01)
