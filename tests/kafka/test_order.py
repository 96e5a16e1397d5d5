"""Under `input.repartition` and `input.reorder`, real workers give what the input would give if sorted by time."""

import json
import signal
import subprocess

import pytest
from confluent_kafka.admin import NewPartitions

from tests.support import faulty
from tests.support.load import Load
from tests.support.oracle import Traffic, assert_exact, differences
from tests.support.pipeline import COMMAND, wait_until, wait_until_shared
from tests.support.release import release_command

STATIC = {"group.instance.id": "only"}  # so that no start waits for a session to end


@pytest.fixture
def traffic():
    return Traffic(by_row=True)


@pytest.fixture
def group(group):
    return group.configure(input={"repartition": True})


def detected(pipeline, values):
    """The alarms of `detect` on these values, as a file."""
    (path := pipeline.folder / "sorted.jsonl").write_bytes(b"\n".join(values))
    command = [*COMMAND, "detect", path, "-c", pipeline.config_file(input={"reorder": None})]
    return list(map(json.loads, subprocess.run(command, capture_output=True, check=True).stdout.splitlines()))


def by_key(alarms):
    """An id is made from the source, which in a file is a line."""
    plain = [{name: each[name] for name in each.keys() - {"id", "ends", "source"}} for each in alarms]
    return sorted(plain, key=lambda each: each["key"])


def sorted_input(pipeline):
    topics = pipeline.settings["input"]["topics"]
    sound = [each for topic in topics for each in pipeline.read(topic) if each.value().endswith(b"}")]
    sound.sort(key=lambda each: (json.loads(each.value())["t"], each.topic(), each.partition(), each.offset()))
    return [each.value() for each in sound]


def test_backlogs_of_two_topics_give_the_alarms_of_the_sorted_file_through_crashes(group, traffic):
    other, empty = f"{group.input}-2", f"{group.input}-empty"
    group.create_topic(other, 2).create_topic(empty).configure(input={"topics": [group.input, other, empty]})
    group.configure(checkpoint={"every": "1s"})
    records = traffic.take(24_000)
    group.produce(records[0::2])
    group.produce(records[1::2], other)
    for fault in ("kill-while-rekeying", "kill-after-commit"):
        assert group.start(command=faulty.command(fault), kafka=STATIC).wait() == -signal.SIGKILL
    with Load(group, traffic, in_step=True):
        worker, other_worker = group.start(kafka=STATIC), group.start()
        wait_until_shared([worker, other_worker], 11)
        other_worker.stop()
    assert_exact(group)
    assert by_key(group.events("alarms")) == by_key(detected(group, sorted_input(group)))
    assert {score["source"]["topic"] for score in group.events("scores")} == {group.input, other}
    wait_until(lambda: worker.metric("nougat_held_samples") == 0 and worker.metric("nougat_keys") == 24)
    assert worker.metric("nougat_too_late_total") == 0


def test_the_oracle_catches_a_worker_without_the_ordering(group, traffic):
    group.produce(traffic.take(12_000))
    group.start(command=faulty.command("no-ordering"))
    group.catch_up()
    assert {line.split("'")[1] for line in differences(group)} == {"scores", "alarms"}


def test_an_added_partition_joins_the_order_and_a_late_sample_is_counted_logged_and_scored(group, traffic):
    workers = [group.start(), group.start()]
    wait_until_shared(workers, 8)
    group.produce(traffic.take(3000))
    group.admin.create_partitions([NewPartitions(group.input, 5)])[group.input].result(60)
    wait_until_shared(workers, 9)
    with Load(group, traffic, in_step=True):
        wait_until(lambda: traffic.count > 6000)
    assert_exact(group)
    assert group.ends()[4] > 100

    ends, scores = group.ends(f"{group.name}.repartition"), len(group.events("scores"))
    assert group.ends(f"{group.name}.repartition") == ends, "an idle group sends no marks"
    group.produce([(b"old", {"k": "key-0", "t": 1_772_366_400, "x": 0, "y": 0})])
    wait_until(lambda: sum(worker.metric("nougat_too_late_total") for worker in workers) == 1)
    wait_until(lambda: len(group.events("scores")) == scores + 1)
    assert any("1 sample(s) came too late" in worker.log for worker in workers)


def test_a_transaction_that_stays_open_holds_the_others_up_only_until_patience_ends(group, traffic):
    stuck = group.producer(**{"transactional.id": group.name, "transaction.timeout.ms": 300_000})
    stuck.init_transactions(60)
    stuck.begin_transaction()
    stuck.produce(group.input, traffic.take(1)[0][1], partition=0)
    stuck.flush(60)
    group.produce(traffic.take(199))
    worker = group.start(command=faulty.command("short-patience"))
    wait_until(lambda: worker.metric("nougat_held_samples") > 100)
    worker.wait_for_log(f"Nothing was heard from {group.input}/0 ")
    wait_until(lambda: worker.metric("nougat_samples_total") > 100)
    stuck.commit_transaction(60)
    wait_until(lambda: worker.metric("nougat_samples_total") == 199)
    assert worker.metric("nougat_too_late_total") > 20


def test_reorder_puts_one_partition_in_order_through_a_crash(pipeline):
    pipeline.configure(input={"key": "k", "time": "t", "reorder": "10m"}, detector={"window": 16}, kafka=STATIC)
    pipeline.create_topic()
    records = [record for record in Traffic(keys=3).take(6000) if record[1].endswith(b"}")]
    played = [record for first in range(0, len(records), 500) for record in records[first : first + 500][::-1]]
    pipeline.produce(played[:3200])
    worker = pipeline.start()
    pipeline.catch_up()
    wait_until(lambda: worker.metric("nougat_held_samples") > 200)
    worker.stop()
    pipeline.produce(played[3200:4100])
    worker = pipeline.start(checkpoint={"every": "1h"})
    pipeline.catch_up()
    worker.kill()
    pipeline.produce(
        [*played[4100:], *((b"", {"k": f"later-{n}", "t": 1_772_380_000 + 30 * n, "x": 0}) for n in range(9))]
    )
    pipeline.start()
    pipeline.catch_up()
    assert by_key(pipeline.events("alarms")) == by_key(detected(pipeline, [value for _, value in records])) != []


def test_the_release_and_this_code_read_each_other_s_repartition_records(pipeline, traffic):
    """With one input partition, the release's order is the right one."""
    pipeline.configure(input={"key": "k", "time": "t", "repartition": True}, detector={"window": 16}).create_topic()
    pipeline.configure(state={"on_loss": "stop"}, checkpoint={"every": "1h"}, kafka=STATIC)
    release = {"command": release_command()}
    for options in (release, {}, {"state": {"format": 1}}, release):
        pipeline.produce(traffic.take(2000))
        worker = pipeline.start(**options).wait_until_ready(2)
        pipeline.catch_up()
        worker.kill()
    assert len(pipeline.events("scores")) > 5000
    assert {line.split("'")[1] for line in differences(pipeline)} <= {"alarms"}  # the release's have fewer fields
