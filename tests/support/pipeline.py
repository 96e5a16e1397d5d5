"""A pipeline on a real broker, driven as a user would: topics, a settings file and worker processes."""

import contextlib
import json
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from pathlib import Path

import yaml
from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec
from prometheus_client.parser import text_string_to_metric_families

from nougat_worker.engine.order.pacing import is_settled, read_report
from nougat_worker.kafka.client.clients import close_within
from nougat_worker.kafka.client.lookups import listed_offset
from tests.support.loopback import direct

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "nougat_worker"]
QUICK_CLIENT = {"session.timeout.ms": 4000, "transaction.timeout.ms": 4000}


def wait_until(condition, what="the condition", seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return result


def wait_until_shared(workers, partitions=4):
    def shared():
        owned = [worker.metric("nougat_partitions", phase="live") for worker in workers]
        return sum(owned) == partitions and max(owned) - min(owned) <= 1

    wait_until(shared, "the partitions to be shared")


def merged(base, changes):
    return base | {
        name: merged(base[name], value) if isinstance(value, dict) and isinstance(base.get(name), dict) else value
        for name, value in changes.items()
    }


class WorkerProcess:
    def __init__(self, command, log_path):
        self.log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=ROOT)

    @property
    def log(self):
        return self.log_path.read_text()

    @property
    def running(self):
        return self.process.poll() is None

    def wait_for_log(self, pattern):
        def found():
            running = self.running
            match = re.search(pattern, self.log)
            assert match or running, f"the worker ended without logging {pattern!r}:\n{self.log}"
            return match

        return wait_until(found, f"{pattern!r} in {self.log_path}")

    def get(self, path):
        address = self.wait_for_log(r"/readyz on (http://[\d.:]+)")[1]
        try:
            with direct.open(address + path, timeout=30) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def wait_until_ready(self, partitions=None):
        def ready():
            assert self.running, self.log
            owns = partitions is None or self.metric("nougat_partitions", phase="live") == partitions
            return owns and self.get("/readyz")[0] == 200

        wait_until(ready, f"the worker of {self.log_path} to be ready")
        return self

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        """SIGTERM, and it must end cleanly."""
        self.signal(signal.SIGTERM)
        assert self.wait() == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def wait(self):
        return self.process.wait(90)


