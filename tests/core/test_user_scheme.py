"""A user's function in the place of a scheme's name."""

import functools

import numpy as np
import pytest
from gnuradio import timerev
from links import assert_close, random_cirs

CIR = 3e-4 * random_cirs(3, 6, seed=4).astype(complex)


def reversal(cir, noise_power):
    return cir[:, ::-1].conj()


def pulse_of(taps, cir):
    return sum(np.convolve(w, h) for w, h in zip(taps, cir, strict=True))


@pytest.mark.parametrize("scale", [1e-200, 1, -2j, 1e200])
def test_taps_at_any_scale_get_unit_energy_and_the_pulses_peak(scale):
    taps = random_cirs(3, 11, seed=5).astype(complex)
    made = timerev.design(CIR, lambda cir, noise_power: scale * taps)
    unit = taps / np.linalg.norm(taps) * scale / abs(scale)
    pulse = pulse_of(unit, CIR)
    assert_close(made.taps, unit, 1e-12)
    assert made.delay == np.abs(pulse).argmax()
    assert made.gain == pytest.approx(pulse[made.delay])


def test_a_returned_delay_is_used():
    made = timerev.design(CIR, lambda cir, noise_power: (reversal(cir, None), np.int64(2)))
    assert made.delay == 2
    assert made.gain == pytest.approx(pulse_of(made.taps, CIR)[2])


def test_the_function_gets_the_channel_and_noise_in_the_callers_units_and_may_spoil_them():
    seen, kept = [], CIR.copy()

    def spy(cir, noise_power):
        seen.append((cir.copy(), noise_power))
        taps = reversal(cir, None)
        cir[:] = 0
        return taps

    for noise_power in (None, 0.0, 2e-9):
        made = timerev.design(CIR, spy, noise_power=noise_power)
        np.testing.assert_array_equal(seen[-1][0], kept)
        assert seen[-1][1] == noise_power
        assert made.gain == pytest.approx(np.linalg.norm(kept))
    np.testing.assert_array_equal(CIR, kept)


def test_rows_may_come_as_a_tuple_and_one_antennas_as_a_vector():
    assert timerev.design(CIR[:2], lambda cir, _: tuple(reversal(cir, None))).delay == 5
    assert timerev.design(CIR[0], lambda cir, _: reversal(cir, None)[0]).taps.shape == (1, 6)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (np.full((3, 4), np.nan), "NaN"),
        (np.zeros((3, 4)), "all zero"),
        (np.ones((4, 3)), r"shape \(3, N\).*\(4, 3\)"),
        (np.ones(3), r"shape \(3, N\)"),
        (np.ones((3, 0)), r"shape \(3, N\)"),
        (None, "not NoneType"),
        ((np.ones((3, 4)), 9), "delay must be from 0 to 8"),
        ((np.ones((3, 4)), 1.5), "delay must be a whole"),
        ((np.eye(3, 9, 6), 0), "pulse is zero at delay 0"),
    ],
)
def test_a_wrong_result_names_the_function_and_the_realization(answer, complaint):
    def mine(cir, noise_power):
        mine.calls += 1
        return reversal(cir, None) if mine.calls < 3 else answer

    mine.calls = 0
    with pytest.raises(ValueError, match=f"'mine'.*realization 2.*{complaint}"):
        timerev.theory.measure(np.ones(6), 3, mine, realizations=5)


def test_an_exception_is_named_with_its_line_and_kept_as_the_cause():
    def mine(cir, noise_power, weight):
        return cir / (weight + noise_power)

    with pytest.raises(ValueError, match=r"'mine' raised TypeError.*scheme.py, line") as caught:
        timerev.design(CIR, functools.partial(mine, weight=1))
    assert isinstance(caught.value.__cause__, TypeError)


def test_a_function_that_reverses_measures_as_tr():
    ours, theirs = (
        timerev.theory.measure([3, 2, 1], 2, s, realizations=20) for s in ("tr", reversal)
    )
    assert theirs.isi.value == pytest.approx(ours.isi.value)
    assert theirs.unintended_signal.value == pytest.approx(ours.unintended_signal.value)
