"""Under `input.repartition`, detectors see the input as if sorted by time, and nothing holds them up for long."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nougat_worker.engine.order import pacing
from nougat_worker.engine.order.merge import Merger
from nougat_worker.engine.output import Origin
from nougat_worker.engine.state.records import PROGRESS_KEY
from tests.support.simulated_group import TURN, SimulatedGroup
from tests.support.simulated_log import EVERYTHING, engine_settings

START = 1_772_366_400
A, B, C = (Origin("in", number) for number in range(3))
SECOND, MINUTE = 1000 // TURN, 60_000 // TURN  # in turns


def settings_with(state=None, **given):
    given = {"key": "k", "time": "t", "repartition": True} | given
    return engine_settings(input=given, detector={"window": 8, "false_alarm_every": 200}, state=state or {})


def sample(second, key="k", x=None):
    return {"k": key, "t": START + second, "x": float(np.sin(second)) if x is None else x}


def backlog(seed, inputs, length=1500, **given):
    """Uneven partitions, each in time order, with many equal times and a few steps."""
    rng = np.random.default_rng(seed)
    group = SimulatedGroup(settings_with(**given), inputs)
    shares = rng.dirichlet(np.ones(len(group.origins)) * 0.7)
    for number, place in enumerate(rng.choice(len(shares), length, p=shares)):
        x = rng.normal() + 8 * (number // 400 % 2)
        group.produce(group.origins[place], [sample(number // 3, f"k{rng.integers(4)}", x)])
    return group


def work_off(group, seed):
    """In long runs, while workers stall and crash."""
    rng = np.random.default_rng(seed)
    for _ in range(60):
        group.turn({origin: rng.choice([0, 3, 20, 150]) for origin in group.origins if rng.random() < 0.6})
        if rng.random() < 0.2:
            group.restart(group.origins[rng.integers(len(group.origins))])
        if rng.random() < 0.2:
            group.abort(group.origins[rng.integers(len(group.origins))], 150)
        target = group.targets[rng.integers(len(group.targets))]
        target.checkpoint(rng.integers(3)).commit()
        if rng.random() < 0.2:
            target.restart(replay_batch=rng.integers(1, 300))
    return group.finish()


def turns_until_scored(group, workers=None):
    for turns in range(1, 2 * MINUTE):
        group.turn(None if workers is None else dict.fromkeys(workers, EVERYTHING))
        if not group.held:
            return turns
    raise AssertionError("samples are held for ever")


@pytest.fixture
def group():
    """At rest, after a few samples in A and B. C is empty."""
    group = SimulatedGroup(settings_with(), {"in": 3})
    group.produce(A, map(sample, range(0, 60, 2)))
    group.produce(B, map(sample, range(1, 60, 2)))
    return group.finish()


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    inputs=st.sampled_from([{"in": 1}, {"in": 4}, {"in": 2, "other": 3}]),
    state=st.sampled_from([{}, {"max_keys": 1}]),
    most_ahead=st.sampled_from([60, pacing.MOST_AHEAD]),
)
def test_any_backlog_gives_the_events_of_the_sorted_input(seed, inputs, state, most_ahead):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pacing, "MOST_AHEAD", most_ahead)
        group = work_off(backlog(seed, inputs, state=state), seed)
    assert group.published == group.expected()
    assert (group.total("samples"), group.total("too_late"), group.held) == (1500, 0, 0)


def test_without_the_ordering_the_alarms_differ(monkeypatch):
    expected = backlog(1, {"in": 4}).expected()
    assert all(alarms for _, alarms in expected)
    monkeypatch.setattr(Merger, "_hold", lambda self, rows, offset, _: self._release(rows, offset))
    published = work_off(backlog(1, {"in": 4}), 1).published
    assert [alarms for _, alarms in published] != [alarms for _, alarms in expected]


def test_equal_times_go_by_topic_partition_and_offset():
    group = SimulatedGroup(settings_with(), {"b": 1, "a": 2}, targets=1)
    for origin in group.origins:
        group.produce(origin, [sample(0, x=x) for x in np.random.default_rng(0).normal(size=40)])
    group.finish({Origin("b", 0): 40, Origin("a", 1): 7, Origin("a", 0): 1})
    sources = [tuple(json.loads(score)["source"].values()) for score in group.targets[0].scores]
    assert sources == sorted(sources)
    assert len({source[:2] for source in sources}) == 3


def test_empty_idle_and_slow_partitions_hold_a_sample_up_for_under_a_second(group):
    group.now += 3_600_000
    group.produce(A, [sample(5000)])
    group.produce(B, [sample(61)])
    assert turns_until_scored(group) < SECOND
    assert (group.total("samples"), group.total("too_late")) == (62, 0)


def test_a_producer_may_be_almost_half_a_second_behind(group):
    group.produce(A, map(sample, range(100, 120)))
    for _ in range(4):
        group.turn()
    group.produce(C, [sample(99)])
    assert group.finish().published == group.expected()


def test_a_partition_that_returns_to_its_worker_claims_no_time_that_was_not_committed(group):
    group.produce(A, map(sample, range(100, 200, 2)))
    group.produce(B, map(sample, range(101, 200, 2)))
    group.abort(A, EVERYTHING)
    for _ in range(SECOND):
        group.turn({A: 0, B: EVERYTHING, C: EVERYTHING})
    assert group.finish().published == group.expected()


def test_a_group_at_rest_sends_nothing(group):
    written = len(group.targets[0].records)
    for _ in range(50):
        group.turn()
    assert len(group.targets[0].records) == written


def test_a_dead_worker_is_waited_for_for_a_minute_and_its_samples_are_then_late_but_scored(group):
    group.produce(A, [sample(100 + second) for second in range(20)])
    group.produce(B, [sample(90)])
    assert 0.9 * MINUTE < turns_until_scored(group, [A, C]) <= MINUTE + SECOND
    assert group.pacers[A].absent == [B]
    group.produce(A, [sample(200)])
    assert turns_until_scored(group, [A, C]) < SECOND
    group.restart(B)
    group.finish()
    assert (group.total("samples"), group.total("too_late"), group.pacers[A].absent) == (82, 1, [])


def test_an_outage_of_the_whole_group_uses_up_little_of_that_minute(group):
    group.now += 86_400_000
    group.produce(A, map(sample, range(100, 200, 2)))
    group.produce(B, map(sample, range(101, 200, 2)))
    group.restart(A)
    for _ in range(50 * SECOND):
        group.turn({A: 10})
    assert group.finish().published == group.expected()


@pytest.mark.parametrize("skew", [-3_600_000, 3_600_000])
def test_a_worker_s_wrong_clock_holds_samples_up_for_about_a_minute_at_most(group, skew):
    group.skew[A] = skew
    for origin in (A, B):
        group.produce(origin, [sample(100 + origin.partition)])
        assert turns_until_scored(group) <= MINUTE + SECOND


def test_an_added_partition_is_waited_for_until_it_has_a_worker_or_a_minute_has_passed(group):
    added = Origin("in", 3)
    group.inputs["in"] = 4
    group.produce(added, [sample(99)])
    group.produce(A, [sample(100)])
    for _ in range(20 * SECOND):
        group.turn()
    assert group.held == 1
    group.restart(added)
    assert group.finish().published == group.expected()

    group.inputs["in"] = 5
    group.produce(A, [sample(101)])
    assert turns_until_scored(group) <= MINUTE + SECOND


@pytest.mark.parametrize(("count", "counted_late"), [(1, 0), (30, 9)])
def test_far_future_times_hold_nothing_up_and_the_order_goes_on(group, count, counted_late):
    """A run of them is believed, until the partition's next mark."""
    group.produce(A, [sample(10**9, "wrong")] * count)
    assert turns_until_scored(group) < SECOND
    group.produce(A, map(sample, range(70, 79)))
    group.finish()
    group.produce(A, map(sample, range(100, 160, 2)))
    group.produce(B, map(sample, range(101, 160, 2)))
    group.finish({A: 20, B: 5, C: 0})
    times = [json.loads(line)["time"] for target in group.targets for line in target.scores if b'"k",' in line]
    assert times == sorted(times)
    assert (group.total("samples"), group.total("too_late")) == (129 + count, counted_late)


