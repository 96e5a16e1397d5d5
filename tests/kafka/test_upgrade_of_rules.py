"""This code takes over from the second release, whose rules raise other alarms from the same samples."""

import numpy as np
import pytest

from tests.support.alarm_log import loose_ends
from tests.support.pipeline import wait_until, wait_until_shared
from tests.support.release import SECOND, release_command

KEYS, LENGTH = 16, 2600
FAULTS, REPAIRS = 1500 + 6 * np.arange(KEYS), 1900 + 6 * np.arange(KEYS)


@pytest.fixture(scope="module")
def release(kafka_servers):
    return release_command(SECOND)


@pytest.fixture
def group(pipeline):
    settings = {"input": {"key": "k", "time": "t"}, "state": {"on_loss": "stop"}, "output": {"scores_every": 0}}
    return pipeline.configure(**settings).create_topic(partitions=4)


def rows(start, stop):
    """`x` has one fault for each key. `mode` switches all the time, which is routine before that comes."""
    at, noise = np.arange(LENGTH), np.random.default_rng(0).normal(size=(2, KEYS, LENGTH))
    x = noise[0] - 25 * ((at >= FAULTS[:, None]) & (at < REPAIRS[:, None]))
    mode = 10 * (at // 170 % 2) + 0.3 * noise[1]
    return [
        (b"k%d" % key, {"k": f"k{key}", "t": 1_772_366_400 + row, "x": x[key, row], "mode": mode[key, row]})
        for row in range(start, stop)
        for key in range(KEYS)
    ]


def work(group, start, stop):
    group.produce(rows(start, stop))
    group.catch_up()


def assert_each_fault_is_one_alarm_that_ends(events):
    late = [each for each in events if each["change"]["sample"] >= FAULTS[0] - 4]
    faults = [each for each in late if each["state"] == "raised" and each["severity"] == "critical"]
    assert loose_ends(events) == []
    assert sorted(each["key"] for each in faults) == sorted(f"k{key}" for key in range(KEYS))
    assert {each["id"] for each in faults} <= {each.get("ends") for each in late}
    return [each for each in late if each["state"] == "raised" and "ends" not in each and each not in faults]


def test_the_release_is_killed_with_alarms_that_only_it_would_raise_so(group, release):
    old = group.start(command=release).wait_until_ready(4)
    work(group, 0, 1400)
    old.stop()
    old = group.start(command=release, checkpoint={"every": "1h"}).wait_until_ready(4)
    work(group, 1400, 1620)
    old.kill()
    assert 0 < len(loose_ends(group.events("alarms"))) < KEYS  # some are open, and some have cleared

    new = group.start().wait_until_ready(4)
    assert new.metric("nougat_restore_records_total", phase="replay") > 0
    work(group, 1620, LENGTH)
    assert new.metric("nougat_irregular_restores_total") == 0
    assert assert_each_fault_is_one_alarm_that_ends(group.events("alarms")) == []


def test_a_rolling_upgrade_hands_over_open_alarms_and_faults_that_go_on(group, release):
    old = [group.start(command=release) for _ in range(2)]
    wait_until_shared(old)
    work(group, 0, 1540)
    new = group.start()
    wait_until_shared([*old, new])
    work(group, 1540, 1580)
    old[0].stop()
    wait_until_shared([old[1], new])
    work(group, 1580, 1700)
    old[1].stop()
    wait_until(lambda: new.metric("nougat_keys") == KEYS)
    work(group, 1700, LENGTH)
    events = group.events("alarms")
    assert loose_ends(events) == []
    assert (
        len({each["key"] for each in events if each["severity"] == "critical" and each["sample"] >= FAULTS[0]}) == KEYS
    )
    assert not any("warm up again" in worker.log for worker in group.workers)
