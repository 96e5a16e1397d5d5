"""Which changes of settings keep a key's state, and what moving keys over costs."""

import json
import tracemalloc
from itertools import islice

import msgspec
import numpy as np
import pytest

from nougat_worker.detection.bank import DetectorBank
from nougat_worker.engine.keys.live import KEYS_AT_ONCE
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.latest import LatestRecords
from nougat_worker.engine.state.recovery import Offsets, Recovery
from nougat_worker.errors import StateError
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.formats.settings import InputSettings
from tests.support.pipeline import merged
from tests.support.simulated_log import ORIGIN, SimulatedLog, as_records, engine_settings

PLAIN = {"input": {"time": "t", "time_format": "s"}, "detector": {"window": 16}}
WRITTEN_OUT = {
    "every input default": {"input": msgspec.to_builtins(InputSettings(time="t", time_format="s"))},
    "every field": {"input": {"features": ["*"]}},
    "the Unix epoch": {"input": {"time_epoch": "1970-01-01T00:00:00Z"}},
    "the Unix epoch in another zone": {"input": {"time_epoch": "1970-01-01T01:00:00+01:00"}},
    "coherence": {"detector": {"coherence": 0.85}},
    "regularization": {"detector": {"regularization": 0.001}},
    "step size": {"detector": {"step_size": 1}},
    "windows": {"detector": {"window": {"reference": 64, "test": 16}, "scale": True, "gap": True}},
    "an override": {"overrides": [{"match": "a", "detector": {"coherence": 0.85}}]},
}
MANY = 30 * KEYS_AT_ONCE


def crashed(sections, version=2):
    rng = np.random.default_rng(0)
    rows = [("ab"[n % 2], {"t": n, "x": rng.normal() + 30 * (n % 2 == 0 and n >= 590)}) for n in range(1000)]
    log = SimulatedLog(as_records(rows), engine_settings(**sections, state={"format": version}))
    return log.work(300).checkpoint().commit().work(320).commit()


@pytest.mark.parametrize("versions", [(1, 1), (1, 2), (2, 2)], ids=str)
@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_writing_out_a_default_or_leaving_it_out_again_changes_no_event(name, versions):
    spelled = merged(PLAIN, WRITTEN_OUT[name])
    for before, after in ((PLAIN, spelled), (spelled, PLAIN)):
        log = crashed(before, versions[0]).restart(engine_settings(**after, state={"format": versions[1]}))
        assert log.restart().irregularities == []
        unchanged = crashed(PLAIN, versions[0]).restart(engine_settings(**PLAIN, state={"format": versions[1]}))
        assert log.work().commit().published == unchanged.work().commit().published


@pytest.mark.parametrize(
    "change", [{"features": ["x*"]}, {"time_epoch": "2000-01-01T00:00:00Z"}, {"time_format": "ms"}]
)
def test_another_meaning_of_the_input_restarts_every_key(change):
    assert not crashed(PLAIN).restart(engine_settings(**merged(PLAIN, {"input": change}))).partition.keys


@pytest.mark.parametrize("slices", [1, 2, 4])
def test_a_crash_between_two_slices_ends_as_no_crash_would(slices):
    def alarmed():
        rng = np.random.default_rng(0)
        names = [f"k{n}" for n in range(3 * KEYS_AT_ONCE)]
        rows = [(name, {"x": rng.normal() + 30 * (n >= 140)}) for n in range(170) for name in names]
        log = SimulatedLog(as_records(rows), engine_settings(detector={"window": 16}))
        return log.work(155 * len(names)).checkpoint().commit()

    overrides = [{"match": "k*[0-4]", "detector": {"window": 8}}]
    new = engine_settings(detector={"window": 16, "false_alarm_every": 1e7}, overrides=overrides)
    log, whole = alarmed(), alarmed().restart(new).work().commit()
    log._held += islice(log.partition.adopt(new), slices)
    assert log.commit().restart(new).work().commit().published == whole.published
    assert sum(json.loads(alarm).get("outcome") == "unknown" for alarm in log.alarms) > KEYS_AT_ONCE


def test_a_new_budget_writes_no_snapshot_again():
    log = crashed(PLAIN).checkpoint().commit()
    list(log.partition.adopt(engine_settings(**merged(PLAIN, {"detector": {"false_alarm_every": 1e7}}))))
    assert len(log.partition.keys) == 2
    assert not log.partition.changes.unsaved


