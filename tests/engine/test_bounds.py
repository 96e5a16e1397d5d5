"""The cap on keys, and expiry by event time."""

import numpy as np

from nougat_worker.engine.partition import Partition
from tests.support.simulated_log import ORIGIN, as_records, decoded, engine_settings

START = 1_772_366_400


def after(rows, **state):
    """`rows` are (key, second)."""
    partition = Partition(ORIGIN, engine_settings(input={"time": "t"}, state=state))
    output = partition.process(as_records((key, {"x": 1, "t": START + second}) for key, second in rows))
    return set(partition.keys.entries), output.tally.dropped


def test_the_cap_evicts_the_least_recently_seen():
    assert after([("a", 0), ("b", 1), ("c", 2), ("a", 3), ("d", 4)], max_keys=3) == ({"a", "c", "d"}, {"cap": 1})


def test_keys_of_one_record_are_evicted_in_the_order_of_their_names():
    partition = Partition(ORIGIN, engine_settings(input={"key": "k"}, state={"max_keys": 2}))
    partition.process(as_records([("", [{"k": key, "x": 1} for key in "cadb"])]))
    assert set(partition.keys.entries) == {"c", "d"}


def test_a_silent_key_expires_and_not_before_its_time():
    rows = [("quiet", 0), *(("busy", second) for second in range(62))]
    assert after(rows[:-1], expire_after="1m") == ({"quiet", "busy"}, {})
    assert after(rows, expire_after="1m") == ({"busy"}, {"idle": 1})
    assert after(rows, expire_after=None) == ({"quiet", "busy"}, {})


def test_far_future_times_expire_no_key_that_is_in_use():
    for wrong in (1, 1000):
        rows = [("a", 0), ("b", 1), *[("broken", 10**9)] * wrong, ("a", 2)]
        assert after(rows, expire_after="1h")[0] == {"a", "b", "broken"}


def test_an_outage_of_the_whole_feed_expires_no_key_and_expiry_goes_on_after_it():
    rows = [("a", 0), ("b", 0), *(("a", 10**6 + second) for second in range(4000))]
    assert after(rows[:300], expire_after="1h")[0] == {"a", "b"}
    assert after(rows, expire_after="1h")[0] == {"a"}


def test_expiry_recovers_from_a_first_time_that_is_wrong():
    rows = [("broken", 10**9), *(("a", second) for second in range(300))]
    assert after(rows, expire_after="1m")[0] == {"a"}


def test_among_endless_new_keys_memory_is_bounded_and_a_late_busy_key_is_watched():
    rng = np.random.default_rng(0)
    partition = Partition(ORIGIN, engine_settings(state={"max_keys": 200}))
    rows = [(f"once-{number}", {"x": 1}) for number in range(5000)]
    for number in range(900):
        rows += [("busy", {"x": rng.normal() + 6 * (number >= 600)}), *((f"{number}-{n}", {"x": 1}) for n in range(9))]
    records, evicted, alarms, sizes = as_records(rows), 0, [], []
    for start in range(0, len(records), 500):
        output = partition.process(records[start : start + 500])
        evicted += output.tally.dropped["cap"]
        alarms += decoded(output.alarms)
        sizes.append(len(partition.keys.table))
    assert (len(partition.keys), evicted) == (200, 13_101 - 200)
    assert max(sizes) < 1000
    assert (alarms[0]["key"], alarms[0]["state"]) == ("busy", "raised")


def test_evicting_an_alarmed_key_clears_its_alarm_as_unknown():
    values = np.random.default_rng(0).normal(size=640) + 9 * (np.arange(640) >= 600)
    partition = Partition(ORIGIN, engine_settings(state={"max_keys": 1}))
    output = partition.process(as_records([*(("old", {"x": x}) for x in values.tolist()), ("new", {"x": 1})]))
    raised, cleared = decoded(output.alarms)
    assert (cleared["id"], cleared["outcome"], cleared["source"]["offset"]) == (raised["id"], "unknown", 640)


def test_keys_that_have_learned_least_are_evicted_first():
    warm = [(f"warm-{number}", second) for second in range(30) for number in range(40)]
    kept, dropped = after([*warm, *((f"once-{number}", 30) for number in range(1000))], max_keys=1000)
    assert ({key for key, _ in warm} <= kept, dropped, "once-40" in kept) == (True, {"cap": 40}, True)


def test_a_new_key_can_still_grow_up_among_old_ones():
    old = [(f"old-{number}", second) for second in range(30) for number in range(50)]
    new = [row for second in range(30, 60) for row in (("new", second), (f"once-{second}", second))]
    partition = Partition(ORIGIN, engine_settings(input={"time": "t"}, state={"max_keys": 50}))
    output = partition.process(as_records((key, {"x": 1, "t": START + second}) for key, second in old + new))
    assert output.new_keys.count("new") == 1
