"""`detector.silence`: what is alarmed, what is learned, and what survives a crash or a change of settings."""

import json
from datetime import datetime
from unittest import mock

import msgspec
import numpy as np
import pytest

from benchmarks.detection import rhythm
from benchmarks.detection.rhythm import START
from nougat_worker import Detector
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.silence import listening
from nougat_worker.engine.silence.rows import Pulse, SavedSilence
from nougat_worker.engine.silence.watch import Watch
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.inspection import describe_keys
from nougat_worker.engine.state.records import PROGRESS_KEY
from nougat_worker.errors import UsageError
from tests.incidents.timed import due, incidents
from tests.support.simulated_log import ORIGIN, SimulatedLog, as_records, engine_settings

HOUR, DAY = 3600, 86_400
INPUT = {"key": "k", "time": "t", "time_format": "s"}


def records_of(**seconds):
    """Of each key, at these seconds from a Tuesday's midnight."""
    rows = sorted((float(second), key) for key, own in seconds.items() for second in own)
    return as_records(("", {"k": key, "t": START + second, "x": 1, "y": 2}) for second, key in rows)


def settings(silence=True, **sections):
    sections["input"] = INPUT | sections.get("input", {})
    return engine_settings(detector={"silence": silence}, **sections)


def silences(events):
    return [event for event in map(json.loads, events) if event["kind"] == "silence"]


def watched(silence=True, sections=None, **seconds):
    partition = Partition(ORIGIN, settings(silence, **sections or {}))
    return silences(partition.process(records_of(**seconds)).alarms.values)


def second_of(event):
    return datetime.fromisoformat(event["time"]).timestamp() - START


def told(events):
    return [(event["key"], event.get("outcome", "raised")) for event in events]


def poisson(seed, mean_gap, until, *holes):
    seconds = np.random.default_rng(seed).uniform(0, until, int(until / mean_gap)).round(3)
    for start, end in holes:
        seconds = seconds[(seconds < start) | (seconds >= end)]
    return seconds


def shop_hours(days, seed=0, daily=200):
    """From 9 to 19 in Berlin, but for Sundays."""
    (times,) = rhythm.arrivals(rhythm.shop, np.random.default_rng(seed), np.array([daily]), days).values()
    return times / 1000 - START


def test_a_duration_raises_while_the_key_is_silent_and_clears_when_it_returns():
    raised, cleared = watched("15m", a=[0, 60, 7200], clock=range(30, 9000, 300))[:2]
    assert (raised["key"], raised["state"], raised["severity"], raised["sample"]) == ("a", "raised", "critical", 1)
    assert (second_of(raised), second_of(raised["change"])) == (1230, 60)
    assert (raised["score"], raised["threshold"], raised["features"]) == (1170, 900, [])
    assert raised["summary"] == "no sample for 19m30s; the limit is 15m"
    assert (cleared["id"], cleared["outcome"], cleared["sample"]) == (raised["id"], "transient", 2)
    assert (second_of(cleared), cleared["summary"]) == (7200, "samples came again after 1h59m of silence")


def test_keys_that_stop_are_alarmed_within_a_quarter_hour_and_a_steady_one_is_not():
    events = watched(
        steady=poisson(0, 10, 40_000),
        stops=poisson(1, 10, 40_000, (20_000, 40_000)),
        outage=poisson(2, 10, 40_000, (20_000, 27_200)),
    )
    assert sorted(told(events)) == [("outage", "raised"), ("outage", "transient"), ("stops", "raised")]
    assert all(20_100 < second_of(each) < 20_900 for each in events if each["state"] == "raised")


@pytest.mark.parametrize("silence", [True, "5m"])
def test_an_outage_of_the_whole_feed_alarms_only_the_key_that_does_not_come_back(silence):
    keys = {f"k{number}": poisson(number, 10, 20_000, (5000, 15_000 if number else 20_000)) for number in range(5)}
    assert told(watched(silence, **keys)) == [("k0", "raised")]


@pytest.mark.parametrize(("zone", "alarms"), [("Europe/Berlin", 0), ("Australia/Lord_Howe", 1)])
def test_nights_and_sundays_are_learned_in_the_given_zone_across_a_change_of_clocks(zone, alarms):
    """Berlin's clocks go on an hour on day 40, and the island's go back half an hour a week later."""
    events = watched(True, {"input": {"timezone": zone}}, a=shop_hours(56), clock=range(0, 56 * DAY, 600))
    later = [each for each in events if each["state"] == "raised" and second_of(each) > 7 * DAY]
    assert min(len(later), 1) == alarms
    assert all(second_of(each) > 40 * DAY for each in later)