class Pipeline:
    forks = None  # may be `tests.support.forked`, which saves each plain command two seconds of loading

    def __init__(self, servers, folder):
        self.servers = servers
        self.folder = folder
        self.name = f"p{uuid.uuid4().hex[:10]}"
        self.input = f"{self.name}-in"
        self.state = f"{self.name}.state.{self.input}"
        self.client = {"bootstrap.servers": servers, "log_level": 0}
        self.admin = AdminClient(self.client | {"allow.auto.create.topics": False})
        self.workers = []
        self._onlookers = {}
        self.settings = {
            "name": self.name,
            "kafka": {"bootstrap.servers": servers} | QUICK_CLIENT,
            "input": {"topics": [self.input]},
            "http": {"listen": "127.0.0.1:0"},
        }

    def configure(self, **sections):
        self.settings = merged(self.settings, sections)
        return self

    def config_file(self, **sections):
        path = self.folder / f"settings-{uuid.uuid4().hex[:6]}.yaml"
        path.write_text(yaml.safe_dump(merged(self.settings, sections)))
        return path

    def create_topic(self, topic=None, partitions=1, **settings):
        """Settings are spelled with underscores."""
        topic = topic or self.input
        config = {name.replace("_", "."): str(value) for name, value in settings.items()}
        self.admin.create_topics([NewTopic(topic, partitions, -1, config=config)])[topic].result(60)
        wait_until(lambda: len(self.partitions(topic)) == partitions and self.ends(topic), f"the topic {topic}")
        return self

    def producer(self, **settings):
        return Producer(self.client | {"enable.idempotence": True, "partitioner": "murmur2_random"} | settings)

    def produce(self, records, topic=None):
        """Each record is (key, value), or (key, value, headers). A value that is not bytes is sent as JSON."""
        failures = []
        producer = self.producer(
            on_delivery=lambda error, _: error and failures.append(error),
            **{"queue.buffering.max.messages": 0, "message.max.bytes": 2**26},
        )
        for key, value, *headers in records:
            encoded = value if isinstance(value, bytes | None) else json.dumps(value).encode()
            producer.produce(topic or self.input, encoded, key, headers=headers[0] if headers else None)
        assert producer.flush(120) == 0
        assert not failures

    def start(self, *arguments, command=COMMAND, **sections):
        """A worker process; `sections` change the settings for it alone."""
        if self.forks and command is COMMAND and not arguments:
            return self.forks.ForkedCommand(self, "run", **sections)
        command = [*command, "run", "-c", self.config_file(**sections), *arguments]
        self.workers.append(WorkerProcess(command, self.folder / f"worker-{len(self.workers)}.log"))
        return self.workers[-1]

    def command(self, *arguments, **sections):
        arguments = [*map(str, arguments), "-c", self.config_file(**sections)]
        if self.forks:
            return self.forks.completed(arguments, self.folder)
        return subprocess.run(
            [*COMMAND, *arguments], capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL
        )

    def partitions(self, topic):
        found = self.admin.list_topics(topic, timeout=30).topics[topic]
        return [TopicPartition(topic, number) for number in sorted(found.partitions)]

    def ends(self, topic=None):
        """The high watermarks; None while the cluster cannot tell."""
        try:
            wanted = {partition: OffsetSpec.latest() for partition in self.partitions(topic or self.input)}
            futures = self.admin.list_offsets(
                wanted, isolation_level=IsolationLevel.READ_UNCOMMITTED, request_timeout=5
            )
            return {partition.partition: listed_offset(future.result()) for partition, future in futures.items()}
        except (KafkaException, ValueError):
            return None

    def committed(self, topic=None):
        return {each.partition: each.offset for each in self._group_offsets(topic or self.input) if each.offset >= 0}

    def _group_offsets(self, topic):
        # The admin client's call for this can crash the process when the coordinator has moved.
        if self.name not in self._onlookers:
            settings = {"group.id": self.name, "enable.auto.commit": False, "isolation.level": "read_uncommitted"}
            self._onlookers[self.name] = Consumer(self.client | settings)
        try:
            return self._onlookers[self.name].committed(self.partitions(topic), timeout=5)
        except KafkaException:
            return []

    def _has_sent_its_marks(self):
        offsets = [self._group_offsets(topic) for topic in self.settings["input"]["topics"]]
        notes = [each.metadata for found in offsets for each in found]
        return all(offsets) and (not any(notes) or is_settled(map(read_report, notes)))

    def catch_up(self, seconds=120):
        """Until the group has committed all of its input, and scored all that does not wait for `input.reorder`."""
        topics = list(self.settings["input"]["topics"])
        if self.settings["input"].get("repartition"):
            topics.append(f"{self.name}.repartition")
        if self.settings.get("rates"):
            topics.append(f"{self.name}.rates")
        for topic in topics:

            def done(topic=topic):
                assert any(worker.running for worker in self.workers), self.workers[-1].log
                if topic.endswith((".repartition", ".rates")) and not self._has_sent_its_marks():
                    return False
                ends = self.ends(topic)
                return ends is not None and self.committed(topic) == ends

            wait_until(done, f"the group to reach the end of {topic}", seconds)

    def read(self, topic):
        """Yields the committed records, up to the present end."""
        ends = wait_until(lambda: self.ends(topic), f"the end of {topic}")
        settings = {"group.id": "reader", "enable.auto.commit": False, "enable.partition.eof": True}
        settings |= {"fetch.wait.max.ms": 20, "fetch.queue.backoff.ms": 10}
        deadline = time.monotonic() + 120
        with contextlib.closing(Consumer(self.client | settings)) as consumer:
            consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in ends])
            while ends:
                assert time.monotonic() < deadline, f"timed out reading {topic}"
                for message in consumer.consume(10_000, 0.05):
                    if message.error() is None:
                        deadline = time.monotonic() + 120
                        yield message
                    elif message.error().code() != KafkaError._PARTITION_EOF:
                        continue
                    elif message.offset() >= ends.get(message.partition(), 0):
                        ends.pop(message.partition(), None)

    def events(self, kind):
        """`kind` is scores or alarms."""
        return [json.loads(message.value()) for message in self.read(f"{self.name}.{kind}")]

    def close(self):
        for worker in self.workers:
            worker.kill()
        for consumer in self._onlookers.values():
            close_within(consumer.close, 1)
