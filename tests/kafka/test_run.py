"""The main path of `run`."""

import json
import signal
from pathlib import Path

import jsonschema
import pytest
from confluent_kafka.admin import ConfigResource

from tests.support.load import Load
from tests.support.oracle import assert_exact
from tests.support.pipeline import wait_until

WHOLE_PROCESSES = True

SCHEMAS = Path(__file__).parents[2] / "schemas"


def test_records_become_events_and_metrics_and_a_clean_stop_saves_everything(group, traffic):
    group.produce(traffic.take(12_000))
    worker = group.start().wait_until_ready(4)
    assert_exact(group)

    scores, alarms = group.events("scores"), group.events("alarms")
    for kind, events in (("score", scores[::500]), ("alarm", alarms)):
        validator = jsonschema.Draft202012Validator(json.loads((SCHEMAS / f"{kind}.json").read_text()))
        for event in events:
            validator.validate(event)
    raised = sum(alarm["state"] == "raised" for alarm in alarms)
    wait_until(lambda: worker.metric("nougat_records_total") == 12_000 and not worker.metric("nougat_consumer_lag"))
    assert worker.metric("nougat_rejected_total", reason="malformed") == 60
    assert worker.metric("nougat_samples_total") == 11_940
    assert worker.metric("nougat_scored_total") == len(scores)
    assert worker.metric("nougat_alarms_total") == raised
    assert worker.metric("nougat_false_alarm_rate", basis="budget") == pytest.approx(1e-5)
    assert worker.metric("nougat_false_alarm_rate", basis="ceiling") == pytest.approx(raised / len(scores))
    assert worker.metric("nougat_keys") == worker.metric("nougat_dictionary_size_count") == 24
    assert worker.get("/healthz") == (200, "ok\n")
    assert "key-" not in worker.get("/metrics")[1] + worker.log
    worker.stop()

    successor = group.start().wait_until_ready(4)
    assert successor.metric("nougat_keys") == 24
    assert successor.metric("nougat_restore_records_total", phase="replay") == 0
    assert successor.metric("nougat_records_total") == 0
    (settings,) = group.admin.describe_configs([ConfigResource("topic", group.state)]).values()
    assert settings.result()["cleanup.policy"].value == "compact"
    assert len(group.partitions(group.state)) == 4


def test_events_are_placed_as_java_clients_place_their_keys(group, traffic):
    group.produce(traffic.take(4000))
    group.start()
    group.catch_up()
    placed = {(message.key(), message.partition()) for message in group.read(f"{group.name}.scores")}
    assert placed == {(message.key(), message.partition()) for message in group.read(group.input)}


def test_a_dead_letter_keeps_the_record_and_tells_why_and_the_partition_moves_on(pipeline):
    pipeline.create_topic(max_message_bytes=2**22).create_topic(f"{pipeline.name}.dead-letters", max_message_bytes=5000)
    pipeline.produce([(b"\xff", b"{oops", [("trace", b"7")]), (b"big", b"x" * 2**21), (b"k", None), (b"k", {"x": 1})])
    worker = pipeline.start()
    pipeline.catch_up()
    small, big = pipeline.read(f"{pipeline.name}.dead-letters")
    headers = dict(small.headers())
    assert (small.key(), small.value(), headers["trace"], headers["nougat.reason"]) == (
        b"\xff",
        b"{oops",
        b"7",
        b"malformed",
    )
    assert (headers["nougat.source.topic"], headers["nougat.source.offset"]) == (pipeline.input.encode(), b"0")
    assert dict(big.headers())["nougat.truncated"] == b"2097152"
    assert 3000 < len(big.value()) < 5000
    wait_until(lambda: worker.metric("nougat_samples_total") == 1)
    assert worker.metric("nougat_skipped_total", reason="tombstone") == 1
    assert "oops" not in worker.log


def test_a_setting_that_rejects_every_record_is_loud(group, traffic):
    group.produce(traffic.take(100))
    group.start(input={"features": ["misspelt"]}).wait_for_log(
        r'"error".*Most records are going to dead letters.*input\.features'
    )


def test_keys_that_never_warm_up_or_span_partitions_are_pointed_out(group):
    group.produce((str(n), {"k": f"card-{n % 10_000}", "t": 1_772_366_400, "x": n}) for n in range(30_000))
    worker = group.start()
    worker.wait_for_log(r"more than one partition.*input\.repartition")
    worker.wait_for_log(r"keys are not warming up.*coarser")
    assert worker.metric("nougat_keys", phase="warming") == worker.metric("nougat_keys") > 10_000
    assert worker.metric("nougat_misplaced_keys_total") == worker.metric("nougat_keys") - 10_000
    assert "card-" not in worker.log