def test_outages_at_noon_and_a_morning_that_never_opens_are_found_though_nights_are_longer():
    seconds, outages = shop_hours(35), [(21 * DAY + 11 * HOUR, 3), (22 * DAY + 11 * HOUR, 3), (30 * DAY + 8 * HOUR, 5)]
    for start, hours in outages:
        seconds = seconds[(seconds < start) | (seconds > start + hours * HOUR)]
    events = watched(a=seconds, clock=range(0, 35 * DAY, 600))
    raised = [second_of(each) for each in events if each["state"] == "raised" and second_of(each) > DAY]
    assert len(raised) == len(outages)
    assert all(0 < at - start < hours * HOUR for at, (start, hours) in zip(raised, outages, strict=True))


def test_gaps_between_passes_are_learned_and_a_lost_satellite_is_one_alarm_for_all_its_series():
    orbit, separately = 95 * 60, {"input": {"separately": True}}
    passes = [orbit * number + second for number in range(40) for second in range(0, 600, 10)]
    first, _, lost = watched(True, separately, sat=passes, clock=range(0, 45 * orbit, 120))
    assert second_of(first) < orbit
    assert (lost["key"], lost["state"], "series" in lost) == ("sat", "raised", False)
    assert 40 * orbit < second_of(lost) < 41 * orbit


@pytest.mark.parametrize("name", ["round the clock", "shop hours, uneven trade", "office days"])
def test_a_rhythm_with_no_change_keeps_the_budget_from_its_first_day(name):
    times = rhythm.arrivals(rhythm.SHAPES[name], np.random.default_rng(5), np.geomspace(15, 600, 12), 21)
    alarms, _ = rhythm.false_alarms(times, ["detector.silence=true", "detector.false_alarm_every=1e4"])
    assert alarms["silence"] <= sum(map(len, times.values())) / 1e4


@pytest.mark.parametrize(("separately", "pattern"), [(False, "a*"), (True, "a"), (True, "a/*")])
def test_an_override_switches_it_on_by_pattern(separately, pattern):
    sections = {"input": {"separately": separately}, "overrides": [{"match": pattern, "detector": {"silence": "1m"}}]}
    assert told(watched(False, sections, a=[0], b=[0], clock=range(0, 200, 10))) == [("a", "raised")]


@pytest.mark.parametrize("separately", [False, True])
def test_a_silent_key_that_expires_clears_as_unknown_and_leaves_nothing_stored(separately):
    engine = settings("1m", input={"separately": separately}, state={"expire_after": "10m"})
    log = SimulatedLog(records_of(a=[0], clock=range(0, 900, 10)), engine).work(20).checkpoint().commit()
    assert {each["silent"] for each in describe_keys(ORIGIN, log.state, engine.processing, "a")} == {True}
    log.restart().work().checkpoint().commit()
    assert told(silences(log.alarms)) == [("a", "raised"), ("a", "unknown")]
    assert [key for key in log.state if b'"a"' in key] == []


@pytest.mark.parametrize("separately", [False, True])
def test_switching_it_keeps_the_detectors_and_ends_the_open_alarm(separately):
    records, section = records_of(a=range(300), b=range(1000)), {"separately": separately}
    log = SimulatedLog(records, settings(False, input=section)).work(500).commit()
    log.restart(settings("1m", input=section)).work(400).commit()
    assert told(silences(log.alarms)) == [("a", "raised")]
    log.restart(settings(False, input=section)).work().checkpoint().commit()
    assert told(silences(log.alarms)) == [("a", "raised"), ("a", "unknown")]
    never = SimulatedLog(records, settings(False, input=section)).work().checkpoint().commit()
    assert log.scores == never.scores != []
    assert log.state == never.state


def weeks_of_trade():
    """Busy and quiet shops that lose some hours, beside a slow timer; for a day nothing comes at all."""
    rng, keys = np.random.default_rng(3), {"clock": np.arange(0, 18 * DAY, 1800)}
    for number, daily in enumerate((150, 60, 25, 2)):
        seconds = shop_hours(18, number, daily)
        for start in rng.uniform(0, 18 * DAY, 6):
            seconds = seconds[(seconds < start) | (seconds > start + rng.exponential(9 * HOUR))]
        keys[f"k{number}"] = seconds
    return records_of(**{key: own[(own < 13.5 * DAY) | (own > 14.5 * DAY)] for key, own in keys.items()})


