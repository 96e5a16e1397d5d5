"""Whatever happens to a partition, what it commits equals one uninterrupted run, byte for byte."""

from collections import Counter
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from nougat_worker.engine.order import buffer
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.output import Origin
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.state.records import (
    PROGRESS_KEY,
    SETTINGS_KEY,
)
from nougat_worker.engine.state.recovery import Recovery
from nougat_worker.engine.verdicts.verdict import new_verdict
from nougat_worker.formats.samples import PlainRecord
from tests.support.oracle import as_released
from tests.support.simulated_group import SimulatedGroup
from tests.support.simulated_log import SimulatedLog, as_records, engine_settings

INPUTS = {
    "discovered": {"time": "t", "key": "k"},
    "listed": {"time": "t", "key": "k", "features": ["x"], "categories": ["c"], "interarrival": True},
    "separately": {"time": "t", "key": "k", "separately": True},
}
LIMITS = [{}, {"max_keys": 5}, {"expire_after": "40s"}, {"max_keys": 7, "expire_after": "2m"}, {"max_keys": 1}]
SILENCES = [False, True, "9s"]

steps = st.lists(
    st.one_of(
        st.tuples(st.just("work"), st.integers(1, 150)),
        st.tuples(st.just("work"), st.integers(1, 5)),
        st.tuples(st.just("checkpoint"), st.integers(1, 8), st.sampled_from([1, 10**9])),
        st.tuples(st.just("commit")),
        st.tuples(st.just("commit")),
        st.tuples(st.just("abort")),
        st.tuples(st.just("restart"), st.none(), st.integers(1, 200)),
    ),
    min_size=30,
    max_size=90,
)


def rough_stream(seed, length=900):
    """Busy and rare keys, level shifts, arrays, holes, odd times, garbage and gaps in the offsets."""
    rng = np.random.default_rng(seed)
    shares = np.array([12, 10, 8, 1, 1, 0.5, 0.5, 0.3, 0.3, 0.2])
    levels = np.zeros(len(shares))

    def sample(second):
        key = rng.choice(len(shares), p=shares / shares.sum())
        levels[key] += 9 * (rng.random() < 0.012)
        fields = {"k": f"k{key}", "t": 1_772_366_400 + second, "c": "abc"[rng.integers(2 + levels[key] % 2)]}
        fields |= {"x": levels[key] + rng.normal(), "y": rng.normal()}
        oddity = rng.integers(40)
        if oddity < 3:
            del fields["y"]
        fields["x"] = None if oddity == 3 else fields["x"]
        fields["t"] += {4: -30, 5: 10**9}.get(oddity, 0)
        return fields

    def value(second):
        kind = rng.integers(30)
        return {0: b"{broken", 1: None}.get(kind, [sample(second) for _ in range(4)] if kind < 5 else sample(second))

    records = as_records(("", value(second)) for second in range(length))
    return [record for record in records if rng.random() > 0.05]


def settings_for(method, shape, limits, silence=False, bursts=False):
    return engine_settings(
        input=INPUTS[shape],
        detector={"method": method, "window": 8, "false_alarm_every": 200, "silence": silence, "bursts": bursts},
        overrides=[{"match": "k1*", "detector": {"window": 9, "lags": 2}}],
        output={"values": True},
        state=limits,
    )


def rekeyed(records, engine):
    """The same stream as the first release would write it to the repartition topic."""
    parcels = Partition(Origin("raw", 3), engine, stage=Stage.INPUT).process(records).rekeyed
    return [PlainRecord(offset, as_released(value)) for offset, value in enumerate(parcels.values)]


def disturbed(records, engine, plan, stage=Stage.INPUT, verdicts=()):
    log = SimulatedLog(records, engine, stage)
    log.verdicts = verdicts
    for name, *arguments in plan:
        getattr(log, name)(*arguments)
    return log.work().commit()


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    method=st.sampled_from(["symmetric", "paper"]),
    shape=st.sampled_from(sorted(INPUTS)),
    limits=st.sampled_from(LIMITS),
    watchers=st.tuples(st.sampled_from(SILENCES), st.booleans()),
    plan=steps,
)
def test_any_mix_of_batches_checkpoints_aborts_and_crashes_meets_the_oracle(
    seed, method, shape, limits, watchers, plan
):
    records, engine = rough_stream(seed), settings_for(method, shape, limits, *watchers)
    oracle = disturbed(records, engine, [])
    log = disturbed(records, engine, plan)
    assert log.published == oracle.published
    assert log.checkpoint().commit().state == oracle.checkpoint().commit().state


verdicts = st.lists(
    st.tuples(
        st.integers(0, 899),  # where it arrives
        st.sampled_from(["fault", "normal", "planned", None]),
        st.sampled_from(["*", "k0", "k[12]*"]),
        st.integers(-300, 100),  # where its span begins, from there
        st.integers(0, 300),
    ),
    min_size=2,
    max_size=12,
)


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from(sorted(INPUTS)),
    limits=st.sampled_from(LIMITS[:4]),
    watchers=st.tuples(st.sampled_from(SILENCES), st.booleans()),
    given_verdicts=verdicts,
    plan=steps,
)
def test_limits_and_verdicts_meet_the_oracle_too(seed, shape, limits, watchers, given_verdicts, plan):
    hard = {"y": {"warning": {"above": 1.5}, "critical": {"above": 2.2}}, "c": {"critical": {"is": ["c"]}, "for": 2}}
    detector = {"window": 8, "false_alarm_every": 200, "silence": watchers[0], "bursts": watchers[1], "limits": hard}
    engine, heard = engine_settings(input=INPUTS[shape], detector=detector, state=limits, verdicts=True), []
    for offset, word, match, after, length in sorted(given_verdicts, key=lambda each: each[0]):
        start = 1_772_366_400 + offset + after
        verdict = new_verdict(word or "fault", [match], (start * 10**9, (start + length) * 10**9), "", "")
        heard.append((offset, replace(heard[-1][1], is_removed=True) if heard and not word else verdict))
    records = rough_stream(seed)
    oracle, log = (disturbed(records, engine, each, verdicts=heard) for each in ([], plan))
    assert log.published == oracle.published
    assert log.checkpoint().commit().state == oracle.checkpoint().commit().state


