import numpy as np
import pytest
from gnuradio.timerev.core.statistics import Tally
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

BITS = 100_000
COUNTS = st.integers(1, 2**50).flatmap(lambda bits: st.tuples(st.integers(0, bits), st.just(bits)))


def added(counts):
    return sum((Tally.of(*count) for count in counts), Tally())


def tallied(errors):
    """The tally of many realizations at once, which is quicker than adding them."""
    count, total, worst = len(errors), int(errors.sum()), np.sort(errors)[::-1][:5] / BITS
    sums = count * BITS, total, count * BITS**2, int(errors @ errors), total * BITS
    return Tally(count, *sums, worst[0], tuple(worst[1:]))


def test_adding_gives_the_sums():
    errors = np.array([3, 0, 90, 7, 7, 1, 12, 0])
    assert added((int(count), BITS) for count in errors) == tallied(errors)


@given(st.lists(COUNTS, min_size=1, max_size=12), st.integers(0, 12))
def test_any_merging_gives_the_same_sound_interval(counts, cut):
    whole = added(counts)
    assert added(counts[cut:]) + added(counts[:cut]) == whole
    low, high = whole.interval()
    assert 0 <= low <= whole.rate <= high <= 1


@pytest.mark.parametrize("errors", [0, 1, 40, 1000])
def test_one_channel_is_binomial(errors):
    expected = stats.binomtest(errors, 1000).proportion_ci()
    assert Tally.of(errors, 1000).interval() == pytest.approx(tuple(expected))


@pytest.mark.parametrize("bits", [10**6, 10**15])
def test_zero_errors_have_an_upper_bound(bits):
    tally = added([(0, bits)] * 10)
    assert tally.rate == 0
    assert tally.interval() == pytest.approx((0, np.log(40) / (10 * bits)), rel=1e-5, abs=0)


def test_no_bits_say_nothing():
    assert Tally().interval() == (0, 1)


def test_many_mild_channels_give_the_normal_interval():
    errors = np.random.default_rng(1).integers(500, 1500, 10_000)
    low, high = tallied(errors).interval()
    assert (high - low) / 2 == pytest.approx(1.96 * stats.sem(errors / BITS), rel=0.02)


@pytest.mark.parametrize(
    ("diversity", "snr", "realizations", "least"),
    [
        *[(*case, n, 0.93) for case in [(200, 2), (30, 3), (16, 8), (1, 10)] for n in (20, 100)],
        *[(*case, 1000, 0.93) for case in [(200, 2), (16, 8), (1, 10), (1, 100), (4, 16)]],
        (1, 100, 100, 0.93),
        (4, 16, 100, 0.93),
        # The documented limit: most of these samples hold none of the channels that matter.
        (4, 16, 20, 0.88),
    ],
)
def test_coverage_in_rayleigh_fading(diversity, snr, realizations, least):
    """BPSK with maximal-ratio combining, whose mean error rate has a closed form."""
    mu = np.sqrt(snr / (diversity + snr))
    mean = special.betainc(diversity, diversity, (1 - mu) / 2)
    random = np.random.default_rng(5)
    snrs = random.gamma(diversity, snr / diversity, (1500, realizations))
    errors = random.binomial(BITS, special.erfc(np.sqrt(snrs)) / 2)
    low, high = np.array([tallied(sample).interval() for sample in errors]).T
    assert least <= np.mean((low <= mean) & (mean <= high)) < 0.995


def test_no_bits_give_no_rate():
    assert np.isnan(Tally().rate)
    assert Tally.of(0, 1).rate == 0