def test_a_far_future_time_in_a_backlog_is_scored_last_as_in_the_sorted_input():
    group = SimulatedGroup(settings_with(), {"in": 2})
    group.produce(A, [*map(sample, range(0, 300, 2)), sample(10**9), *map(sample, range(300, 600, 2))])
    group.produce(B, map(sample, range(1, 600, 2)))
    assert group.finish({A: 151, B: 10}).published == group.expected()


def test_a_partition_that_is_far_ahead_pauses_so_that_little_is_held(monkeypatch):
    monkeypatch.setattr(pacing, "MOST_AHEAD", 400)
    group = SimulatedGroup(settings_with(), {"in": 3})
    for origin in group.origins:
        group.produce(origin, map(sample, range(origin.partition, 9000, 3)))
    assert group.finish({A: 100, B: 100, C: 10}).published == group.expected()
    assert group.most_held <= 2 * 400


def test_the_progress_record_stays_small_while_one_partition_is_long_behind_a_live_one():
    group = SimulatedGroup(settings_with(), {"in": 2}, targets=1)
    group.produce(B, map(sample, range(-1500, 3000)))
    sizes = []
    for second in range(3000):
        group.produce(A, [sample(second)])
        group.turn({A: 1, B: 1})
        sizes.append(len(group.targets[0].checkpoint().commit().state[PROGRESS_KEY]) if second % 100 == 0 else 0)
    assert max(sizes) < 4000
    assert group.finish().published == group.expected()


def test_reorder_covers_disorder_within_the_input_partitions_too():
    group = SimulatedGroup(settings_with(reorder="1m"), {"in": 3})
    for origin in (A, B):
        seconds = [second for first in range(0, 600, 60) for second in range(first + 58, first - 1, -2)]
        group.produce(origin, [sample(second + origin.partition) for second in seconds])
    group.finish({A: 40, B: 7, C: 0})
    assert 60 <= group.held < 80
    group.produce(A, [sample(10_000 + 30 * n, f"later-{n}") for n in range(9)])
    assert group.finish().published == group.expected()
    assert (group.total("samples") + group.held, group.total("too_late")) == (609, 0)


def test_under_format_1_there_are_no_marks_and_what_is_held_is_scored(group):
    as_released = settings_with({"format": 1})
    assert not as_released.sends_marks
    group.produce(A, map(sample, range(100, 120)))
    group.turn()
    assert group.held == 20
    for target in group.targets:
        target.restart(as_released).restart()
        assert {value[0] for value in target.state.values()} == {1}
    assert (group.held, group.total("samples")) == (0, 80)


def test_what_was_committed_under_format_1_replays_as_it_came():
    def scores(*restarts):
        group = backlog(2, {"in": 3}, 600, state={"format": 1})
        for origin in group.origins:
            group.rekey(origin)
        target = group.targets[0].work(200).commit()
        for engine in restarts:
            target.restart(engine)
        return target.work().commit().scores

    assert scores(settings_with(), None) == scores() != []
