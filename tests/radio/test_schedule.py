"""The transmitter's policy, with a clock that the test moves."""

from itertools import pairwise

import pytest
from gnuradio.timerev.radio.schedule import DeviceTimeline, Plan, Schedule, Step, Timeline

RATE = 1e6
LENGTH = 1000
LEAD = 20_000


def schedule_on(timeline, period=0.01, **limits):
    return Schedule(Plan(("tr", "etr"), period, 0.25, **limits), timeline(RATE, 10))


def send(schedule, now, most=10_000, answer=True):
    """Books what may be sent at `now`; gives the kinds and the starts."""
    sent = []
    while len(sent) < most and (step := schedule.step(now)) in (Step.SOUND, Step.DATA):
        if step is Step.DATA:
            sent.append((schedule.scheme, schedule.book_data(LENGTH)))
        else:
            sent.append(("sounding", schedule.book_sounding(LENGTH, now)))
            if answer:
                assert schedule.accept(schedule.soundings - 1)
    return sent


def kinds(sent):
    return [kind for kind, _ in sent]


def test_the_first_burst_of_each_period_is_a_sounding():
    sent = send(schedule_on(Timeline, bursts=50), 0)
    starts = [start for _, start in sent]
    assert starts == [1010 * place for place in range(len(sent))]
    firsts = [min(s for s in starts if s >= edge) for edge in range(0, starts[-1], 10_000)]
    assert [start for kind, start in sent if kind == "sounding"] == firsts
    assert [kind for kind in kinds(sent) if kind != "sounding"] == ["tr", "etr"] * 25


def test_a_short_period_still_gives_each_scheme_a_burst():
    sent = send(schedule_on(Timeline, period=1e-9, bursts=6), 0)
    assert kinds(sent) == ["sounding", "tr", "etr"] * 3


def test_duration_ends_the_run():
    schedule = schedule_on(Timeline, duration=0.0205)
    assert len(send(schedule, 0)) == 21
    assert schedule.step(0) is Step.END


def test_without_an_estimate_it_only_sounds():
    schedule = schedule_on(Timeline)
    counts = [len(send(schedule, now, answer=False)) for now in (0, 249_999, 250_000, 500_000)]
    assert counts == [1, 0, 1, 1]
    assert (schedule.bursts, schedule.unanswered, schedule.estimate_age) == (0, 2, None)


def test_an_overdue_estimate_is_stale_until_it_comes():
    schedule = schedule_on(Timeline)
    send(schedule, 0, most=1)
    assert kinds(send(schedule, 0, answer=False))[-1] == "sounding"
    assert not schedule.unanswered
    assert kinds(send(schedule, 250_000, most=2)) == ["etr", "tr"]
    assert (schedule.unanswered, schedule.estimate_age) == (1, 13 * 1010 / RATE)
    assert schedule.accept(1)
    assert (schedule.unanswered, schedule.estimate_age) == (0, 3 * 1010 / RATE)
    assert not any(map(schedule.accept, [0, 1, 2]))


def test_a_retune_voids_the_estimates_in_use_and_under_way():
    schedule = schedule_on(Timeline)
    send(schedule, 0, most=1)
    send(schedule, 0, answer=False)
    schedule.retune(50_000)
    assert not schedule.accept(1)
    assert send(schedule, 0, answer=False) == [("sounding", 50_000)]
    assert schedule.estimate_age is None


def test_a_device_gets_bursts_ahead_of_time_but_not_far_ahead():
    schedule, origin = schedule_on(DeviceTimeline), 10**15
    starts = []
    # The host stalls for a second on the way.
    for now in [*range(0, 300_000, 700), *range(1_300_000, 1_400_000, 700)]:
        batch = [start - origin for _, start in send(schedule, origin + now)]
        assert all(LEAD / 2 <= start - now <= 2 * LEAD for start in batch)
        starts += batch
    assert starts[0] == 200_000
    gaps = [later - earlier - LENGTH for earlier, later in pairwise(starts)]
    assert sorted(gaps)[:-1] == [50] * (len(gaps) - 1)


def test_one_stall_doubles_the_lead_once_and_calm_restores_it():
    timeline = DeviceTimeline(RATE, 10)
    for now in range(0, 10_000, 1000):
        timeline.fell_behind(now)
    assert (timeline.lead, timeline.next_start) == (0.04, 40_000)
    for second in range(1, 10):
        timeline.fell_behind(second * 10**6)
    assert timeline.lead == 0.32
    for _ in range(300):
        timeline.relax()
    assert timeline.lead == 0.02


@pytest.mark.parametrize("answer", [True, False])
def test_a_clock_that_is_set_back_does_not_silence_it(answer):
    schedule = schedule_on(DeviceTimeline)
    send(schedule, 10**9)
    assert send(schedule, 10**9 + 170_000, answer=answer)
    assert send(schedule, 0)[0][1] == LEAD


def test_a_device_run_ends_when_its_last_burst_is_out():
    schedule = schedule_on(DeviceTimeline, bursts=2)
    send(schedule, 0)
    *_, (_, last) = send(schedule, 180_000)
    assert schedule.step(last) is Step.WAIT
    assert schedule.step(last + LENGTH + 50) is Step.END