def test_several_input_topics(group, traffic):
    other = f"{group.name}-other"
    group.create_topic(other, partitions=2).configure(input={"topics": [group.input, other]})
    group.produce(traffic.take(5000))
    group.produce(traffic.take(5000), other)
    group.start()
    group.catch_up()
    group.workers[0].kill()
    group.produce(traffic.take(2000), other)
    group.start()
    assert_exact(group)


def test_processes_share_the_group_and_one_endpoint(group, traffic):
    worker = group.start("--processes", "2", kafka={"group.instance.id": "host"}).wait_until_ready(4)
    with Load(group, traffic):
        wait_until(lambda: traffic.count > 6000)
    assert_exact(group)
    members = group.admin.describe_consumer_groups([group.name])[group.name].result().members
    assert sorted(member.group_instance_id for member in members) == ["host-0", "host-1"]
    wait_until(lambda: worker.metric("nougat_records_total") == traffic.count)
    worker.stop()
    assert worker.log.count("Stopped.") == 2


def test_processes_do_not_outlive_their_parent(group):
    worker = group.start("--processes", "2").wait_until_ready(4)
    worker.signal(signal.SIGKILL)
    wait_until(lambda: worker.log.count("Stopped.") == 2, "both children to stop")


def test_aborted_input_is_ignored_and_lag_reaches_zero(group, traffic):
    producer = group.producer(**{"transactional.id": f"{group.name}-upstream"})
    producer.init_transactions(30)
    worker = group.start()
    for number in range(8):
        producer.begin_transaction()
        for key, value in traffic.take(1500):
            producer.produce(group.input, value, key)
        producer.flush(30)
        (producer.abort_transaction if number % 2 else producer.commit_transaction)(30)
    wait_until(lambda: worker.metric("nougat_records_total") == 6000)
    assert_exact(group)
    wait_until(lambda: worker.metric("nougat_consumer_lag") == 0)
    worker.kill()
    group.start().wait_until_ready(4)


def test_a_tiny_producer_queue_gives_back_pressure_and_loses_nothing(group, traffic):
    group.produce(traffic.take(12_000))
    worker = group.start(kafka={"queue.buffering.max.messages": 20, "queue.buffering.max.kbytes": 64})
    assert_exact(group)
    worker.stop()


@pytest.mark.parametrize(
    ("prepare", "settings", "message"),
    [
        (lambda p: None, {}, r"input topic \S+ does not exist.*input\.topics"),
        (lambda p: p.create_topic().create_topic(p.state), {}, r"cleanup\.policy=delete.*compact"),
        (lambda p: p.create_topic(), {"topics": {"manage": False}}, r"does not exist.*topics\.manage"),
        (lambda p: p.create_topic(), {"topics": {"replication_factor": 5}}, r"topics\.replication_factor"),
        (lambda p: p.create_topic(), {"kafka": {"session.timeout.ms": 900}}, r"session\.timeout\.ms"),
        (lambda p: p.create_topic(), {"kafka": {"transaction.timeout.ms": 10**7}}, r"transaction\.timeout\.ms"),
    ],
)
def test_a_cluster_that_does_not_fit_gives_one_message(pipeline, prepare, settings, message):
    prepare(pipeline)
    worker = pipeline.start(**settings)
    assert worker.wait() in (1, 2)
    worker.wait_for_log(message)
    assert [json.loads(line)["level"] for line in worker.log.splitlines()].count("error") == 1


def test_a_compacted_input_gets_a_warning(pipeline):
    pipeline.create_topic(cleanup_policy="compact")
    pipeline.start().wait_for_log(r"is compacted.*input\.repartition.*min\.compaction\.lag\.ms")


def test_readers_know_a_partition_s_leader_before_they_start_on_it(group, traffic):
    """Or the client waits for its next look at the metadata, which costs a handover up to a second for each reader."""
    group.produce(traffic.take(1000))
    first = group.start()
    group.catch_up()
    first.stop()
    second = group.start(kafka={"debug": "topic"}).wait_until_ready(4)
    assert "Start consuming" in second.log
    assert "no current leader" not in second.log
