"""The transmitter's policy, with a clock that the test moves."""

from collections import deque
from itertools import pairwise

import pytest
from gnuradio.timerev.radio.schedule import (
    DeviceTimeline,
    Plan,
    Schedule,
    Step,
    StreamTimeline,
    Timeline,
)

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
    leads = []
    for now in range(9_320_000, 10_600_000, 250_000):
        timeline.relax(now)
        timeline.may_send(now)
        leads.append(timeline.lead)
    assert leads[1:] == pytest.approx([0.16, 0.08, 0.04, 0.02, 0.02])


def simulate(seconds=10, lead=0.02, period=0.1, stall_every=None, lose=lambda number: False):
    """A host that looks every 1 ms, and gets each estimate 3 ms after its sounding has ended.

    A stall of 60 ms loses what was booked for that time. Returns the schedule, the share of the
    time that carried data, and the ages at first use.
    """
    timeline = DeviceTimeline(RATE, 10, lead)
    schedule = Schedule(Plan(("tr", "etr"), period, 0.25), timeline)
    answers, starts, ages = deque(), [], set()
    for now in range(0, seconds * 10**6, 1000):
        if stall_every and now % (stall_every * 10**6) == 10**6:
            starts = [start for start in starts if not now - 60_000 <= start < now]
            timeline.fell_behind(now)
        while answers and answers[0][0] <= now:
            assert schedule.accept(answers.popleft()[1])
        while (step := schedule.step(now)) is not Step.WAIT:
            if step is Step.DATA:
                starts.append(schedule.book_data(LENGTH))
                ages.add(schedule.first_use_age)
                continue
            number, start = schedule.soundings, schedule.book_sounding(LENGTH, now)
            if not lose(number):
                answers.append((start + LENGTH + 3000, number))
    return schedule, len(starts) * LENGTH / (timeline.next_start - starts[0]), ages


@pytest.mark.parametrize("period", [0.1, 0.005])
def test_data_flows_on_a_device_while_estimates_are_on_their_way(period):
    schedule, share, _ = simulate(period=period)
    soundings_share = 1050 / RATE / period
    assert share == pytest.approx((1 - soundings_share) * LENGTH / 1050, abs=0.002)
    assert schedule.timeouts == 0


def test_a_stall_costs_only_itself_and_the_lead_does_not_ratchet():
    schedule, share, _ = simulate(seconds=21, stall_every=2)
    assert share == pytest.approx(simulate()[1] * (1 - 0.06 / 2), abs=0.003)
    assert schedule.timeline.lead == 0.02


@pytest.mark.parametrize("lead", [0.002, 0.02])
def test_an_estimate_is_first_used_two_leads_after_its_return(lead):
    *_, ages = simulate(lead=lead)
    back = LENGTH / RATE + 0.003
    # Before the first estimate, no data is queued.
    first, *later = sorted(ages)
    assert first == pytest.approx(back + lead, abs=0.0011)
    assert later and later == pytest.approx([back + 2 * lead] * len(later), abs=0.0011)


def test_a_lost_estimate_is_counted_and_stops_no_data():
    schedule, share, _ = simulate(lose=lambda number: number in (5, 20))
    assert (schedule.timeouts, schedule.unanswered, share) == (2, 0, simulate()[1])
    schedule, share, _ = simulate(lose=lambda number: number > 5)
    assert schedule.unanswered > 80 and share == simulate()[1]


def test_a_lead_too_short_for_any_sounding_grows_until_one_is_in_time():
    timeline = DeviceTimeline(RATE, 10, 0.001)
    schedule = Schedule(Plan(("tr",), 0.1, 0.25), timeline)
    for now in range(0, 2 * 10**6, 1000):
        if schedule.step(now) is Step.SOUND:
            if schedule.book_sounding(LENGTH, now) > now + 7000:
                break
            timeline.fell_behind(now + 7000)
    assert (schedule.soundings, timeline.lead) == (4, 0.008)


def test_an_idle_device_sounds_once_a_period():
    schedule, starts = schedule_on(DeviceTimeline, period=0.1), []
    for now in range(0, 1_150_000, 5000):
        if schedule.step(now, has_data=False) is Step.SOUND:
            starts.append(schedule.book_sounding(LENGTH, now))
            schedule.accept(schedule.soundings - 1)
    assert [start // 100_000 for start in starts] == list(range(2, 12))


def test_an_untimed_stream_starts_bursts_where_it_stands_and_outlasts_the_queues():
    schedule = schedule_on(StreamTimeline, bursts=1)
    assert send(schedule, 199_999) == []
    assert send(schedule, 200_000) == [("sounding", 200_000)]
    assert send(schedule, 205_000) == [("tr", 205_000)]
    assert [schedule.step(206_010 + wait) for wait in (239_999, 240_000)] == [Step.WAIT, Step.END]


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
