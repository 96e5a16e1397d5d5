"""Finds what was last published under a key, in a partition that other keys may share."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing

from confluent_kafka import murmur2

from nougat_worker.config.settings import Config
from nougat_worker.engine.output import Origin
from nougat_worker.errors import ClusterError
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.kafka.client.clients import Clients
from nougat_worker.kafka.client.lookups import Lookups, wait_for
from nougat_worker.kafka.client.reader import Reader

_FURTHEST_BACK = 1_000_000  # records
_PATIENCE_SECONDS = 60.0


def latest_of_key(config: Config, topic: str, key: bytes, wanted: int) -> list[bytes]:
    """`latest_in` the partition that the key is published to."""
    clients = Clients(config)
    lookups = Lookups(clients.connect())
    origin = Origin(topic, murmur2(key, wait_for(lookups.partitions(topic))))
    with closing(Reader(clients)) as reader:
        return latest_in(reader, lookups, origin, key, wanted)


def latest_in(reader: Reader, lookups: Lookups, origin: Origin, key: bytes, wanted: int) -> list[bytes]:
    """Up to `wanted` values of the key, the oldest first."""
    end = wait_for(lookups.last_stable(origin))
    first = max(wait_for(lookups.earliest(origin)), end - _FURTHEST_BACK)
    found: list[bytes] = []
    stride = wanted + 8  # transactions' markers have offsets too
    while end > first and len(found) < wanted:
        start = max(first, end - stride)
        values = (
            record.value() or b"" for record in records_between(reader, origin, start, end) if record.key() == key
        )
        found[:0] = deque(values, maxlen=wanted - len(found))
        end, stride = start, 4 * stride
    return found


def records_between(reader: Reader, origin: Origin, start: int, end: int) -> Iterator[KafkaRecord]:
    reader.start(origin, start)
    heard = time.monotonic()
    while time.monotonic() - heard < _PATIENCE_SECONDS:
        if chunk := reader.read(1000, 0.01).get(origin):
            yield from (record for record in chunk.records if record.offset() < end)
            if chunk.reached >= end or chunk.out_of_range:
                reader.stop(origin)
                return
            heard = time.monotonic()
    raise ClusterError(f"The brokers sent no record of {origin} in {_PATIENCE_SECONDS:g} s. Check that they are up.")