def merged_stream(seed, engine):
    """A partition of the repartition topic: three rough inputs at uneven speeds, after some of the first release's."""
    rng, group = np.random.default_rng(seed), SimulatedGroup(engine, {"in": 3}, targets=1)
    records = group.targets[0].records
    records += rekeyed(rough_stream(seed, 30), engine)
    for origin in group.origins:
        group.produce(origin, [record.value() for record in rough_stream(seed + origin.partition, 170)])
    for _ in range(30):
        group.now += 100
        for origin in group.origins:
            group.rekey(origin, rng.integers(16))
    return records


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from(sorted(INPUTS)),
    limits=st.sampled_from(LIMITS),
    silence=st.sampled_from(SILENCES),
    order=st.sampled_from([{"repartition": True}, {"reorder": "45s"}, {"repartition": True, "reorder": "20s"}]),
    most_held=st.sampled_from([40, buffer.MOST_HELD]),
    plan=steps,
)
def test_samples_that_wait_for_their_turn_meet_the_oracle_too(seed, shape, limits, silence, order, most_held, plan):
    engine = engine_settings(input=INPUTS[shape] | order, detector={"window": 8, "silence": silence}, state=limits)
    stage = Stage.REKEYED if "repartition" in order else Stage.INPUT
    records = merged_stream(seed, engine) if "repartition" in order else rough_stream(seed, 600)
    with mock.patch.object(buffer, "MOST_HELD", most_held):
        log, oracle = disturbed(records, engine, plan, stage), disturbed(records, engine, [], stage)
    assert log.published == oracle.published
    assert (log.tally.samples, log.tally.too_late) == (oracle.tally.samples, oracle.tally.too_late)
    assert log.partition.held == oracle.partition.held <= most_held
    assert oracle.tally.samples > 100


@pytest.mark.parametrize("shape", sorted(INPUTS))
def test_rekeying_changes_no_key_s_events(shape):
    records = rough_stream(1)
    engine = engine_settings(input=INPUTS[shape] | {"repartition": True}, detector={"window": 8})
    direct = Partition(Origin("raw", 3), engine).process(records)
    relayed = Partition(Origin("internal", 0), engine, stage=Stage.REKEYED).process(rekeyed(records, engine))
    for kind in ("scores", "alarms"):
        by_key = [
            sorted(zip(events.keys, events.values, strict=True), key=lambda event: event[0])
            for events in (getattr(direct, kind), getattr(relayed, kind))
        ]
        assert by_key[0] == by_key[1] != []


def test_the_streams_reach_what_the_oracle_is_meant_to_guard():
    seen = Counter()
    for seed, limits in enumerate(LIMITS * 2):
        engine = settings_for("symmetric", sorted(INPUTS)[seed % 3], limits)
        tally = Partition(Origin("in", 0), engine).process(rough_stream(seed)).tally
        seen += tally.dropped + tally.cleared + tally.odd_times + tally.rejected + Counter(missing=tally.missing)
    assert {"cap", "idle", "unknown", "lasting", "late", "far_future", "malformed", "missing"} <= set(seen)


CRASHES = [("work", 60), ("checkpoint", 2), ("commit",), ("restart",)] * 14


def test_the_oracle_catches_a_missing_replay(monkeypatch):
    records, engine = rough_stream(0), settings_for("symmetric", "discovered", {})
    monkeypatch.setattr(Recovery, "replay", lambda *_: None)
    assert disturbed(records, engine, CRASHES).scores != disturbed(records, engine, []).scores


def test_the_oracle_catches_a_restore_that_forgets_the_samples_that_waited(monkeypatch):
    records, engine = rough_stream(0), engine_settings(input=INPUTS["listed"] | {"reorder": "45s"})
    monkeypatch.setattr(Partition, "refill", lambda *_: None)
    handovers = [("work", 60), ("checkpoint",), ("commit",), ("restart",)] * 14
    assert disturbed(records, engine, handovers).tally.samples < disturbed(records, engine, []).tally.samples


def test_dropped_keys_leave_nothing_in_the_state_topic():
    records = as_records((f"k{number}", {"x": 1}) for number in range(500))
    log = disturbed(records, engine_settings(state={"max_keys": 3}), CRASHES).checkpoint().commit()
    assert set(log.state) == {PROGRESS_KEY, SETTINGS_KEY, b'["k497"]', b'["k498"]', b'["k499"]'}


def test_the_streams_hold_bursts_too():
    engine = settings_for("symmetric", "listed", {}, bursts=True)
    alarms = [Partition(Origin("raw", 0), engine).process(rough_stream(seed)).alarms.values for seed in range(5)]
    assert sum(any(b'"kind":"burst"' in each for each in events) for events in alarms) >= 2
