"""What one verdict teaches a key."""

import json

import numpy as np
import pytest
from msgspec.structs import replace

from nougat_worker.engine.verdicts.verdict import new_verdict
from tests.support.simulated_log import SimulatedLog, as_records, engine_settings

START, EVERY, DIPS = 1_772_366_400, 1500, 9


def verdict(word, first, last, match="a", note="cell 3"):
    return new_verdict(word, [match], ((START + first) * 10**9, (START + last) * 10**9), note, "ana")


def events_of(rows, verdicts, **detector):
    log = SimulatedLog(as_records(rows), engine_settings(detector=detector, output={"scores_every": 0}, verdicts=True))
    log.verdicts = verdicts
    return list(map(json.loads, log.work().commit().alarms))


def run(values, verdicts, **detector):
    return events_of([("a", {"v": each}) for each in values.tolist()], verdicts, **detector)


def calls(events):
    return [each for each in events if each["state"] == "raised" and "ends" not in each]


def dipping(seed, depths, shape="orbit", length=40):
    at = np.arange(EVERY * (len(depths) + 2))
    values = (
        8
        + 0.2 * np.sin(2 * np.pi * at / 95) * (shape == "orbit")
        + np.random.default_rng(seed).normal(0, 0.02, len(at))
    )
    for number, depth in enumerate(depths, 1):
        values[EVERY * number :][:length] -= depth
    return values


def alarmed_dips(events):
    return sorted({each["sample"] // EVERY for each in calls(events) if each["sample"] >= EVERY})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("shape", "depth", "length"), [("orbit", 1, 40), ("orbit", 0.6, 10), ("flat", 0.5, 40), ("orbit", 1, 400)]
)
def test_after_one_fault_every_repeat_is_an_alarm_and_after_one_normal_only_a_deeper_one(seed, shape, depth, length):
    values, span = dipping(seed, [depth] * DIPS + [4 * depth], shape, length), (EVERY, EVERY + length)
    assert len(alarmed_dips(run(values, []))) < DIPS

    events = run(values, [(EVERY + 900, verdict("fault", *span))])
    assert alarmed_dips(events) == list(range(1, DIPS + 2))
    assert len(calls(events)) <= DIPS + 3
    assert calls(events)[-1]["verdict"]["note"] == "cell 3"

    events = run(values, [(EVERY + 900, verdict("normal", *span))])
    assert alarmed_dips(events) == [1, DIPS + 1]
    assert calls(events)[-1]["verdict"]["by"] == "ana"


def test_a_dip_that_had_become_routine_is_an_alarm_again_once_it_is_called_a_fault():
    values, given = dipping(0, [1] * DIPS), verdict("fault", 6 * EVERY, 6 * EVERY + 40)
    assert not {6, 7, 8, 9} & set(alarmed_dips(run(values, [])))
    for arrives in (0, 6 * EVERY + 100):
        assert alarmed_dips(run(values, [(arrives, given)]))[-3:] == [7, 8, 9]


def test_a_frozen_value_that_was_a_fault_never_becomes_routine():
    values = dipping(0, [0] * DIPS)
    for number in range(1, DIPS + 1):
        values[EVERY * number :][:100] = values[EVERY * number]
    assert len(alarmed_dips(run(values, []))) < DIPS
    assert len(alarmed_dips(run(values, [(EVERY + 900, verdict("fault", EVERY, EVERY + 100))]))) == DIPS


def test_a_verdict_that_is_removed_no_longer_holds():
    given = verdict("normal", EVERY, EVERY + 40)
    events = run(dipping(0, [1] * 3), [(EVERY + 900, given), (2 * EVERY + 900, replace(given, is_removed=True))])
    assert alarmed_dips(events) == [1, 3]


@pytest.mark.parametrize("after", [20, 400])
def test_normal_ends_an_alarm_that_is_open_or_still_changed(after):
    events = run(dipping(0, [1], "flat", 3000), [(EVERY + after, verdict("normal", EVERY, EVERY + 10))])
    (alarm,), last = calls(events), events[-1]
    assert last["verdict"]["word"] == "normal" and last["sample"] == EVERY + after - 1
    assert (last.get("ends", last["id"]), last["outcome"]) == (alarm["id"], "transient" if after == 20 else "lasting")


def test_a_planned_span_has_only_critical_limits_teaches_nothing_and_leaves_what_stays_changed():
    limits = {"v": {"warning": {"below": 7.5}, "critical": {"below": 6}}}
    plans = [(0, verdict("planned", EVERY * number, EVERY * number + 40)) for number in range(1, 8)]
    events = calls(run(dipping(0, [1] * 6 + [3, 1]), plans, limits=limits))
    assert {(each["sample"] // 1400, each["kind"], each["severity"]) for each in events if each["sample"] > 1400} == {
        *((7, "limit", "critical"), (8, "limit", "warning"), (8, "extreme", "critical"))
    }
    for arrives in (0, EVERY + 20):
        last = calls(run(dipping(0, [1], "flat", 3000), [(arrives, verdict("planned", EVERY, EVERY + 500))]))[-1]
        assert "2026-03-01T12:33:20" < last["time"] < "2026-03-01T12:35"


@pytest.mark.parametrize(("arrives", "told"), [(0, ["raised"]), (700, ["raised", "cleared", "raised"])])
def test_a_planned_silence_is_an_alarm_only_if_it_outlasts_the_span(arrives, told):
    rows = [("a" if at < 500 and at % 2 else "b", {"v": 1}) for at in range(1500)]
    events = events_of(rows, [(arrives, verdict("planned", 490, 1000))], silence="1m")
    assert [each["state"] for each in events] == told and events[-1]["time"] > "2026-03-01T12:16:40"


def test_a_billing_run_that_was_called_normal_is_routine_the_next_day():
    rng = np.random.default_rng(0)
    times = np.sort([*rng.uniform(0, 30 * 86_400, 3000), *(day * 86_400 + at for day in (25, 26) for at in range(40))])
    amounts = np.where(times % 86_400 < 40, 9.99, rng.lognormal(4, 0.3, len(times)))
    rows = as_records(("a", {"t": START + t, "v": v}) for t, v in zip(times.tolist(), amounts.tolist(), strict=True))
    found = []
    for given in ([], [(int(np.searchsorted(times, 25.5 * 86_400)), verdict("normal", 25 * 86_400, 25 * 86_400 + 40))]):
        log = SimulatedLog(
            rows, engine_settings(input={"time": "t"}, detector={"bursts": True, "log": True}, verdicts=True)
        )
        log.verdicts = given
        found.append(sum(each["kind"] == "burst" for each in calls(map(json.loads, log.work().commit().alarms))))
    assert found == [2, 1]


@pytest.mark.parametrize(("word", "alarmed"), [("normal", [1, 6]), ("fault", [1, 2, 3, 4, 5, 6])])
def test_a_key_with_several_features_learns_likewise(word, alarmed):
    columns = dipping(0, [1] * 5 + [4]), dipping(1, [0.5] * 6, "flat"), dipping(2, [0] * 6)
    rows = [("a", dict(zip("xyz", each, strict=True))) for each in np.transpose(columns).tolist()]
    assert alarmed_dips(events_of(rows, [(EVERY + 900, verdict(word, EVERY, EVERY + 40))])) == alarmed


def test_a_lone_spike_that_was_called_a_fault_is_an_alarm_from_then_on():
    values = dipping(0, [3] * 5, length=1)
    assert alarmed_dips(run(values, [])) == []
    assert alarmed_dips(run(values, [(0, verdict("fault", EVERY - 2, EVERY + 10))])) == [2, 3, 4, 5]
