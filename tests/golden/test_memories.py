"""What a key learned under an earlier release's rules still holds."""

import base64
import gzip
import json

import pytest

from benchmarks.detection.running import calls, raised
from nougat_worker import Detector
from tests.golden.memories import DUMPED_AT, path_of, signals

GOLDEN = json.loads(gzip.decompress(path_of(2).read_bytes()))


def upgraded(name):
    detector = Detector()
    detector.load(base64.b64decode(GOLDEN[name]["dump"]))
    return detector


@pytest.mark.parametrize("name", ["switches", "eclipses", "a wrap"])
def test_what_was_routine_stays_so_and_a_fault_is_found_at_once(name):
    values = signals()[name][DUMPED_AT:]
    assert calls(upgraded(name).update(values)) == []
    values[10:30] += 2 * (values.max() - values.min())
    assert calls(upgraded(name).update(values))[0].change_sample == DUMPED_AT + 10


def test_a_key_with_no_memory_would_not_be_so_quiet():
    assert calls(Detector().update(signals()["switches"][DUMPED_AT:]))


def test_an_open_alarm_keeps_its_id_and_its_severity():
    cleared = upgraded("an open alarm").update(signals()["an open alarm"][DUMPED_AT:]).alarms[0]
    assert (cleared.id, cleared.outcome, cleared.severity) == (GOLDEN["an open alarm"]["latest"], "lasting", "critical")


@pytest.mark.parametrize("name", ["an open alarm", "a lasting fault", "a lasting shift"])
def test_a_fault_from_before_the_upgrade_is_ended_by_its_return_and_not_before(name):
    (back,) = raised(upgraded(name).update(signals()[name][DUMPED_AT:]))
    assert (back.ends, 9000 < back.sample < 9600) == (GOLDEN[name]["latest"], True)


@pytest.mark.parametrize("name", GOLDEN)
def test_an_upgraded_key_is_stored_and_loaded_like_any_other(name):
    first, second = upgraded(name), Detector()
    second.load(first.dump())
    values = signals()[name][DUMPED_AT:]
    assert first.update(values).alarms == second.update(values).alarms
