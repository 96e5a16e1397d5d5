"""The last Kafka that cannot fence a worker, and the first that can."""

import contextlib

from tests.integration.programs import JAVA, jars, properties_file, running
from tests.support.broker import free_port
from tests.support.pipeline import Pipeline, wait_until


@contextlib.contextmanager
def old_kafka(version, folder):
    java = [*JAVA, "-cp", f"{jars(f'org.apache.kafka:kafka_2.12:{version}', 'org.slf4j:slf4j-simple:1.7.36')}/*"]
    port, servers = free_port(), f"127.0.0.1:{free_port()}"
    keeper = {"dataDir": folder / "keeper", "clientPortAddress": "127.0.0.1", "clientPort": port}
    keeper["admin.enableServer"] = "false"
    broker = {"zookeeper.connect": f"127.0.0.1:{port}", "zookeeper.connection.timeout.ms": 60_000}
    broker |= {"listeners": f"PLAINTEXT://{servers}", "log.dirs": folder / "data", "transaction.state.log.min.isr": 1}
    for topic in ("offsets.topic", "transaction.state.log"):
        broker |= {f"{topic}.replication.factor": 1, f"{topic}.num.partitions": 1}
    keeper_command = [*java, "org.apache.zookeeper.server.ZooKeeperServerMain", properties_file(folder / "zk", keeper)]
    with (
        running(keeper_command, folder / "keeper.log"),
        running([*java, "kafka.Kafka", properties_file(folder / "broker", broker)], folder / "broker.log") as kafka,
    ):
        kafka.wait_for_log(r"KafkaServer id=\d+\] started")
        with contextlib.closing(Pipeline(servers, folder)) as pipeline:
            wait_until(lambda: pipeline.admin.list_topics(timeout=30).controller_id >= 0, "a controller")
            yield pipeline.configure(kafka={"session.timeout.ms": 10_000}).create_topic()


def test_kafka_2_4_is_refused_before_anything_is_made(tmp_path):
    with old_kafka("2.4.1", tmp_path) as pipeline:
        for command in ("check", "run"):
            done = pipeline.command(command)
            assert done.returncode == 1 and "Kafka 2.5 or newer" in done.stderr
        topics = pipeline.admin.list_topics(timeout=30).topics
        assert [name for name in topics if not name.startswith("__")] == [pipeline.input]


def test_kafka_2_5_works_but_not_with_the_new_group_protocol(tmp_path):
    with old_kafka("2.5.1", tmp_path) as pipeline:
        pipeline.produce((b"key", {"x": number % 7}) for number in range(400))
        worker = pipeline.start()
        pipeline.catch_up()
        worker.stop()
        assert pipeline.events("scores")
        del pipeline.settings["kafka"]["session.timeout.ms"]
        assert "Kafka 4.0 or newer" in pipeline.command("check", kafka={"group.protocol": "consumer"}).stderr


def test_kafka_3_9_lists_the_new_group_protocol_and_is_refused_for_it(tmp_path):
    with old_kafka("3.9.1", tmp_path) as pipeline:
        del pipeline.settings["kafka"]["session.timeout.ms"]
        assert "Kafka 4.0 or newer" in pipeline.command("check", kafka={"group.protocol": "consumer"}).stderr