def crashing(records, engine):
    rng, log = np.random.default_rng(0), SimulatedLog(records, engine)
    while log.partition.position < len(records):
        log.work(rng.integers(1, 120)).checkpoint(rng.integers(6)).commit()
        log.work(rng.integers(30)).restart(replay_batch=rng.integers(5, 90))
    return log.checkpoint().commit()


@pytest.mark.parametrize("separately", [False, True])
def test_crashes_change_nothing_over_weeks_of_nights_outages_and_lulls(separately):
    records, engine = weeks_of_trade(), settings(input={"separately": separately, "timezone": rhythm.ZONE})
    oracle, log = SimulatedLog(records, engine).work().checkpoint().commit(), crashing(records, engine)
    assert (log.alarms, log.state) == (oracle.alarms, oracle.state)
    assert oracle.tally.silences >= 4
    assert np.count_nonzero(oracle.partition.silences.watch.tables.rows["week"]) >= 3


def test_that_oracle_catches_a_restore_that_forgets_the_partition_s_pulse(monkeypatch):
    records, engine = weeks_of_trade()[:600], settings()
    oracle = SimulatedLog(records, engine).work().checkpoint().commit()
    monkeypatch.setattr(Watch, "pulse", Pulse())
    states = [
        {key: log.state[key] for key in log.state.keys() - {PROGRESS_KEY}}
        for log in (oracle, crashing(records, engine))
    ]
    assert states[0] != states[1]


def test_only_a_busy_key_stores_a_week():
    records = records_of(few=[0, 5, 9], slow=range(0, 150 * DAY, DAY), busy=range(200))
    state = SimulatedLog(records, settings(state={"expire_after": None})).work().checkpoint().commit().state
    stored = {key: codec.decode_key_state(state[b'["%b"]' % key]).silence for key in (b"few", b"slow", b"busy")}
    assert [key for key, silence in stored.items() if silence.week] == [b"busy"]
    assert len(msgspec.msgpack.encode(stored[b"few"])) < 200


def test_stored_fields_go_by_name_so_that_some_may_be_absent_or_unknown():
    stored = {"heard": 5, "heard_time": 1000 * START, "due": 60_005, "moments": 1, "of_a_later_release": 1}
    watch = Partition(ORIGIN, settings()).silences.watch
    watch.load(0, msgspec.convert(stored, SavedSilence))
    assert msgspec.to_builtins(watch.dump(0)) | {"of_a_later_release": 1} == stored


def test_python_looks_only_at_the_keys_that_fall_due():
    keys = {f"k{number}": [number / 1000] for number in range(2000)}
    partition = Partition(ORIGIN, settings("1h", overrides=[{"match": "k7", "detector": {"silence": "1m"}}]))
    records = records_of(**keys, clock=range(3, 600))
    partition.process(records[:2001])
    with mock.patch.object(listening, "excuses_of", wraps=listening.excuses_of) as looked_at:
        assert told(silences(partition.process(records[2001:]).alarms.values)) == [("k7", "raised")]
    assert looked_at.call_count == 1


def test_it_is_refused_or_warned_of_where_it_could_do_nothing():
    with pytest.warns(UserWarning, match="`silence` has no effect"):
        Detector(silence=True)
    with pytest.raises((UsageError, msgspec.ValidationError), match=r"detector\.silence` needs `state\.format: 2"):
        settings(state={"format": 1})
    with pytest.raises(msgspec.ValidationError, match="silence"):
        settings("soon")


def test_young_merchants_page_nobody_for_their_first_nights_and_weekends():
    rng, seconds = np.random.default_rng(0), {"online": poisson(0, 20, 20 * DAY)}
    for number in range(60):
        own = poisson(number + 1, rng.uniform(60, 1500), 20 * DAY)
        seconds[f"office-{number}"] = own[(own % DAY > 8 * HOUR) & (own % DAY < 17 * HOUR) & ((own // DAY + 1) % 7 < 5)]
    events = watched(**seconds)
    assert {(each["strength"], second_of(each) < 2 * DAY) for each in events} == {(1, True)}
    assert not due(incidents([[event] for event in events]))
