"""Publishes records to an input topic."""

import time
from collections.abc import Sequence

from confluent_kafka import KafkaError, KafkaException, Message

from nougat_worker.config.settings import Config
from nougat_worker.errors import ClusterError
from nougat_worker.kafka.client.clients import Clients, error_of, refuse_if_denied
from nougat_worker.kafka.client.properties import batch_bytes
from nougat_worker.kafka.client.topics import create_input_topic, describe, record_limits

_PATIENCE_SECONDS = 60.0


class Publisher:
    """Keeps the records' order within each partition. Every call raises ClusterError once a record has failed."""

    def __init__(self, config: Config, topic: str, partition: int = -1) -> None:
        clients = Clients(config)
        admin = clients.connect()
        if describe(admin, topic) is None:
            if not config.topics.manage:
                raise ClusterError(f"The topic {topic} does not exist. Create it, or set `topics.manage: true`.")
            create_input_topic(admin, config, topic)
        self.sent = 0
        self._topic, self._partition = topic, partition
        self._failure: KafkaError | None = None
        batch = batch_bytes(config, record_limits(admin, config, [topic]).get(topic))
        self._producer = clients.producer(None, on_delivery=self._on_delivery, **{"batch.size": batch})

    def publish(self, keys: Sequence[bytes], values: Sequence[bytes]) -> None:
        """Blocks while the client's queue is full."""
        for key, value in zip(keys, values, strict=True):
            while not self._queued(key, value):
                self._wait_for_progress()
            self.sent += 1
        self._producer.poll(0)
        self._raise_failure()

    def finish(self) -> None:
        """Returns once the brokers hold every record."""
        while len(self._producer):
            self._wait_for_progress()
        self._raise_failure()

    def close(self, seconds: float = 0) -> None:
        """Drops what the brokers have not taken by then."""
        if seconds and self._failure is None:  # later records would hide the gap
            self._producer.flush(seconds)
        self._producer.purge()

    def _queued(self, key: bytes, value: bytes) -> bool:
        try:
            self._producer.produce(self._topic, value, key, self._partition)
        except BufferError:
            return False
        except KafkaException as exception:
            self._failure = error_of(exception)
            self._raise_failure()
        return True

    def _wait_for_progress(self) -> None:
        waiting, deadline = len(self._producer), time.monotonic() + _PATIENCE_SECONDS
        while waiting and self._producer.flush(0.1) >= waiting:
            self._raise_failure()
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The cluster took no record for {self._topic} in {_PATIENCE_SECONDS:g} s. Check that it is up."
                )
        self._raise_failure()

    def _on_delivery(self, error: KafkaError | None, _: Message) -> None:
        self._failure = self._failure or error

    def _raise_failure(self) -> None:
        if (error := self._failure) is None:
            return
        refuse_if_denied(error, f"write to {self._topic}")
        too_large = error.code() == KafkaError.MSG_SIZE_TOO_LARGE
        remedy = " Raise the topic's `max.message.bytes`, or set `kafka.batch.size` below it." * too_large
        raise ClusterError(f"Cannot publish to {self._topic}: {error.str().rstrip('.')}.{remedy}")
