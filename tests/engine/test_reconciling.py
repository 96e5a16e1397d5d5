"""After a crash and an upgrade, replay may not give the alarms that were published."""

import json
from collections import Counter

import msgspec
import numpy as np
import pytest

from benchmarks.detection.rules import without
from nougat_worker.detection.alarms import rules
from nougat_worker.engine.state import codec, recovery
from nougat_worker.engine.state.records import PROGRESS_KEY, SETTINGS_KEY
from tests.support.alarm_log import loose_ends
from tests.support.simulated_log import SimulatedLog, as_records, engine_settings

LENGTH, KEYS = 1100, 6
DEAF = rules.Rule("deaf", "routine", {rules.FeatureFinding: lambda *_: True})


def records():
    """Each key has a dip, and later a fault that comes and goes. All is quiet at the end."""
    rng, at = np.random.default_rng(0), np.arange(LENGTH)
    values = rng.normal(size=(KEYS, LENGTH))
    for key, own in enumerate(values):
        own += 30 * ((at >= 300 + 9 * key) & (at < 306 + 9 * key)) - 25 * (
            (at >= 450 + 14 * key) & (at < 600 + 14 * key)
        )
    return as_records((f"k{key}", {"x": values[key, row]}) for row in at for key in range(KEYS))


def crash_under_other_rules(log, saved_at, crashed_at):
    log.work(saved_at * KEYS).checkpoint().commit().work((crashed_at - saved_at) * KEYS).commit()
    progress = codec.decode_progress(log.state[PROGRESS_KEY])
    log.state[PROGRESS_KEY] = codec.encode(msgspec.structs.replace(progress, rules=0), 2)


def upgraded(monkeypatch, earlier, saved_at, crashed_at, routine=False):
    log = SimulatedLog(records(), engine_settings(detector={"window": 16}, output={"routine": routine}))
    with without("gathering" if earlier == "hasty" else None), monkeypatch.context() as patch:
        patch.setattr(rules, "RULES", (DEAF, *rules.RULES) if earlier == "deaf" else rules.RULES)
        crash_under_other_rules(log, saved_at, crashed_at)
    with monkeypatch.context() as patch:
        patch.setattr(rules, "RULES", (DEAF, *rules.RULES) if earlier == "keen" else rules.RULES)
        log.restart().restart()
    return [json.loads(event) for event in log.work().commit().alarms]


@pytest.mark.parametrize("routine", [False, True])
@pytest.mark.parametrize("earlier", ["hasty", "deaf", "keen", "the same"])
@pytest.mark.parametrize(("saved_at", "crashed_at"), [(280, 330), (280, 500), (470, 520), (320, 650), (610, 680)])
def test_no_alarm_stays_open_and_none_clears_that_was_never_raised(monkeypatch, earlier, saved_at, crashed_at, routine):
    events = upgraded(monkeypatch, earlier, saved_at, crashed_at, routine)
    assert loose_ends(events) == []
    assert len(events) >= 2 * KEYS or earlier == "deaf"


def test_a_fault_that_both_releases_raised_is_one_alarm_and_is_ended(monkeypatch):
    events = upgraded(monkeypatch, "hasty", 400, 560)
    lasting = [each for each in events if each.get("outcome") == "lasting" and each["kind"] == "extreme"]
    assert Counter(each["key"] for each in lasting) == {f"k{key}": 1 for key in range(KEYS)}
    assert {each["id"] for each in lasting} <= {each.get("ends") for each in events}


def test_with_the_same_alarms_nothing_is_added(monkeypatch):
    whole = SimulatedLog(records(), engine_settings(detector={"window": 16})).work().commit()
    assert upgraded(monkeypatch, "the same", 280, 500) == [json.loads(event) for event in whole.alarms]


def test_that_check_catches_a_replay_that_is_taken_on_trust(monkeypatch):
    monkeypatch.setattr(recovery, "Reconciliation", lambda *_: None)
    assert loose_ends(upgraded(monkeypatch, "hasty", 280, 510))


def test_the_earlier_version_stands_until_every_key_is_saved():
    log = SimulatedLog(records(), engine_settings(detector={"window": 16}))
    log.work(100 * KEYS).partition.rules = 0
    assert codec.decode_progress(log.checkpoint(1).commit().state[PROGRESS_KEY]).rules == 0
    assert codec.decode_progress(log.checkpoint().commit().state[PROGRESS_KEY]).rules == recovery.RULES_VERSION


@pytest.mark.parametrize("spikes", [False, True])
def test_a_setting_that_the_last_release_refuses_is_stored_only_when_it_is_on(spikes):
    log = SimulatedLog([], engine_settings(detector={"spikes": spikes}, overrides=[{"match": "a", "detector": {}}]))
    assert log.state[SETTINGS_KEY].count(b"spikes") == 2 * spikes
    assert codec.decode_settings(log.state[SETTINGS_KEY]) == log.settings.processing
