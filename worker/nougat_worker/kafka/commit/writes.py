"""Hands records to one transactional producer, and keeps a partition's first from being overtaken.

A partition that does not know a producer takes its second batch though it refused the first, and the client then counts
both as delivered. So a partition gets one record, and the rest only once that has been acknowledged.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat
from operator import length_hint
from typing import Any, cast

from confluent_kafka import KafkaError, KafkaException, Message, Producer, murmur2

from nougat_worker.engine.output import Keyed
from nougat_worker.errors import ClusterError
from nougat_worker.formats.samples import Headers
from nougat_worker.kafka.client.clients import error_of, refuse_if_denied

TOO_LARGE = {KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE}
_PURGED = {KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT}
_KNOWN_SECONDS = 600.0  # a broker forgets an idle producer, by default after a day
_LAYOUT_SECONDS = 10.0
_MOST_KEYS = 200_000  # whose partition is remembered

_Record = tuple[str, bytes | None, bytes | None, Headers | None, int]


class _Layout(dict[bytes, int]):
    """Each key's partition, as Java clients choose it. The client's own choice could not be known in time."""

    def __init__(self, partitions: int) -> None:
        self.partitions = partitions

    def __missing__(self, key: bytes) -> int:
        if len(self) >= _MOST_KEYS:
            self.clear()
        partition = self[key] = murmur2(key, self.partitions)
        return int(partition)


class Writes:
    """Any call may raise KafkaException. `patience` gives one turn for each try, and then raises."""

    def __init__(self, producer: Producer, patience: Callable[[], Iterator[None]]) -> None:
        self.failure: tuple[KafkaError, str | None, int] | None = None  # the first: its error, topic and size
        self.answers = 0  # how often `flush` has seen records acknowledged, in this transaction
        self._producer, self._patience = producer, patience
        self._layouts: dict[str, _Layout] = {}
        self._known: dict[str, set[int]] = {}  # the partitions that have acknowledged this producer
        self._asked: set[tuple[str, int]] = set()  # and those that have had its first record
        self._waiting: list[_Record] = []
        self._known_since = self._laid_out_at = time.monotonic()

    def begin(self) -> None:
        self.failure, self.answers, self._waiting = None, 0, []
        self._asked.clear()
        if time.monotonic() - self._known_since > _KNOWN_SECONDS:
            self._known, self._known_since = {}, time.monotonic()

    def keyed(self, topic: str, events: Keyed, reported: bool) -> None:
        """A report on each event is costly, so they come only if asked for."""
        if not events.keys:
            return
        layout, known = self._layout(topic), self._known.get(topic, ())
        partitions = list(map(layout.__getitem__, events.keys))
        if len(known) < layout.partitions and set(partitions).difference(known):
            for key, value, partition in zip(events.keys, events.passing_values(), partitions, strict=True):
                self.one(topic, key, value, None, partition)
            return
        keys, values, places = iter(events.keys), iter(events.passing_values()), iter(partitions)
        produce = partial(self._producer.produce, on_delivery=self._report) if reported else self._producer.produce
        while length_hint(keys):
            try:
                deque(map(produce, repeat(topic), values, keys, places), maxlen=0)  # a loop with no bytecode
            except (BufferError, KafkaException):
                failed = len(events) - length_hint(keys) - 1
                self._produce(topic, events.keys[failed], events.values[failed], None, partitions[failed])

    def one(
        self, topic: str, key: bytes | None, value: bytes | None, headers: Headers | None, partition: int | None = None
    ) -> None:
        if partition is None:
            partition = self._layout(topic)[key or b""]
        if self._must_wait(topic, partition):
            self._waiting.append((topic, key, value, headers, partition))
        else:
            self._produce(topic, key, value, headers, partition)

    def flush(self) -> None:
        self._wait_for_answers()
        for topic, partition in self._asked:
            self._known.setdefault(topic, set()).add(partition)
        self._asked.clear()
        if waiting := self._waiting:
            self._waiting = []
            for record in waiting:
                self._produce(*record)
            self._wait_for_answers()

    def follow_growth(self) -> None:
        """Between transactions. A topic that does not answer keeps its layout."""
        if time.monotonic() - self._laid_out_at > _LAYOUT_SECONDS:
            self._laid_out_at = time.monotonic()
            for topic, layout in self._layouts.items():
                if (partitions := self._partitions_of(topic)) > layout.partitions:
                    self._layouts[topic] = _Layout(partitions)

    def let_go(self) -> None:
        """Of the producer, which undelivered records would otherwise keep alive through their callback."""
        del self._producer

    def _must_wait(self, topic: str, partition: int) -> bool:
        if partition in self._known.get(topic, ()):
            return False
        is_first = (topic, partition) not in self._asked
        self._asked.add((topic, partition))
        return not is_first

    def _layout(self, topic: str) -> _Layout:
        if topic not in self._layouts:
            for _ in self._patience():
                if partitions := self._partitions_of(topic):
                    self._layouts[topic] = _Layout(partitions)
                    break
                time.sleep(0.05)
        return self._layouts[topic]

    def _partitions_of(self, topic: str) -> int:
        try:
            found = self._producer.list_topics(topic, timeout=1).topics[topic]
        except KafkaException:
            return 0
        if found.error is not None:
            refuse_if_denied(found.error, f"write to {topic}")
        return len(found.partitions)

    def _produce(
        self, topic: str, key: bytes | None, value: bytes | None, headers: Headers | None, partition: int
    ) -> None:
        for _ in self._patience():
            try:
                return self._producer.produce(topic, value, key, partition, self._report, headers=cast("Any", headers))
            except BufferError:
                if not len(self._producer):
                    raise too_large(topic) from None
                self._producer.flush(0.01)
            except KafkaException as exception:
                error = error_of(exception)
                if error.code() == KafkaError._UNKNOWN_PARTITION:
                    self._producer.list_topics(topic, timeout=2)  # it has just grown
                elif error.code() in TOO_LARGE:
                    raise too_large(topic) from None
                else:
                    refuse_if_denied(error, f"write to {topic}")
                    raise
        return None

    def _wait_for_answers(self) -> None:
        before = len(self._producer)
        for _ in self._patience():
            unsent = self._producer.flush(0.1)
            if self.failure is not None:
                raise KafkaException(self.failure[0])
            self.answers, before = self.answers + (unsent < before), unsent
            if not unsent:
                return

    def _report(self, error: KafkaError | None, message: Message) -> None:
        if self.failure is None and error is not None and error.code() not in _PURGED:
            self.failure = error, message.topic(), len(message) + len(message.key() or b"")


def too_large(topic: str | None) -> ClusterError:
    return ClusterError(
        f"A record for {topic} is larger than allowed, so nothing more was committed. Raise that topic's "
        "`max.message.bytes`, and `kafka.message.max.bytes` or `kafka.queue.buffering.max.kbytes` if you set them."
    )
