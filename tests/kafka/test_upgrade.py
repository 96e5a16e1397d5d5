"""This code takes over from the first release, shares a group with it, and gives the group back."""

import re
from collections import Counter

import pytest

from tests.support import oracle
from tests.support.load import Load
from tests.support.pipeline import wait_until, wait_until_shared
from tests.support.release import release_command

FORMAT_1 = {"format": 1}
AS_RELEASED = {"memory": False}


@pytest.fixture(scope="module")
def release(kafka_servers):
    return release_command()


@pytest.fixture
def group(group):
    """Any loss of state stops a worker. Keys are dropped too, so that the topic has every kind of record."""
    return group.configure(state={"on_loss": "stop", "expire_after": "30m"})


@pytest.fixture(autouse=True)
def without_added_fields(monkeypatch):
    add_event = oracle.Digests.add_event
    monkeypatch.setattr(
        oracle.Digests,
        "add_event",
        lambda digests, kind, key, value: add_event(digests, kind, key, re.sub(rb',"kind":.*', b"}", value)),
    )


def assert_exact(group):
    """The release refuses the setting that makes this code behave like it, so that comes last."""
    oracle.assert_exact(group.configure(detector=AS_RELEASED))


def formats(group):
    """Of the records that compaction would leave."""
    latest = {(message.partition(), message.key()): message.value() for message in group.read(group.state)}
    return {value[0] for value in latest.values() if value is not None}


def open_alarms(group):
    return {name for name, events in Counter(each["id"] for each in group.events("alarms")).items() if events == 1}


def work(group, records, **options):
    group.produce(records)
    worker = group.start(**options)
    group.catch_up()
    return worker


def passers_by(traffic):
    """Keys that are seen once, and expire."""
    time = 1_772_366_400 + traffic.count
    return [(b"once-%d" % n, {"k": f"once-{n}", "t": time, "x": 0, "y": 0}) for n in range(8)]


def test_the_release_is_killed_with_alarms_open_and_this_code_goes_on(group, traffic, release):
    work(group, passers_by(traffic) + traffic.take(6000), command=release).stop()
    work(group, traffic.take(2000), command=release, checkpoint={"every": "1h"}).kill()
    left_open = open_alarms(group)
    assert left_open
    assert formats(group) == {1}

    worker = group.start(detector=AS_RELEASED).wait_until_ready(4)
    wait_until(lambda: worker.metric("nougat_keys") == 24)
    assert worker.metric("nougat_keys", phase="warming") == 0
    assert worker.metric("nougat_keys", phase="alarmed") == len(left_open)
    assert worker.metric("nougat_restore_records_total", phase="replay") > 0
    group.produce(traffic.take(8000))
    assert_exact(group)
    assert not left_open & open_alarms(group)
    worker.stop()
    assert formats(group) == {2}


def test_with_its_new_defaults_this_code_goes_on_from_the_release_and_hands_back(group, traffic, release):
    work(group, traffic.take(6000), command=release).stop()
    work(group, traffic.take(2000), command=release, checkpoint={"every": "1h"}).kill()
    left_open = open_alarms(group)
    # Both kinds of alarm are open here, and no change without one, which the release would raise and so renew later.
    work(group, traffic.take(7250), checkpoint={"every": "1h"}).kill()
    assert left_open and not left_open & open_alarms(group)

    left_open = open_alarms(group)
    assert {each["kind"] for each in group.events("alarms") if each["id"] in left_open} == {"change", "extreme"}
    group.start(state=FORMAT_1).wait_until_ready(4).stop()
    work(group, traffic.take(6000), command=release)
    assert left_open and not left_open & open_alarms(group)
    assert max(Counter((each["id"], each["state"]) for each in group.events("alarms")).values()) == 1
    assert {each["id"] for each in group.events("alarms")} == {
        each["id"] for each in group.events("alarms") if each["state"] == "raised"
    }
    assert [each for each in oracle.differences(group) if not each.startswith("('alarms'")] == []


def test_a_mixed_group_passes_partitions_both_ways(group, traffic, release):
    def wait_for_work(worker):
        done = worker.metric("nougat_records_total")
        wait_until(lambda: worker.metric("nougat_records_total") > done + 1500, "the worker to process records")

    group.produce(passers_by(traffic))
    old = group.start(command=release).wait_until_ready(4)
    with Load(group, traffic):
        wait_for_work(old)
        for end in ("stop", "kill"):
            new = group.start(state=FORMAT_1)
            wait_until_shared([old, new])
            wait_for_work(new)
            getattr(new, end)()
            wait_for_work(old.wait_until_ready(4))
        assert old.metric("nougat_irregular_restores_total") == 0
        new = group.start(state=FORMAT_1)
        wait_until_shared([old, new])
        old.stop()
        wait_for_work(new.wait_until_ready(4))
    assert_exact(group)
    assert formats(group) == {1}
    assert not any("warm up again" in worker.log for worker in group.workers)


def test_a_start_with_format_1_lets_the_release_take_the_group_back(group, traffic, release):
    work(group, traffic.take(6000), detector=AS_RELEASED).stop()
    work(group, passers_by(traffic) + traffic.take(2500), detector=AS_RELEASED, checkpoint={"every": "1h"}).kill()
    assert formats(group) == {2}
    too_soon = group.start(command=release)
    assert too_soon.wait() == 1
    too_soon.wait_for_log("written by a newer release")

    group.start(state=FORMAT_1).wait_until_ready(4).kill()
    assert formats(group) == {1}
    old = work(group, traffic.take(4000), command=release)
    assert_exact(group)
    assert old.metric("nougat_irregular_restores_total") == 0
    assert "New settings" not in old.log


def test_a_default_written_out_under_format_1_keeps_the_keys_for_the_release_too(group, traffic, release):
    work(group, traffic.take(6000), command=release).stop()
    group.configure(detector={"coherence": 0.85}, input={"features": ["*"]})
    group.start(state=FORMAT_1).wait_until_ready(4).stop()
    work(group, traffic.take(3000), command=release)
    assert_exact(group)