def test_a_key_that_loses_some_state_to_new_settings_is_saved_again(monkeypatch):
    """Or a restore under yet later settings could bring that state back."""
    log = crashed(PLAIN).checkpoint().commit()
    monkeypatch.setattr(DetectorBank, "load_many", lambda bank, dumps: [bank.open() for _ in dumps])
    list(log.partition.adopt(engine_settings(**merged(PLAIN, {"detector": {"false_alarm_every": 1e7}}))))
    assert log.partition.changes.unsaved.keys() == {"a", "b"}


@pytest.fixture(scope="module")
def state():
    """Of many warm keys, as (record key, value)."""
    log = SimulatedLog(
        as_records(("a", {"x": x}) for x in np.random.default_rng(0).normal(size=400)), engine_settings()
    )
    records = log.work().checkpoint().commit().state
    snapshot = records.pop(b'["a"]')
    return [*records.items(), *((b'["%d"]' % n, snapshot) for n in range(MANY))]


@pytest.fixture
def traced():
    tracemalloc.start()
    yield
    tracemalloc.stop()


def restored(state, settings, copies):
    records = LatestRecords()
    records.take(PlainRecord(0, bytes(bytearray(value)), key, 0) for _ in range(copies) for key, value in state)
    recovery = Recovery(ORIGIN, settings, records, Offsets(400, 0, 400, 1), Stage.INPUT)
    list(recovery.load())
    partition = recovery.finish()
    assert sum(census.watching for census in partition.census()) == MANY
    return partition


def held_by(partition: Partition):
    return sum(census.state_bytes for census in partition.census())


def test_a_restore_that_meets_each_key_thrice_holds_it_once(state, traced):
    partition = restored(state, engine_settings(), copies=3)
    assert held_by(partition) < tracemalloc.get_traced_memory()[1] < 1.2 * held_by(partition)


def test_keys_move_to_new_settings_a_few_at_a_time_and_are_never_held_twice(state, traced):
    new = engine_settings(detector={"false_alarm_every": 1e7})
    partition = restored(state, new, copies=1)
    moved = [0]
    for _ in partition.adopt(new):
        groups = partition.keys.groups.by_number.values()
        moved.append(sum(group.members for group in groups if group.bank.settings.false_alarm_every == 1e7))
    assert (moved[-1], max(np.diff(moved))) == (MANY, KEYS_AT_ONCE)
    assert held_by(partition) < tracemalloc.get_traced_memory()[1] < 1.2 * held_by(partition)


@pytest.mark.parametrize("is_from_the_release", [False, True])
def test_other_series_keep_their_state_when_one_is_added_or_taken_away(is_from_the_release):
    def watching(*names):
        return engine_settings(input={"separately": True, "features": list(names)}, detector={"window": 16})

    log = SimulatedLog(as_records(("SAT", dict.fromkeys("abc", n % 7)) for n in range(300)), watching("a", "b"))
    log.work(200).checkpoint().commit()
    for key in [key for key in log.state if key.startswith(b"[")] * is_from_the_release:
        log.state[key] = codec.encode(msgspec.structs.replace(codec.decode_key_state(log.state[key]), serves=None), 2)
    log.restart(watching("a", "c")).restart().work().commit()
    last = {event["series"]: event["sample"] for event in map(json.loads, log.scores)}
    assert (last, log.irregularities, log.tally.dropped) == ({"a": 299, "b": 199, "c": 99}, [], {"settings": 1})


@pytest.mark.parametrize("is_replayed", [False, True])
def test_snapshots_that_were_deleted_are_reported(is_replayed):
    log = SimulatedLog(as_records((f"k{n % 40}", {"x": 1}) for n in range(400)), engine_settings())
    log.work(200).checkpoint().commit().work(100 * is_replayed).commit()
    for number in range(10):
        del log.state[b'["k%d"]' % number]
    with pytest.raises(StateError, match=r"10 snapshot\(s\) of in/0 cannot be used: they were deleted"):
        log.restart(engine_settings(state={"on_loss": "stop"}))
    assert [each.kind for each in log.restart(engine_settings()).irregularities] == ["damaged_state"]
    assert log.restart().irregularities == []
