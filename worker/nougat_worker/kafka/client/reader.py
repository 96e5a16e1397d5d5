"""Reads committed records from chosen partitions. It belongs to no group, so no rebalance disturbs it."""

import contextlib
import logging
from dataclasses import dataclass, field
from itertools import filterfalse, groupby
from typing import cast

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from nougat_worker.engine.output import Origin
from nougat_worker.errors import ClusterError
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.kafka.client.clients import Clients, close_within, refuse_if_denied
from nougat_worker.throttle import Throttle

_METADATA_SECONDS = 0.1
_UNREADABLE = {KafkaError._BAD_COMPRESSION, KafkaError._NOT_IMPLEMENTED, KafkaError._BAD_MSG, KafkaError._FATAL}

log = logging.getLogger(__name__)


@dataclass(slots=True, repr=False)
class Chunk:
    """The next stretch of one partition."""

    records: list[KafkaRecord] = field(default_factory=list)
    reached: int = -1  # all below this offset has been read, transaction markers included
    out_of_range: bool = False  # what follows `records` is gone, and no more will come


class Reader:
    def __init__(self, clients: Clients, optional: str | None = None) -> None:
        """A refusal to read the topic `optional` is no error, and is noted in `denied`."""
        self.denied: set[str] = set()
        self._optional = optional
        self._consumer = clients.reader()
        self._reading: set[Origin] = set()
        self._throttle = Throttle(60)

    def start(self, origin: Origin, offset: int) -> None:
        if all(other.topic != origin.topic for other in self._reading):
            # Left to itself, the client looks for a new topic's leaders only once a second.
            with contextlib.suppress(KafkaException):
                self._consumer.list_topics(origin.topic, timeout=_METADATA_SECONDS)
        self._consumer.incremental_assign([TopicPartition(*origin, offset)])
        self._reading.add(origin)

    def stop(self, origin: Origin) -> None:
        if origin in self._reading:
            self._reading.remove(origin)
            self._consumer.incremental_unassign([TopicPartition(*origin)])

    def read(self, most: int, seconds: float) -> dict[Origin, Chunk]:
        """Waits until it has `most` records or `seconds` have passed."""
        chunks: dict[Origin, Chunk] = {}
        messages = self._consumer.consume(most, max(seconds, 0))
        # A fetch gives long runs of one partition, so the work is by run and not by record.
        for topic, of_topic in groupby(messages, Message.topic):
            for partition, of_partition in groupby(of_topic, Message.partition):
                origin = Origin(topic or "", partition or 0)
                run = list(of_partition)
                chunk = chunks.setdefault(origin, Chunk())
                if events := list(filter(Message.error, run)):
                    for event in events:
                        self._attend(event, origin, chunk)
                    run = list(filterfalse(Message.error, run))
                chunk.records += cast("list[KafkaRecord]", run)
        for chunk in chunks.values():
            if chunk.records:
                chunk.reached = max(chunk.reached, chunk.records[-1].offset() + 1)
        return {origin: chunk for origin, chunk in chunks.items() if origin in self._reading}

    def outsider(self) -> object:
        """Group metadata that no broker fences, for committing offsets while the group is stopped."""
        return self._consumer.consumer_group_metadata()

    def close(self) -> None:
        close_within(self._consumer.close, 1)

    def _attend(self, message: Message, origin: Origin, chunk: Chunk) -> None:
        error = cast("KafkaError", message.error())
        if origin.topic == self._optional and error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            self.denied.add(origin.topic)
            return
        refuse_if_denied(error, f"read {origin.topic or 'as this group'}")
        if error.code() == KafkaError._PARTITION_EOF:
            chunk.reached = max(chunk.reached, message.offset() or 0)
        elif error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError._LOG_TRUNCATION):
            chunk.out_of_range = True
        elif error.code() in _UNREADABLE:
            raise ClusterError(f"The Kafka client cannot read {origin} at offset {message.offset()}: {error.str()}.")
        elif self._throttle.allows(error.code()):
            log.warning("Trouble reading %s; the client retries: %s", origin, error.str())
